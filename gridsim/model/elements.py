"""Says which element of a network is meant, apart from what it is called."""

from typing import NamedTuple


class ElementId(NamedTuple):
    """A row of one of a pandapower network's tables, such as line 12.

    Code compares and looks up these. `str` gives the words for a message or a table.
    """

    table: str
    label: int  # the row's index in that table

    def __str__(self) -> str:
        return f"{self.table} {self.label}"


# Two kinds of unit are no row of any table. Their ids have these in place of a table's name.
#: What a supply point exports, as a unit with a price of its own. The label is the place of that
#: supply point among the units.
EXPORT = "export"
#: Free export at a reference bus, which takes power and pays nothing. The label is that bus.
OUTLET = "outlet"
