"""Prints the tables of docs/projections.md: what the policy gains over rules of thumb, and where it loses."""

import math
from collections.abc import Iterable, Iterator

from goalfolio.core.projection.results import Comparison, Performance
from tests.cases import CASES
from tests.solved import solved

HOUSEHOLDS = ("student", "couple", "family", "retiree")
NEARLY_SAFE = (("one-goal", 5.5, 0), ("paper-high-fee", 0, 8.5), ("proportional", 0, 8.5))
REVIEWS = ("day", "week", "month")
RULES = {"rebalance_60_40": "60/40", "glide_path": "glide path"}
HEADER = (
    "household: cash, stock",
    "strategy",
    "weighted shortfall",
    "the policy gains",
    "paid in full, %",
    "share paid in a bad case (p5), %",
    "trades",
    "fees",
)


def rows(name: str) -> Iterator[tuple[str, ...]]:
    case = CASES[name]
    cash, stock, _ = case.values[0]
    policy = solved(name).project(t=0, cash=cash, stock=stock)
    yield f"{name}: {cash:,}, {stock:,} {case.plan['currency']}", "policy", *_cells(policy, policy)
    for rule in policy.comparisons:
        if rule.strategy in RULES:
            yield "", RULES[rule.strategy], *_cells(rule, policy)


def _cells(own: Performance, policy: Performance) -> Iterator[str]:
    is_rule = isinstance(own, Comparison)
    pairs = list(zip(own.goals, policy.goals, strict=True))
    yield f"{own.weighted_shortfall:,.0f}"
    yield f"{own.policy_gain:,.0f} ± {math.ceil(own.policy_gain_standard_error):,}" if is_rule else ""
    yield ", ".join(
        ("" if is_rule else f"{a.name} ") + _marked(100 * a.probability, 100 * b.probability) for a, b in pairs
    )
    yield ", ".join(_marked(100 * a.percentiles.p5, 100 * b.percentiles.p5) for a, b in pairs)
    yield _marked(own.trades, policy.trades, better=-1)
    yield _marked(own.fees, policy.fees, better=-1)


def _marked(own: float, policys: float, better: int = 1) -> str:
    """In bold where the policy does worse."""
    return f"**{own:,.0f}**" if better * (round(own) - round(policys)) > 0 else f"{own:,.0f}"


def gap(name: str, cash: float, stock: float) -> tuple[str, ...]:
    """Weighted shortfalls in thousandths of the worst."""
    case, scenario = CASES[name], {"t": 0, "cash": cash, "stock": stock}
    (value,) = (value for *holdings, value in case.values if holdings == [cash, stock])
    runs = [solved(name).project(**scenario, review=review) for review in REVIEWS]
    unit, best_rule = case.worst_shortfall / 1000, min(rule.weighted_shortfall for rule in runs[1].comparisons)
    policy = (f"{run.weighted_shortfall / unit:.1f} ± {run.standard_error / unit:.1f}" for run in runs)
    return f"{name}: {cash}, {stock}", f"{value / unit:.1f}", *policy, f"{best_rule / unit:.1f}"


def show(header: tuple[str, ...], body: Iterable[tuple[str, ...]]) -> None:
    for row in (header, ("---",) * len(header), *body):
        print(f"| {' | '.join(row)} |")


if __name__ == "__main__":
    show(HEADER, (row for name in HOUSEHOLDS for row in rows(name)))
    print()
    show(("plan: cash, stock", "V", *REVIEWS, "best rule of thumb, weekly"), (gap(*place) for place in NEARLY_SAFE))
