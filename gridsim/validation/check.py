"""One figure, and the rules that give it a verdict."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias

from gridsim.assembly.system import System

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
        """The name of the rule that holds, or FAILED. None holds against independent evidence."""
        if self.contradicted:
            return FAILED
        for verdict, rule in RULES.items():
            if rule.holds(self):
                return verdict
        return FAILED

    @property
    def printed(self) -> bool:
        """A publication gives the figure."""
        return not math.isnan(self.published)

    @property
    def agrees(self) -> bool:
        """Ours is within the tolerance of the published figure."""
        return abs(self.ours - self.published) <= self.tolerance

    @property
    def confirmed(self) -> bool:
        """Ours is within the tolerance of the independent figure."""
        return abs(self.ours - self.independent) <= self.independent_tolerance

    @property
    def contradicted(self) -> bool:
        """The independent figure, the audit or a bound says that ours is wrong."""
        has_independent = not math.isnan(self.independent)
        return (
            (has_independent and not self.confirmed)
            or self.violation_mw > FEASIBLE_MW
            or self.ours < self.lower_bound
            or self.ours > self.upper_bound
        )

    @property
    def same_problem(self) -> bool:
        """Every input is the publication's: none was assumed, inferred or reconstructed."""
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
    """What a verdict means, and the test of whether a figure earns it."""

    meaning: str
    holds: Callable[[Check], bool]


#: Every verdict but FAILED, which is that of a figure for which no rule holds.
RULES = {
    "reproduced": Rule(
        "It is printed, our inputs are the publication's own, and ours is within the tolerance.",
        lambda check: check.agrees and check.same_problem,
    ),
    "improved on": Rule(
        "It is printed, and ours is lower for the same problem under the same restrictions. An "
        "audit finds our answer feasible at that cost, and no lower than an independent bound.",
        lambda check: check.improves,
    ),
    "close": Rule(
        "Ours is near a printed figure, and a stated unknown explains the rest.",
        lambda check: check.agrees and bool(check.unknown) and not check.inferred,
    ),
    "consistent": Rule(
        "Ours agrees, but an input was inferred from this very figure or reconstructed, so the "
        "agreement is no independent test.",
        lambda check: check.agrees and bool(check.inferred),
    ),
    "confirmed": Rule(
        "Nothing is printed, and an independent method agrees.",
        lambda check: not check.printed and check.confirmed,
    ),
    "differs": Rule(
        "Ours is outside the tolerance for a stated reason, and an independent method agrees "
        "with ours.",
        lambda check: (
            check.printed
            and check.confirmed
            and bool(check.reason)
            and not (check.agrees or check.improves)
        ),
    ),
    "not checkable": Rule(
        "It is printed, but the data behind it is not.",
        lambda check: check.printed and math.isnan(check.ours) and bool(check.reason),
    ),
}

#: What a source yields: its checks, and paragraphs on how to read them.
Findings: TypeAlias = Iterator[Check | str]


def unpublished(figure: str, ours: float, independent: float, tolerance: float) -> Check:
    """The check of a figure that no publication prints, against an independent one."""
    return Check(figure, ours, independent=independent, independent_tolerance=tolerance)


def fuel_cost(units: str, p_mw: Sequence[float]) -> float:
    """The $/h of a printed dispatch, by the curves of a bundled table. A unit at zero is off."""
    fleet = System.read(None, units).units
    return sum(unit.cost(mw) for unit, mw in zip(fleet, p_mw, strict=True) if mw)
