"""Compiles every kernel, or loads it if this machine has done so before, so that no job has to wait for that."""

import logging
import multiprocessing
import os
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, ProcessPoolExecutor, wait
from contextlib import closing, suppress
from functools import partial
from typing import Any

from goalfolio.core.advice.samples import ADVICE_STEPS
from goalfolio.core.kernels.loading import (
    FIRST_STEPS,
    POLL_SECONDS,
    KernelNotReady,
    WaitsEnded,
    WarmUpStep,
    can_share,
    only_cached,
    share_compiling,
    waiting_for_kernels,
)
from goalfolio.core.projection.projecting import project
from goalfolio.core.projection.request import ProjectionRequest
from goalfolio.core.projection.search import liquid_wealth
from goalfolio.core.solver.solve import solve_plan
from goalfolio.worker.background import BackgroundThread, begin_as_child

MOST_PROCESSES = 2
"""Each takes some 500 MB, and the steps share so many kernels that a third would gain little."""
NICENESS = 10

_PLAN = {
    "market": {"mu": 0.1, "sigma": 0.2},
    "fees": {"fixed": 0.01},
    "goals": [{"t": 1, "amount": 1}, {"t": 2, "amount": 1}],
    "accuracy": "fast",
}
_REVIEWED = _PLAN | {"review": "year"}
_WITH_CURRENCY = _REVIEWED | {"currency": "EUR", "inflation": 0.02, "stock_limit": {"share": 1}}
"""It has the defaults of a real client, such as uncertain prices."""
_FUNDS = _WITH_CURRENCY | {"market": {"funds": [{"name": name, "mu": 0.1, "sigma": 0.2} for name in "ab"]}}
_FUNDS |= {"portfolios": [{"name": name, "weights": {name: 1}} for name in "ab"]}
_WITHOUT_FIXED_FEE = _PLAN | {"fees": {"rate": 0.01}}
_BY_PENALTY = {name: _PLAN[name] for name in ("market", "fees", "goals")} | {
    "scheme": "penalty",
    "grid": {"nodes": 10, "steps_per_year": 2, "uniform": True},
}
_REQUEST = ProjectionRequest(t=0, cash=1, stock=0, paths=2, review="month")

log = logging.getLogger(__name__)


def _project(*plans: dict[str, Any]) -> None:
    for plan in plans:
        solution = solve_plan(plan).open()
        project(plan, solution, _REQUEST, solve_plan)
        liquid_wealth(solution.manifest, 0, _REQUEST)  # which only a search for remedies calls


STEPS: dict[WarmUpStep, Callable[[], object]] = {
    **ADVICE_STEPS,
    WarmUpStep.SOLVER: partial(solve_plan, _WITH_CURRENCY),
    WarmUpStep.PROJECTIONS: partial(_project, _WITH_CURRENCY, _REVIEWED),
    WarmUpStep.FUNDS_SOLVER: partial(_project, _FUNDS),
    WarmUpStep.CONTINUOUS_SOLVER: partial(solve_plan, _PLAN),
    WarmUpStep.CONTINUOUS_PROJECTIONS: partial(_project, _WITHOUT_FIXED_FEE, _PLAN),
    WarmUpStep.PENALTY_SCHEME: partial(solve_plan, _BY_PENALTY),
}
"""For each step, a little work that calls its kernels."""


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


def compile_steps(
    steps: Sequence[WarmUpStep],
    on_loaded: Callable[[WarmUpStep], None] = lambda _: None,
    check: Callable[[], None] = lambda: None,
) -> None:
    """Has other processes compile the steps, and loads each. `check` is called often, and may raise to stop them."""
    with closing(_compiled_in_pool(steps, check)) as compiled:
        for step in compiled:
            waiting_for_kernels(STEPS[step], check)
            on_loaded(step)


class Compilers(BackgroundThread):
    """While entered, runs `compile_steps`, so that this process is free to use the kernels that are ready."""

    def __init__(self, steps: Sequence[WarmUpStep], on_loaded: Callable[[WarmUpStep], None] = lambda _: None) -> None:
        super().__init__("compilers", partial(self._compile, steps, on_loaded))

    def _compile(self, steps: Sequence[WarmUpStep], on_loaded: Callable[[WarmUpStep], None]) -> None:
        try:
            compile_steps(steps, on_loaded, self._check_wanted)
        except WaitsEnded:
            pass
        except Exception:
            log.exception("the kernels could not be compiled ahead, so each is compiled when it is needed")

    def _check_wanted(self) -> None:
        if self._done.is_set():
            raise WaitsEnded


def _compiled_in_pool(steps: Sequence[WarmUpStep], check: Callable[[], None]) -> Generator[WarmUpStep]:
    """Yields each step when the pool is done with it. What the pool failed to compile is compiled on loading."""
    left = list(steps)
    if left and can_share():
        size, spawn = min(MOST_PROCESSES, os.cpu_count() or 1), multiprocessing.get_context("spawn")
        with suppress(OSError, BrokenExecutor), ProcessPoolExecutor(size, spawn, begin_as_child) as pool:
            try:
                futures = {step: pool.submit(_compile_step, step) for step in steps}
                while left:
                    check()
                    wait([futures[step] for step in left], POLL_SECONDS, FIRST_COMPLETED)
                    for step in [step for step in left if futures[step].done()]:
                        left.remove(step)
                        yield step
            finally:
                for child in multiprocessing.active_children():  # the pool would wait for all its work
                    child.kill()
    yield from left


def _compile_step(step: WarmUpStep) -> None:
    share_compiling()
    if step not in FIRST_STEPS:
        os.nice(max(0, NICENESS - os.nice(0)))
    waiting_for_kernels(STEPS[step])
