"""Compiles every kernel, or loads it if this machine has done so before, so that no job has to wait for that."""

from goalfolio.core.projection.projecting import project
from goalfolio.core.solver.solve import solve_plan


def warm_up() -> None:
    goals = [{"t": 1, "amount": 1}, {"t": 2, "amount": 1}]
    funds = {"funds": [{"name": name, "mu": 0.1, "sigma": 0.2} for name in "ab"]}
    reviewed = {"fees": {"fixed": 0.01}, "review": "year"}
    for kind in (reviewed, reviewed | {"market": funds}, {"fees": {"fixed": 0.01}}, {"fees": {"rate": 0.01}}):
        plan = {"market": {"mu": 0.1, "sigma": 0.2}, "goals": goals, "accuracy": "fast"} | kind
        project(
            plan, solve_plan(plan).open(), {"t": 0, "cash": 1, "stock": 0, "paths": 2, "review": "month"}, solve_plan
        )
