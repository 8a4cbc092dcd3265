"""Writes docs/evidence.md and its picture: each example household beside the rules of thumb, in four worlds."""

import copy
import statistics
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from goalfolio.core import Projection, solve
from goalfolio.core.examples import EXAMPLES, Example
from goalfolio.core.plots import drawing, style
from goalfolio.core.projection.history import sample_history
from goalfolio.core.projection.request import History
from goalfolio.core.projection.results import STRATEGY_NAMES, Comparison, Performance, strategies

PAGE = Path(__file__).parent.parent / "docs" / "evidence.md"
WORLDS = ("History", "Own market", "Returns 3 points lower", "Cash 2 points lower")

HEAD = """# Evidence

![The shortfall of each household's goals under each rule of thumb, as a multiple of the advice's](evidence.png)

The shortfall of each example's goals under the advice, as a share of that under the best
[rule of thumb](projections.md#the-comparisons). **Bold** marks a loss. The best rule is picked afterwards, which no
client could do.
"""

METHOD = """
`make evidence` writes this page. *History* is every window of [US history](projections.md#the-built-in-history)
since 1934, with its
true prices and interest; a fund named `BONDS` is `us_bonds`. It flatters stock, and its windows overlap, so a long plan
rests on a few separate runs. The other worlds are 10,000 paths. The policy is always that for the plan's own market.
`goalfolio solve` with `--history` gives any plan's figures goal by goal.

## Where it loses

The advice takes less risk once the goals are within reach, and it cuts an income early where that protects the
minimum. Both are insurance, which costs when returns are better than the plan assumed. Each pair is the advice, then
the rule. *Paid* is the mean share of the goals, and *left* the median left over, in the money of the start.
"""

ON_HISTORY = """
## Each rule on history

The goals' shortfall, then the median left over, in the household's currency.
"""

HONESTY = """
## Stated odds beside history

The [odds](model.md#odds) that the first action states, given each window's first yield and inflation, and the share
of the windows in which that happened.
"""

FOR_LIFE = """
## An income for life

The example `lifelong` beside the two rules that retirees are given. Sums are in the money of the start, in the
middle case and then in a bad one (1 in 20). *Income* is that of a year, for those alive; *left* is the bequest; and
*outlives* is the chance of outliving the money. Each window of history meets lifespans from the shortest to the
longest.
"""
AGES, RETIREES_RULES = (65, 75, 85, 95), ("The advice", "4% rule", "60/40 annuity")

MARKERS = dict(zip(STRATEGY_NAMES, "osD^vP", strict=True))
COLOURS = dict(
    zip(STRATEGY_NAMES, (style.BLUE, style.GREY, style.RED, style.GREEN, style.ORANGE, style.PINK), strict=True)
)
WIDEST = 16
"""The picture shows ratios from 1 / WIDEST to this."""


def scenarios(plan: dict) -> dict[str, dict | None]:
    lower, cheaper = copy.deepcopy(plan["market"]), copy.deepcopy(plan["market"])
    for fund in lower.get("funds") or [lower]:
        fund["compound_return"] -= 0.03
    cheaper["cash_yield"] = cheaper.get("cash_yield", 0) - 0.02
    names = [fund["name"] for fund in lower.get("funds", ())]
    history = {"from": "1934-01", "series": {name: "us_bonds" if name == "BONDS" else "us_stocks" for name in names}}
    return dict(zip(WORLDS, ({"history": history}, None, {"market": lower}, {"market": cheaper}), strict=True))


class Study(NamedTuple):
    runs: dict[str, Projection]
    stated: dict[str, list[float]]
    """For each goal, the means over the windows of history of its stated odds, and of those of its minimum."""


def study(example: Example, paths: int = 10_000) -> Study:
    solution, holdings = solve(example.plan), {"t": 0, "cash": example.cash, "stock": example.stock}
    worlds = scenarios(example.plan)
    runs = {world: solution.project(**holdings, paths=paths, scenario=each) for world, each in worlds.items()}
    past = sample_history(History.model_validate({"from": "1934-01"}), ["stock"], round(12 * solution.summary.horizon))
    known = past.known[: past.windows]
    starts = np.expm1(known[np.isfinite(known).all(axis=1)]).tolist()
    odds = [solution.action(**holdings, cash_yield=rate, inflation=rise).odds for rate, rise in starts]
    chances = {
        own[0].goal: [statistics.mean(getattr(each, name) for each in own) for name in _CHANCES]
        for own in zip(*odds, strict=True)
    }
    return Study(runs, chances)


_CHANCES = ("probability", "minimum_probability")


def page(studies: dict[Example, Study]) -> str:
    runs = {example.name: each.runs for example, each in studies.items()}
    summary = ((name, *map(_verdict, own.values())) for name, own in runs.items())
    losses = (_loss(name, world, run) for name, own in runs.items() for world, run in own.items() if _loses(run))
    rules = ["The advice", *STRATEGY_NAMES.values()]
    on_history = ((name, *map(_result, map(strategies(own["History"]).get, rules))) for name, own in runs.items())
    lost = sum(_loses(own["History"]) for own in runs.values())
    return "\n".join(
        [
            HEAD,
            *table(("household", *WORLDS), summary),
            f"\nOn US history the advice loses to the best rule of thumb for {lost} of the {len(runs)} households.",
            METHOD,
            *table(("household", "world", "rule", "paid", "left", "deepest fall, 1 in 20"), losses),
            ON_HISTORY,
            *table(("household", *rules), on_history),
            HONESTY,
            *table(("household", "goal", "stated", "met", "minimum stated", "paid"), _honesty(studies)),
            *(line for example, each in studies.items() if "people" in example.plan for line in _for_life(each.runs)),
            "",
        ]
    )


def _honesty(studies: dict[Example, Study]) -> Iterator[Sequence[str]]:
    for example, each in studies.items():
        minimums = {goal["name"] for goal in example.plan["goals"] if goal.get("minimum")}
        for goal in each.runs["History"].goals:
            stated, of_minimum = each.stated[goal.name]
            chances = [stated, goal.probability, *[of_minimum, goal.minimum_probability] * (goal.name in minimums)]
            yield [example.name, goal.name, *(f"{chance:.0%}" for chance in chances), "", ""][:6]


def _loss(name: str, world: str, advice: Projection) -> Sequence[str]:
    def both(words) -> str:
        return f"{words(advice)} / {words(rule)}"

    rule = _best_rule(advice)
    return (
        name,
        world,
        STRATEGY_NAMES[rule.strategy],
        both(lambda own: f"{statistics.mean(goal.mean_funded for goal in own.goals):.1%}"),
        both(lambda own: _short(own.leftover.p50)),
        both(lambda own: f"{own.drawdown.p95:.0%}"),
    )


def _result(own: Performance | None) -> str:
    return f"{_short(own.goals_shortfall)}; {_short(own.leftover.p50)}" if own else ""


def _short(money: float) -> str:
    return style.short(float(f"{round(money):.3g}"))


def picture(studies: dict[Example, Study]) -> Figure:
    figure = drawing.new_figure(960, 450)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, world, title in zip(panels, WORLDS, ("US history since 1934", "The plan's own market"), strict=False):
        for strategy, name in STRATEGY_NAMES.items():
            points = [
                (np.clip((rule.goals_shortfall + 1e-9) / (run.goals_shortfall + 1e-9), 1 / WIDEST, WIDEST), row)
                for row, run in enumerate(each.runs[world] for each in studies.values())
                for rule in run.comparisons
                if rule.strategy == strategy
            ]
            axes.plot(*zip(*points, strict=True), MARKERS[strategy], color=COLOURS[strategy], label=name, alpha=0.85)
        axes.axvspan(0, 1, color=style.FAINT, alpha=0.6)
        axes.axvline(1, color=style.INK)
        axes.set(xscale="log", xlim=(0.8 / WIDEST, 1.25 * WIDEST), title=title)
        axes.set_xlabel("the rule does better  ←          →  the advice does better")
        axes.set_xticks([1 / WIDEST, 1 / 4, 1, 4, WIDEST], ["≤ 1/16", "1/4", "equal", "4 times", "≥ 16"])
        axes.minorticks_off()
        axes.grid(axis="y", color=style.FAINT)
    panels[0].set_yticks(range(len(studies)), [example.name for example in studies])
    panels[0].invert_yaxis()
    figure.suptitle("Each rule's shortfall, as a multiple of the advice's")
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=6, frameon=False)
    return figure


def table(header: Sequence[str], body: Iterable[Sequence[str]]) -> Iterator[str]:
    return (f"| {' | '.join(row)} |" for row in (header, ("---",) * len(header), *body))


def _for_life(runs: dict[str, Projection]) -> Iterator[str]:
    def row(name: str, own: Performance) -> Iterator[str]:
        yield name
        for spread in (*(own.income[age - AGES[0]] for age in AGES), own.leftover):
            yield f"{_short(spread.p50)}/{_short(spread.p5)}"
        yield f"{own.outlives_money:.1%}"

    rows = [
        (world if name == RETIREES_RULES[0] else "", *row(name, strategies(runs[world])[name]))
        for world in WORLDS[:3]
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
        text = f"some, and none for {name}" if _loses(projection) else f"none, nor for {name}"
    return f"**{text}**" if _loses(projection) else text


if __name__ == "__main__":
    whole = {example: study(example) for example in EXAMPLES.values() if "currency" in example.plan}
    PAGE.write_text(page(whole), encoding="utf-8")
    PAGE.with_suffix(".png").write_bytes(drawing.render(partial(picture, whole), "png"))
