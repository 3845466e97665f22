"""A limit that a dispatch breaks."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Violation:
    """One broken limit of one case. Code reads its fields, and `str` gives it to a person."""

    block: str  # the name of the block that states the limit
    item: int  # the limit's place among the block's: a branch for the ratings
    amount: float  # by how much it is broken, in `unit`
    unit: str
    is_surplus: bool  # it is the balance, and the least output allowed exceeds demand and losses
    sentence: str

    def __str__(self) -> str:
        return self.sentence
