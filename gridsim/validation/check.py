"""One figure, and the rules that give it a verdict."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from gridsim.studies.fleet import Fleet

FAILED = "FAILED"
#: A watt: the most by which an audited answer may miss its balance or a limit.
FEASIBLE_MW = 1e-6


@dataclass(frozen=True)
class Check:
    """A figure, and what is known of it. An unknown number is NaN. Tolerances are absolute."""

    figure: str
    ours: float = math.nan
    published: float = math.nan  # printed, or a sum or difference of printed figures
    tolerance: float = math.nan
    independent: float = math.nan  # by a method that uses none of gridsim's solvers
    independent_tolerance: float = math.nan
    reason: str = ""  # why it differs, or cannot be checked
    unknown: str = ""  # an input that the publication leaves out, and that we had to assume
    inferred: str = ""  # an input that was inferred from this figure, or reconstructed
    violation_mw: float = math.nan  # our answer's largest, by an audit that also priced it
    lower_bound: float = math.nan  # no feasible answer costs less
    upper_bound: float = math.nan  # the cost of a feasible answer by another method

    @property
    def verdict(self) -> str:
        """That of the rule which holds. Nothing passes against its independent evidence."""
        if self.contradicted:
            return FAILED
        return next((name for name, rule in RULES.items() if rule.holds(self)), FAILED)

    @property
    def printed(self) -> bool:
        return not math.isnan(self.published)

    @property
    def agrees(self) -> bool:
        """With the published figure."""
        return abs(self.ours - self.published) <= self.tolerance

    @property
    def confirmed(self) -> bool:
        """By the independent figure."""
        return abs(self.ours - self.independent) <= self.independent_tolerance

    @property
    def contradicted(self) -> bool:
        return (
            not (self.confirmed or math.isnan(self.independent))
            or self.violation_mw > FEASIBLE_MW
            or self.ours < self.lower_bound
            or self.ours > self.upper_bound
        )

    @property
    def same_problem(self) -> bool:
        return not (self.unknown or self.inferred)

    @property
    def improves(self) -> bool:
        """Ours is lower, and is the cost of a feasible answer that keeps a lower bound."""
        return (
            self.same_problem
            and self.confirmed
            and self.violation_mw <= FEASIBLE_MW
            and self.lower_bound <= self.ours < self.published - self.tolerance
        )


class Rule(NamedTuple):
    meaning: str
    holds: Callable[[Check], bool]


#: Every verdict but FAILED, which is that of a figure for which no rule holds.
RULES = {
    "reproduced": Rule(
        "It is printed, our inputs are the publication's own, and ours is within the tolerance.",
        lambda c: c.agrees and c.same_problem,
    ),
    "improved on": Rule(
        "It is printed, and ours is lower for the same problem under the same restrictions. An "
        "audit finds our answer feasible at that cost, and no lower than an independent bound.",
        lambda c: c.improves,
    ),
    "close": Rule(
        "Ours is near a printed figure, and a stated unknown explains the rest.",
        lambda c: c.agrees and bool(c.unknown) and not c.inferred,
    ),
    "consistent": Rule(
        "Ours agrees, but an input was inferred from this very figure or reconstructed, so the "
        "agreement is no independent test.",
        lambda c: c.agrees and bool(c.inferred),
    ),
    "confirmed": Rule(
        "Nothing is printed, and an independent method agrees.",
        lambda c: not c.printed and c.confirmed,
    ),
    "differs": Rule(
        "Ours is outside the tolerance for a stated reason, and an independent method agrees "
        "with ours.",
        lambda c: c.printed and c.confirmed and bool(c.reason) and not (c.agrees or c.improves),
    ),
    "not checkable": Rule(
        "It is printed, but the data behind it is not.",
        lambda c: c.printed and math.isnan(c.ours) and bool(c.reason),
    ),
}

#: What a source yields: its checks, and paragraphs on how to read them.
Findings: TypeAlias = Iterator[Check | str]


def unpublished(figure: str, ours: float, independent: float, tolerance: float) -> Check:
    """A figure that no publication prints."""
    return Check(figure, ours, independent=independent, independent_tolerance=tolerance)


def fuel_cost(units: str, p_mw: Sequence[float]) -> float:
    """What a printed dispatch burns, by our curves. A unit at zero is off."""
    fleet = Fleet.read(None, units, None).units
    return sum(unit.cost(p) for unit, p in zip(fleet, p_mw, strict=True) if p)
