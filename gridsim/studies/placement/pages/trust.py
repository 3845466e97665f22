"""The checks on the figures: pandapower's power flows, the loss formulas, and the swarm."""

from gridsim.report import charts
from gridsim.report.content import Block, Section
from gridsim.report.units import cost_unit
from gridsim.studies.placement.result import Placement
from gridsim.studies.sites.phrases import verification_sentences


def sections(study: Placement) -> list[Section]:
    """The section, which every study has."""
    solver = study.solver
    if study.solver != "lambda":
        solver += f", with seed {study.settings['solver']['seed']}"
    blocks: list[Block] = [f"{verification_sentences(study.verification)} The solver was {solver}."]
    if len(study.loss_check):
        caption = (
            "B-coefficients against the power flow, with the plant at the best bus. Kron's formula "
            "is derived once. The tangent coefficients are those of each period's first round; "
            "later rounds remove what error is left."
        )
        blocks.append(charts.loss_check(study.loss_check, caption))
    swarm = study.convergence
    if swarm:
        blocks += [
            f"The swarm at work in period {swarm['period']}, the sunniest at the best bus:",
            charts.convergence(swarm["swarm_cost"], swarm["final_cost"], cost_unit(study)),
        ]
    return [Section("How far the figures can be trusted", blocks)]
