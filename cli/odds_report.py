"""A projection, for people."""

from collections.abc import Sequence

from goalfolio.cli.terminal import say, table
from goalfolio.core.base.text import percent
from goalfolio.core.projection.request import StressScenario
from goalfolio.core.projection.results import STRATEGY_NAMES, Outcome, Projection, TracedReview, Window, strategies
from goalfolio.core.solution.manifest import Manifest

MOST_GOALS = 3
"""Beyond so many, the tables that set strategies side by side have no column for each goal."""


def show(manifest: Manifest, projection: Projection, scenario: StressScenario | None) -> None:
    say()
    say(f"The odds over {_paths(projection, scenario)}, with a review each {projection.review}:", "bold")
    _odds(manifest, projection)
    _remedies(manifest, projection)
    _comparisons(manifest, projection)
    if projection.worst_windows:
        _worst_windows(manifest, projection.worst_windows)
    if projection.trace:
        _trace(manifest, projection.trace)
    for note in projection.notes:
        say()
        say(note.detail)


def _paths(projection: Projection, scenario: StressScenario | None) -> str:
    if scenario is None:
        return f"{projection.paths:,} markets"
    kind = "markets of the scenario"
    if scenario.history:
        kind = "windows of history" if scenario.history.method == "windows" else "samples of history"
        kind = "window of history" if projection.paths == 1 else kind
    events = ", after a shock" * bool(scenario.shock) + ", with missed deposits" * bool(scenario.missed_deposits)
    return f"{projection.paths:,} {kind}{events}"


def _odds(manifest: Manifest, projection: Projection) -> None:
    with_minimum = manifest.goals_with_minimum()
    columns: dict[str, list[float | None]] = {
        "Minimum paid": [goal.minimum_probability if goal.name in with_minimum else None for goal in projection.goals],
        "At least 99% paid": [goal.probability_99 for goal in projection.goals],
        "Paid in full": [goal.probability for goal in projection.goals],
        "Paid on average": [goal.mean_funded for goal in projection.goals],
    }
    shown = {heading: shares for heading, shares in columns.items() if set(shares) != {None}}
    rows = [
        (goal.name, *("" if share is None else percent(share) for share in shares))
        for goal, *shares in zip(projection.goals, *shown.values(), strict=True)
    ]
    table(("Goal", *shown), rows, numbers=range(1, len(shown) + 1))


def _remedies(manifest: Manifest, projection: Projection) -> None:
    amounts = {"today": projection.top_up, "each month": projection.monthly_saving}
    ways = " or ".join(f"{manifest.money(amount)} {when}" for when, amount in amounts.items() if amount)
    if ways or projection.top_up == 0:
        say()
        say(f"To reach the target, add {ways}." if ways else "Every goal reaches the target already.")


def _comparisons(manifest: Manifest, projection: Projection) -> None:
    each = strategies(projection)
    costs = {
        "Fees": [its.fees for its in each.values()],
        "Advisory fees": [its.advisory_fees for its in each.values()],
        "Tax on gains": [its.taxes for its in each.values()],
    }
    shown = {heading: sums for heading, sums in costs.items() if heading == "Fees" or any(sums)}
    rows = [
        (name, manifest.money(its.weighted_shortfall), f"{its.trades:,.1f}", *map(manifest.money, sums))
        for (name, its), *sums in zip(each.items(), *shown.values(), strict=True)
    ]
    say()
    table(("Strategy", "Weighted shortfall", "Orders", *shown), rows, numbers=range(1, len(shown) + 3))
    columns = {"Deepest fall": [percent(its.drawdown.p95) for its in each.values() if its.drawdown]}
    for number, goal in enumerate(projection.goals if len(projection.goals) <= MOST_GOALS else ()):
        odds = [its.goals[number] for its in each.values()]
        columns[f"{goal.name}: odds"] = [percent(own.probability_99 or 0.0) for own in odds]
        columns[f"{goal.name}: bad case"] = [percent(own.percentiles.p5) for own in odds]
    say()
    table(("Strategy", *columns), zip(each, *columns.values(), strict=True), numbers=range(1, len(columns) + 1))
    say("The odds are of at least 99% paid. The fall, and the share paid in a bad case, are worse one time in 20.")


def _worst_windows(manifest: Manifest, windows: Sequence[Window]) -> None:
    def cells(outcome: Outcome) -> tuple[str, ...]:
        paid = [percent(goal.funded) for goal in outcome.goals] if goals else []
        return manifest.money(outcome.weighted_shortfall), percent(outcome.drawdown), *paid

    goals = [f"{goal.name} paid" for goal in windows[0].goals] if len(windows[0].goals) <= MOST_GOALS else []
    rows = []
    for window in windows:
        best = min(window.comparisons, key=lambda rule: rule.weighted_shortfall)
        rival = f"{STRATEGY_NAMES[best.strategy]}: {manifest.money(best.weighted_shortfall)}"
        rows.append((window.start, *cells(window), rival))
    headings = "From", "Weighted shortfall", "Deepest fall", *goals, "Best rule of thumb"
    say()
    say("The advice's worst windows:", "bold")
    table(headings, rows, numbers=range(1, len(headings)))


def _trace(manifest: Manifest, reviews: Sequence[TracedReview]) -> None:
    money = manifest.money
    rows = [
        (
            str(each.date or f"{each.t:.4g}"),
            each.month,
            money(each.cash),
            money(each.stock),
            ", ".join(
                f"{order.action} {money(order.amount)}" + f" of {order.fund}" * bool(manifest.menu)
                for order in each.orders
            ),
            ", ".join(f"{payment.goal} {money(payment.pay)}" for payment in each.funding),
        )
        for each in reviews
        if each.orders or each.funding
    ]
    say()
    say(f"Had the markets been those from {reviews[0].month}, on each day with an order or a payment:", "bold")
    table(("Day", "Month", "Cash", "Invested", "Orders", "Payments"), rows, numbers=range(2, 4))
