"""Many designs at once, as the arrays that are solved in batches."""

from typing import NamedTuple

from gridsim._types import Floats, Ints


class Designs(NamedTuple):
    """Designs that differ only in where their plants stand, how large they are, and their sun.

    Each array is (design, plant). Whatever else there is to know of plant k, such as its tariff or
    its battery, is in the k-th `Plant` of the problem.
    """

    nodes: Ints
    dc_mw: Floats
    profiles: Ints  # the column of `Snapshots.pv_pu` that it follows

    @property
    def number(self) -> int:
        """How many designs there are."""
        return len(self.nodes)

    def take(self, designs: Ints | slice) -> "Designs":
        """Some of the designs, by their places."""
        return Designs(self.nodes[designs], self.dc_mw[designs], self.profiles[designs])
