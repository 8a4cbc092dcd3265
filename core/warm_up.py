"""Compiles every kernel, or loads it if this machine has done so before, so that no job has to wait for that."""

from collections.abc import Callable
from functools import partial
from typing import Any

from goalfolio.core.advice.advisor import ADVICE_STEPS
from goalfolio.core.kernels.loading import KernelNotReady, WarmUpStep, only_cached, share_compiling
from goalfolio.core.projection.projecting import project
from goalfolio.core.projection.remedies import sale_proceeds
from goalfolio.core.projection.request import ProjectionRequest
from goalfolio.core.solver.solve import solve_plan

_PLAN = {
    "market": {"mu": 0.1, "sigma": 0.2},
    "fees": {"fixed": 0.01},
    "goals": [{"t": 1, "amount": 1}, {"t": 2, "amount": 1}],
    "accuracy": "fast",
}
_REVIEWED = _PLAN | {"review": "year"}
_FUNDS = _REVIEWED | {"market": {"funds": [{"name": name, "mu": 0.1, "sigma": 0.2} for name in "ab"]}}
_WITHOUT_FIXED_FEE = _PLAN | {"fees": {"rate": 0.01}}
_BY_PENALTY = {name: _PLAN[name] for name in ("market", "fees", "goals")} | {
    "scheme": "penalty",
    "grid": {"nodes": 10, "steps_per_year": 2, "uniform": True},
}
_REQUEST = ProjectionRequest(t=0, cash=1, stock=0, paths=2, review="month")


def _project(*plans: dict[str, Any]) -> None:
    for plan in plans:
        solution = solve_plan(plan).open()
        project(plan, solution, _REQUEST, solve_plan)
        sale_proceeds(solution.manifest, 0, _REQUEST)  # which only a search for remedies calls


STEPS: dict[WarmUpStep, Callable[[], object]] = {
    **ADVICE_STEPS,
    WarmUpStep.SOLVER: partial(solve_plan, _REVIEWED),
    WarmUpStep.PROJECTIONS: partial(_project, _REVIEWED),
    WarmUpStep.FUNDS_SOLVER: partial(_project, _FUNDS),
    WarmUpStep.CONTINUOUS_SOLVER: partial(solve_plan, _PLAN),
    WarmUpStep.CONTINUOUS_PROJECTIONS: partial(_project, _WITHOUT_FIXED_FEE, _PLAN),
    WarmUpStep.PENALTY_SCHEME: partial(solve_plan, _BY_PENALTY),
}
"""For each step, a little work that calls its kernels."""


def warm_up() -> None:
    for step in WarmUpStep:
        STEPS[step]()


def load_cached() -> list[WarmUpStep]:
    """Loads the steps whose kernels are all in the cache, and returns the others."""
    share_compiling()
    missing = []
    for step in WarmUpStep:
        try:
            with only_cached():
                STEPS[step]()
        except KernelNotReady:
            missing.append(step)
    return missing
