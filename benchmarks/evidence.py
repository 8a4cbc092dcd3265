"""Writes docs/evidence.md: each example household beside the rules of thumb, in its own market and in three others."""

import copy
import statistics
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np

from goalfolio.core import Projection, solve
from goalfolio.core.examples import EXAMPLES, Example
from goalfolio.core.projection.history import sample_history
from goalfolio.core.projection.request import History
from goalfolio.core.projection.results import STRATEGY_NAMES, Comparison, Outcome, Performance, strategies

PAGE = Path(__file__).parent.parent / "docs" / "evidence.md"
WORLDS = ("Own market", "Returns 3 points lower", "Cash 2 points lower", "History")

HEAD = """# Evidence

How the advice fares for each example household beside the [rules of thumb](projections.md#the-comparisons), when its
assumptions hold and when they do not. `make evidence` writes this page. The policy is always the one solved for the
household's own market; only the [world](scenarios.md) changes.

| world | is |
| --- | --- |
| Own market | 10,000 paths of the plan's market |
| Returns 3 points lower | the same paths, with every fund's compound return 3 points a year lower |
| Cash 2 points lower | the same paths, with cash yielding 2 points a year less |
| History | every window of [US history](history.md) since 1934 as long as the plan, with its own prices and interest. A fund named `BONDS` is `us_bonds`, and any other `us_stocks` |

The history [flatters stock, and `BONDS` before 1953](history.md#two-cautions). Its windows overlap, so a long plan rests
on only a few separate runs. A deposit that is fixed in money loses its worth in it, for the rules of thumb too.
"""  # noqa: E501

SUMMARY = """
## Where it wins and loses

The shortfall of the advice's goals, as a share of that of the best rule of thumb in each world. Below 100% it wins.
**Bold** marks a loss. The best rule is picked afterwards, which no client could do.
"""

HONESTY = """
## Stated odds beside history

For each goal with a minimum: the chance of it that the first action states, on average over the windows, and the
share of the windows in which it was paid. Each action is told the yield and the inflation of its window's start.
"""

FOR_LIFE = """
## An income for life

The [retiree of 65](lives.md), beside the two rules that retirees are given. Sums are in the money of the start, in the
middle case and then in a bad one (1 in 20). *Income* is that of a year, for those alive; *left* is the bequest; and
*outlives* is the chance of outliving the money. Each window of history meets lifespans from the shortest to the
longest.
"""
AGES, RETIREES_RULES = (65, 75, 85, 95), ("The advice", "4% rule", "60/40 annuity")

DETAIL = """
## The households

Money is in the household's currency. *Left* is the median of what is left at the end, in the money of the start.
*Odds* is the chance that a goal [is met](model.md#odds), *minimum* that its minimum is paid,
and *bad case* the share of it paid at the 5th percentile. *Fall* is the deepest fall in value at the 95th.
All four are in percent, and the first three go goal by goal.
**Bold** marks where a rule of thumb does better than the advice.
"""


def scenarios(plan: dict) -> dict[str, dict | None]:
    lower, cheaper = copy.deepcopy(plan["market"]), copy.deepcopy(plan["market"])
    for fund in lower.get("funds") or [lower]:
        fund["compound_return"] -= 0.03
    cheaper["cash_yield"] = cheaper.get("cash_yield", 0) - 0.02
    names = [fund["name"] for fund in lower.get("funds", ())]
    history = {"from": "1934-01", "series": {name: "us_bonds" if name == "BONDS" else "us_stocks" for name in names}}
    return dict(zip(WORLDS, (None, {"market": lower}, {"market": cheaper}, {"history": history}), strict=True))


class Study(NamedTuple):
    runs: dict[str, Projection]
    stated: dict[str, float]
    """For each goal with a minimum, the mean of its stated chance over the windows of history."""


def study(example: Example, paths: int = 10_000) -> Study:
    solution, holdings = solve(example.plan), {"t": 0, "cash": example.cash, "stock": example.stock}
    worlds = scenarios(example.plan)
    runs = {world: solution.project(**holdings, paths=paths, scenario=each) for world, each in worlds.items()}
    past = sample_history(History.model_validate({"from": "1934-01"}), ["stock"], round(12 * solution.summary.horizon))
    known = past.known[: past.windows]
    starts = np.expm1(known[np.isfinite(known).all(axis=1)]).tolist()
    odds = [solution.action(**holdings, cash_yield=rate, inflation=rise).odds for rate, rise in starts]
    named = {goal["name"] for goal in example.plan["goals"] if goal.get("minimum") or goal.get("protect")}
    chances = {own[0].goal: [each.minimum_probability for each in own] for own in zip(*odds, strict=True)}
    return Study(runs, {goal: statistics.mean(own) for goal, own in chances.items() if goal in named})


def page(whole: dict[Example, Study]) -> str:
    studies = {example: each.runs for example, each in whole.items()}
    summary = ((f"[{each.name}](#{each.name})", *map(_verdict, runs.values())) for each, runs in studies.items())
    honesty = (
        (example.name, goal.name, f"{each.stated[goal.name]:.0%}", f"{goal.minimum_probability:.0%}")
        for example, each in whole.items()
        for goal in each.runs["History"].goals
        if goal.name in each.stated
    )
    lines = [HEAD + SUMMARY, *table(("household", *WORLDS), summary), "", _on_history(studies), "", _tally(studies)]
    lines += [HONESTY, *table(("household", "goal", "stated", "paid"), honesty)]
    lines += [line for example, runs in studies.items() if "people" in example.plan for line in _for_life(runs)]
    lines.append(DETAIL)
    for example, runs in studies.items():
        lines += _household(example, runs)
    return "\n".join(lines)


def table(header: Sequence[str], body: Iterable[Sequence[str]]) -> Iterator[str]:
    return (f"| {' | '.join(row)} |" for row in (header, ("---",) * len(header), *body))


def _for_life(runs: dict[str, Projection]) -> Iterator[str]:
    def row(name: str, own: Performance) -> Iterator[str]:
        yield name
        for spread in (*(own.income[age - AGES[0]] for age in AGES), own.leftover):
            yield f"{round(spread.p50, -2):,.0f} / {round(spread.p5, -2):,.0f}"
        yield f"{own.outlives_money:.1%}"

    rows = [
        (world if name == RETIREES_RULES[0] else "", *row(name, strategies(runs[world])[name]))
        for world in ("History", "Own market", "Returns 3 points lower")
        for name in RETIREES_RULES
    ]
    yield FOR_LIFE
    yield from table(("world", "strategy", *(f"income at {age}" for age in AGES), "left", "outlives"), rows)


def _best_rule(projection: Projection) -> Comparison:
    return min(projection.comparisons, key=lambda rule: rule.goals_shortfall)


def _loses(projection: Projection) -> bool:
    return _best_rule(projection).goals_shortfall < projection.goals_shortfall


def _verdict(projection: Projection) -> str:
    rule = _best_rule(projection)
    name = STRATEGY_NAMES[rule.strategy]
    if round(rule.goals_shortfall):
        text = f"{projection.goals_shortfall / rule.goals_shortfall:.0%} of {name}"
    else:
        text = f"{projection.goals_shortfall:,.0f}, and none for {name}"
    return f"**{text}**" if _loses(projection) else text


def _on_history(studies: dict[Example, dict[str, Projection]]) -> str:
    lost = sum(_loses(runs["History"]) for runs in studies.values())
    return f"On US history the advice loses to the best rule of thumb for {lost} of the {len(studies)} households."


def _tally(studies: dict[Example, dict[str, Projection]]) -> str:
    """And how often it loses to a rule that was picked beforehand."""
    runs = [run for each in studies.values() for run in each.values()]
    rules = [(rule, run) for run in runs for rule in run.comparisons]
    each = [
        f"{sum(own)} of {len(own)} to {name}"
        for strategy, name in STRATEGY_NAMES.items()
        if (own := [rule.goals_shortfall < run.goals_shortfall for rule, run in rules if rule.strategy == strategy])
    ]
    lost = sum(map(_loses, runs))
    return f"Over all worlds it loses {lost} of {len(runs)} times. Rule by rule, it loses\n{', '.join(each)}."


def _household(example: Example, runs: dict[str, Projection]) -> Iterator[str]:
    plan, history = example.plan, runs["History"]
    goals, has_minimum = (
        ", ".join(goal.name for goal in history.goals),
        any("minimum" in goal for goal in plan["goals"]),
    )
    yield f"### {example.name}\n"
    yield f"{example.summary}, from {plan['currency']} {example.cash:,} in cash and {example.stock:,} invested."
    yield f"The goals are: {goals}. The history has {history.paths:,} {'lives in its ' * ('people' in plan)}windows.\n"
    header = (
        "world",
        "strategy",
        "goals' shortfall",
        "left",
        "odds",
        *["minimum"] * has_minimum,
        "bad case",
        "fall",
        "orders",
    )
    rows = [
        (world if its is run else "", name, *_figures(its, run, has_minimum))
        for world, run in runs.items()
        for name, its in strategies(run).items()
    ]
    yield from table(header, rows)
    yield "\nIts worst windows, as weighted shortfall and the percent paid of each goal:\n"
    rules = [STRATEGY_NAMES[rule.strategy] for rule in history.comparisons]
    windows = (
        (window.start, *(_outcome(each, window) for each in (window, *window.comparisons)))
        for window in history.worst_windows
    )
    yield from table(("from", "The advice", *rules), windows)
    yield ""


def _figures(own: Performance, advice: Performance, has_minimum: bool) -> Iterator[str]:
    def by_goal(read) -> str:
        return ", ".join(_marked(100 * read(a), 100 * read(b)) for a, b in zip(own.goals, advice.goals, strict=True))

    yield _marked(own.goals_shortfall, advice.goals_shortfall, better=-1)
    yield _marked(own.leftover.p50, advice.leftover.p50)
    yield by_goal(lambda goal: goal.probability)
    if has_minimum:
        yield by_goal(lambda goal: goal.minimum_probability)
    yield by_goal(lambda goal: goal.percentiles.p5)
    yield _marked(100 * own.drawdown.p95, 100 * advice.drawdown.p95, better=-1)
    yield _marked(own.trades, advice.trades, better=-1)


def _outcome(own: Outcome, advice: Outcome) -> str:
    paid = ", ".join(f"{100 * goal.funded:.0f}" for goal in own.goals)
    return f"{_marked(own.weighted_shortfall, advice.weighted_shortfall, better=-1)} ({paid})"


def _marked(own: float, advised: float, better: int = 1) -> str:
    """In bold where the advice does worse."""
    return f"**{own:,.0f}**" if better * (round(own) - round(advised)) > 0 else f"{own:,.0f}"


if __name__ == "__main__":
    households = [example for example in EXAMPLES.values() if "currency" in example.plan]
    PAGE.write_text(page({example: study(example) for example in households}), encoding="utf-8")
