"""What `goalfolio solve` found, for people."""

from collections import defaultdict
from collections.abc import Sequence

from goalfolio.cli.terminal import say, table
from goalfolio.core.advice.results import Action
from goalfolio.core.base.text import Notice, listed, percent
from goalfolio.core.projection.request import StressScenario
from goalfolio.core.projection.results import STRATEGY_NAMES, Outcome, Projection, TracedReview, Window, strategies
from goalfolio.core.solution.manifest import Manifest

MOST_GOALS = 3
"""Beyond so many, the tables that set strategies side by side have no column for each goal."""


def show(
    manifest: Manifest,
    warnings: Sequence[Notice],
    action: Action,
    projection: Projection | None,
    scenario: StressScenario | None,
) -> None:
    _order(manifest, action)
    if projection:
        _show_projection(manifest, projection, scenario)
    if projection and scenario and action.protected:
        say()
        say("Protection counts on the plan's own interest, deposits and worst fall, so a scenario can break it.")
    for warning in (*warnings, *action.warnings):
        say()
        say(f"Warning: {warning.detail}", "yellow")


def _order(manifest: Manifest, action: Action) -> None:
    money, asked = manifest.money, action.query
    say(_headline(manifest, action), "bold")
    say(action.reason.detail)
    say()
    if _has_funds(manifest) and action.orders:
        _orders(manifest, action)
        say()
    rows = [("Now", asked.cash, asked.stock), ("After", action.after.cash, action.after.stock)]
    headings = "", "Cash", "Funds" if _has_funds(manifest) else "Stock"
    table(headings, [(name, money(cash), money(stock)) for name, cash, stock in rows], numbers=range(1, 3))
    say()
    if _has_funds(manifest) and action.after.stock:
        mix = ", ".join(f"{each.fund} {percent(each.value / action.after.stock)}" for each in action.after.holdings)
        say(f"Portfolio: {action.portfolio} ({mix})." if action.portfolio else f"Funds: {mix}.")
        say()
    if action.funding:
        payments = [(each.goal, money(each.due), money(each.pay)) for each in action.funding]
        table(("Goal", "Due today", "Pay"), payments, numbers=range(1, 3))
        say()
    _outlook(manifest, action)


def _has_funds(manifest: Manifest) -> bool:
    return manifest.menu is not None and len(manifest.menu.funds) > 1


def _headline(manifest: Manifest, action: Action) -> str:
    money, when, count = manifest.money, manifest.when(action.query.t), len(action.orders)
    tax = f" and {money(action.tax)} of tax" if action.tax else ""
    if action.action == "hold":
        return f"Hold {when}."
    if _has_funds(manifest):
        return f"Place {count} order{'s' * (count > 1)} {when}, for {money(action.fee)} of fees{tax}."
    shares = f" ({action.shares:,.10g} shares)" if action.shares else ""
    shares += ", the whole holding," if action.sell_all else ""
    return f"{action.action.capitalize()} {money(action.amount)}{shares} {when}, for a fee of {money(action.fee)}{tax}."


def _orders(manifest: Manifest, action: Action) -> None:
    orders, money = action.orders, manifest.money
    columns = {
        "Order": ["Sell all" if each.sell_all else each.action.capitalize() for each in orders],
        "Fund": [each.fund for each in orders],
        "Amount": [money(each.amount) for each in orders],
        "Shares": [f"{each.shares:,.10g}" if each.shares else "" for each in orders],
        "Fee": [money(each.fee) for each in orders],
        "Tax": [money(each.tax) if each.tax else "" for each in orders],
    }
    shown = {heading: cells for heading, cells in columns.items() if any(cells)}
    table(list(shown), zip(*shown.values(), strict=True), numbers=range(2, len(shown)))


def _outlook(manifest: Manifest, action: Action) -> None:
    money = manifest.money
    has_range = action.next_goal or (action.next_review and action.hold_range.max_stock)
    if has_range and (action.portfolio or not _has_funds(manifest)):
        least, most = money(action.hold_range.min_stock), money(action.hold_range.max_stock)
        held = f"{least} to {most} in this portfolio" if _has_funds(manifest) else f"stock from {least} to {most}"
        say(f"At this wealth, {held} needs no order.")
    if action.protected:
        say(f"Protected: {listed(action.protected)}.")
    if action.next_review:
        say(f"Next review {manifest.when(action.next_review.t)}.")
    if goal := action.next_goal:
        say(f"Next due: {money(goal.amount)} for {goal.name} {manifest.when(goal.t)}.")


def _show_projection(manifest: Manifest, projection: Projection, scenario: StressScenario | None) -> None:
    say()
    say(f"The odds over {_paths(manifest, projection, scenario)}, with a review each {projection.review}:", "bold")
    _odds(manifest, projection)
    _remedies(manifest, projection)
    if projection.income:
        _income(manifest, projection)
    _comparisons(manifest, projection)
    if projection.worst_windows:
        _worst_windows(manifest, projection.worst_windows)
    if projection.trace:
        _trace(manifest, projection.trace)
    for note in projection.notes:
        say()
        say(note.detail)


def _paths(manifest: Manifest, projection: Projection, scenario: StressScenario | None) -> str:
    if scenario is None:
        return f"{projection.paths:,} markets"
    kind = "markets of the scenario"
    if scenario.history:
        kind = "windows of history" if scenario.history.method == "windows" else "samples of history"
        kind = f"lives in {kind}" if manifest.lives else "window of history" if projection.paths == 1 else kind
    events = ", after a shock" * bool(scenario.shock) + ", with missed deposits" * bool(scenario.missed_deposits)
    return f"{projection.paths:,} {kind}{events}"


def _odds(manifest: Manifest, projection: Projection) -> None:
    with_minimum = manifest.goals_with_minimum()
    columns: dict[str, list[float | None]] = {
        "Odds": [goal.probability for goal in projection.goals],
        "Minimum paid": [goal.minimum_probability if goal.name in with_minimum else None for goal in projection.goals],
        "Paid on average": [goal.mean_funded for goal in projection.goals],
    }
    shown = {heading: shares for heading, shares in columns.items() if set(shares) != {None}}
    rows = [
        (goal.name, *("" if share is None else percent(share) for share in shares))
        for goal, *shares in zip(projection.goals, *shown.values(), strict=True)
    ]
    table(("Goal", *shown), rows, numbers=range(1, len(shown) + 1))
    by_tolerance = defaultdict[float, list[str]](list)
    for goal in projection.goals:
        by_tolerance[manifest.tolerances[manifest.goals.index(goal.name)]].append(goal.name)
    shares = [
        f"{100 * (1 - each):g}%{f' for {listed(goals)}' * (len(by_tolerance) > 1)}"
        for each, goals in by_tolerance.items()
    ]
    say(f"A goal is met if each payment gets at least {listed(shares)}.")


def _income(manifest: Manifest, projection: Projection) -> None:
    """About every fifth year of a long income."""
    money, years = manifest.money, projection.income[:: max(len(projection.income) // 8, 1)]
    columns = {
        "Year from": [str(year.date or f"t = {year.t:.4g}") for year in years],
        "Alive": [percent(year.alive) for year in years] if manifest.lives else [],
        "Income due": [money(year.due) for year in years],
        "Middle case": [money(year.p50) for year in years],
        "Bad case": [money(year.p5) for year in years],
    }
    shown = {heading: cells for heading, cells in columns.items() if cells}
    say()
    table(list(shown), zip(*shown.values(), strict=True), numbers=range(1, len(shown)))
    risk = "outliving the money" if manifest.lives else "running out of money"
    say(f"Sums are in the money of the start. The chance of {risk} is {percent(projection.outlives_money or 0.0)}.")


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
    if projection.income:
        shown["Left, middle case"] = [its.leftover.p50 for its in each.values() if its.leftover]
    rows = [
        (name, manifest.money(its.weighted_shortfall), f"{its.trades:,.1f}", *map(manifest.money, sums))
        for (name, its), *sums in zip(each.items(), *shown.values(), strict=True)
    ]
    say()
    table(("Strategy", "Weighted shortfall", "Orders", *shown), rows, numbers=range(1, len(shown) + 3))
    columns = {"Deepest fall": [percent(its.drawdown.p95) for its in each.values() if its.drawdown]}
    for number, goal in enumerate(projection.goals if len(projection.goals) <= MOST_GOALS else ()):
        odds = [its.goals[number] for its in each.values()]
        columns[f"{goal.name}: odds"] = [percent(own.probability) for own in odds]
        columns[f"{goal.name}: bad case"] = [percent(own.percentiles.p5) for own in odds]
    say()
    table(("Strategy", *columns), zip(each, *columns.values(), strict=True), numbers=range(1, len(columns) + 1))
    say("The fall, and the share paid in a bad case, are worse one time in 20.")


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
