"""The warm-up leaves no kernel for a job or a question to wait for."""

import pickle
import subprocess
import sys

import pytest

from goalfolio.core.examples import EXAMPLES
from goalfolio.core.solver.solve import solve_plan
from tests.services import environment

pytestmark = pytest.mark.slow

EVERY_KIND_OF_WORK = """
from goalfolio.core import propose, solve
from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.question import Query
from goalfolio.core.kernels.loading import only_loaded
from goalfolio.core.examples import EXAMPLES
from goalfolio.core.solver.solve import solve_plan
from goalfolio.worker.warm_up import compile_steps, load_cached

compile_steps(load_cached())
with only_loaded():
    for name in ("first", "funds", "household", "paper"):
        example = EXAMPLES[name]
        plan, now = example.plan | {"accuracy": "fast"}, {"t": 0, "cash": example.cash, "stock": example.stock}
        solution = solve(plan)
        solution.action(**now, withdraw=1, **({} if name == "funds" else {"price": 1.5}))
        solution.grid(t=0, points=3)
        solution.project(**now, paths=20, review="year", target_probability=0.99 if name == "paper" else None)
        series = {"WORLD": "us_stocks", "EMERGING": "us_stocks", "BONDS": "us_bonds"} if name == "funds" else None
        history = {"from": "1990-01", "to": "2001-12", "trace": "1990-01", "series": series}
        solution.project(**now, scenario={"history": history, "shock": {"t": 0.5, "fall": 0.3}})
        if name != "paper":
            today = {"t": 1.1, "price_index": 1.07, "cash_yield": 0.05, "inflation": 0.04}
            solution.action(**now | today)
            solution.grid(**today, points=3)
            solution.project(**now | today, paths=20)

    short = {"fees": {"fixed": 0.01}, "review": "year", "goals": [{"name": "car", "t": 2, "amount": 2}]}
    funds = {"funds": [{"name": name, "mu": 0.1, "sigma": 0.2} for name in "ab"]}
    for market in ({"mu": 0.1, "sigma": 0.2}, funds):
        for money in ({}, {"currency": "EUR", "inflation": 0.02, "stock_limit": {"share": 1}}):
            plan = short | money | {"market": market, "accuracy": "fast"}
            plan["portfolios"] = [{"name": name, "weights": {name: 1}} for name in "ab" if market is funds]
            Advisor(solve_plan(plan).open()).start_actions([Query(t=t, cash=1, stock=0) for t in (0, 0, 0.5, 2)])()
            propose(plan, t=0, cash=3, stock=0, targets=[{"goal": "car", "probability": 0.9}], paths=1000)
    solve(EXAMPLES["paper"].plan | {"scheme": "penalty", "grid": {"nodes": 12, "steps_per_year": 4}})
"""

EVERY_KIND_OF_QUESTION = """
import pickle, sys
from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.question import GridQuery, Query
from goalfolio.core.advice.samples import ADVICE_STEPS
from goalfolio.core.kernels.loading import only_loaded, share_compiling
from goalfolio.core.solution.stored import StoredSolution

share_compiling()
for step in ADVICE_STEPS.values():
    step()
with only_loaded():
    for name, blobs in pickle.load(sys.stdin.buffer).items():
        advisor = Advisor(StoredSolution(blobs.__getitem__))
        today = {} if name == "paper" else {"price_index": 1.07, "cash_yield": 0.05}
        due = {"t": advisor.manifest.due_times[0], "funded": False}
        for moment in ({"t": 0}, {"t": 0.3} | today, due, due | today):
            advisor.action(Query(cash=5, stock=0, **moment))
            advisor.grid(GridQuery(points=3, **moment))
"""


def test_after_the_warm_up_no_kind_of_work_loads_a_kernel():
    """In a process of its own, where no other test has loaded any."""
    done = subprocess.run([sys.executable, "-c", EVERY_KIND_OF_WORK], env=environment(), capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_a_process_that_never_solves_has_the_kernels_of_every_question():
    plans = {name: EXAMPLES[name].plan | {"accuracy": "fast"} for name in ("first", "funds", "paper")}
    solutions = pickle.dumps({name: dict(solve_plan(plan).blobs) for name, plan in plans.items()})
    command = [sys.executable, "-c", EVERY_KIND_OF_QUESTION]
    done = subprocess.run(command, input=solutions, env=environment(), capture_output=True)
    assert done.returncode == 0, done.stderr.decode()
