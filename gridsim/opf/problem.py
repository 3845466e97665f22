"""The optimal power flow: the lists of its blocks, and the problem that they make.

    minimise    the cost of the columns x, plus a penalty on each limit that is broken
    subject to  the bounds of each block of `VARIABLES`
                each block of `CONSTRAINTS` and of `AC_LIMITS`, in every hour
                `Ramps` and `Batteries`, where hours follow one another

docs/methods.md states each as equations.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gridsim._types import Complexes, Floats
from gridsim.errors import InputError
from gridsim.model.snapshots import Snapshots
from gridsim.model.units import check_unit_count
from gridsim.opf.balance import Balance, Supplies
from gridsim.opf.constraints import Constraints, Limits, LinearConstraints
from gridsim.opf.generation import Generation
from gridsim.opf.inverter import PowerFactor, PvReactive
from gridsim.opf.objective import Unconstrained
from gridsim.opf.pv import PvOutput, PvShare
from gridsim.opf.ramps import Ramps
from gridsim.opf.ratings import Ratings
from gridsim.opf.reactive import Capability, Reactive, ReactiveBalance
from gridsim.opf.reserve import Headroom, Reserve, ReserveRequirement
from gridsim.opf.variables import Variables
from gridsim.opf.voltage import Angles, Band
from gridsim.powerflow import ac

#: The columns of a dispatch. Those of active power come first, and the reactive ones last.
VARIABLES: list[type[Variables]] = [Generation, PvOutput, Reserve, PvReactive, Reactive]
#: Its rows: the balance, the linear rules, and the network's limits. The ratings are last, since
#: cases differ in how many they monitor.
CONSTRAINTS: list[type[Constraints]] = [
    Balance,
    ReserveRequirement,
    Headroom,
    PvShare,
    PowerFactor,
    Capability,
    Supplies,
    Ratings,
]
#: The limits that only the methods on the full AC equations can keep.
AC_LIMITS: list[type[Limits]] = [ReactiveBalance, Angles, Band]


@dataclass(frozen=True, eq=False)
class Problem(Unconstrained):
    """What holds in every snapshot.

    Its fields are those of `ProblemData`. `Columns` adds the variables' places and bounds,
    `Unconstrained` the objective and the scales, and this class the constraints.
    """

    def __post_init__(self) -> None:
        check_unit_count(self.units)
        if self.rules.commitment and self.nonconvexity:
            raise InputError(
                f"Commitment (--commit) needs convex costs, and there are {self.nonconvexity}. "
                "Leave one of them out."
            )
        emission_counts = self.rules.objective != "cost" or self.rules.emission_price
        if emission_counts and all(unit.emission is None for unit in self.units):
            raise InputError(
                "Emission counts in this dispatch, but no unit has an emission curve. Give a "
                "units table with emission_const, emission_linear and emission_quadratic."
            )

    # The blocks

    @cached_property
    def variables(self) -> dict[str, Variables]:
        return {kind.name: kind(self) for kind in VARIABLES}

    @cached_property
    def constraints(self) -> dict[str, Constraints]:
        """The blocks of rows that this problem calls for, by name."""
        blocks = [kind(self) for kind in CONSTRAINTS]
        return {block.name: block for block in blocks if block.size}

    @cached_property
    def limits(self) -> dict[str, Limits]:
        """`constraints`, and the blocks on voltages and reactive power that it calls for."""
        blocks = [kind(self) for kind in AC_LIMITS]
        return self.constraints | {block.name: block for block in blocks if block.size}

    @cached_property
    def linear_constraints(self) -> list[LinearConstraints]:
        """Those of `constraints` that need no power flow."""
        blocks = self.constraints.values()
        return [block for block in blocks if isinstance(block, LinearConstraints)]

    @cached_property
    def ratings(self) -> Ratings:
        """The limits on the branches, which are none where the rules keep none."""
        return Ratings(self)

    @cached_property
    def ramps(self) -> Ramps:
        """The limits on the units from one hour to the next."""
        return Ramps(self)

    def first_row(self, name: str) -> int:
        """Where a block starts among a subproblem's rows, the balance aside; -1 if it is absent."""
        if name not in self.constraints:
            return -1
        place = list(self.constraints).index(name)
        sizes = [block.size for block in self.constraints.values()]
        return sum(sizes[1:place])

    # The power flow

    @cached_property
    def full_ac(self) -> bool:
        """Whether it needs the full AC equations, for the loop knows active power alone."""
        if not self.on_grid:
            return False
        sources = self.controls.sources if self.controls else []
        has_capability_curves = any(source.curve and source.regulating for source in sources)
        return bool(
            self.fractional
            or self.rules.voltage != "report"
            or (self.ratings.size and self.ratings.on_power)
            or self.model.taps.elements
            or self.injectors.mva.imag.any()
            or (self.rules.enforce_q_lims and has_capability_curves)
        )

    def injections(self, snapshots: Snapshots, x: Floats) -> Complexes:
        """The MW and Mvar that a power flow is given for a dispatch, as (case, node)."""
        undispatched_mva = snapshots.injection_mva(self.grid)
        if not self.full_ac:
            return ac.injections(undispatched_mva, self.nodes(snapshots), x[:, : self.powers])

        # The power flow itself finds the Q of a source that regulates its voltage.
        is_regulating = [source.regulating for source in self.optimised_sources]
        regulating_columns = np.arange(self.width)[self.columns["reactive"]][is_regulating]
        columns, nodes, mva = self.injectors
        is_given = ~np.isin(columns, regulating_columns)
        dispatched_mva = x[:, columns[is_given]] * mva[is_given]
        return ac.injections(undispatched_mva, snapshots.placed(nodes[is_given]), dispatched_mva)
