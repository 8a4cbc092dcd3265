"""What `goalfolio solve` found, for people."""

from collections.abc import Sequence

from goalfolio.cli.terminal import say, table
from goalfolio.core.advice.results import Action
from goalfolio.core.base.notice import Notice
from goalfolio.core.base.text import listed, percent
from goalfolio.core.projection.minimums import goals_with_minimum
from goalfolio.core.projection.results import STRATEGY_NAMES, Performance, Projection
from goalfolio.core.solution.manifest import Manifest


def show(manifest: Manifest, warnings: Sequence[Notice], action: Action, projection: Projection | None) -> None:
    _order(manifest, action)
    if projection:
        _odds(manifest, projection)
        _remedies(manifest, projection)
        _comparisons(manifest, projection)
    for warning in (*warnings, *action.warnings):
        say()
        say(f"Warning: {warning.detail}", "yellow")


def _order(manifest: Manifest, action: Action) -> None:
    money, asked, when = manifest.money, action.query, manifest.when(action.query.t)
    shares = f" ({action.shares:,.10g} shares)" if action.shares else ""
    shares += ", the whole holding," if action.sell_all else ""
    order = f"{action.action.capitalize()} {money(action.amount)}{shares} {when}, for a fee of {money(action.fee)}."
    say(f"Hold {when}." if action.action == "hold" else order, "bold")
    say(action.reason.detail)
    say()
    rows = [("Now", asked.cash, asked.stock), ("After", action.after.cash, action.after.stock)]
    table(("", "Cash", "Stock"), [(name, money(cash), money(stock)) for name, cash, stock in rows], numbers=range(1, 3))
    say()
    if action.funding:
        payments = [(each.goal, money(each.due), money(each.pay)) for each in action.funding]
        table(("Goal", "Due today", "Pay"), payments, numbers=range(1, 3))
        say()
    _outlook(manifest, action)


def _outlook(manifest: Manifest, action: Action) -> None:
    money = manifest.money
    if action.next_goal or (action.next_review and action.hold_range.max_stock):
        least, most = money(action.hold_range.min_stock), money(action.hold_range.max_stock)
        say(f"At this wealth, stock from {least} to {most} needs no order.")
    if action.protected:
        say(f"Protected: {listed(action.protected)}.")
    if action.next_review:
        say(f"Next review {manifest.when(action.next_review.t)}.")
    if goal := action.next_goal:
        say(f"Next due: {money(goal.amount)} for {goal.name} {manifest.when(goal.t)}.")


def _odds(manifest: Manifest, projection: Projection) -> None:
    with_minimum = goals_with_minimum(manifest)
    say()
    say(f"The odds over {projection.paths:,} markets, with a review each {projection.review}:", "bold")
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
    for note in projection.notes:
        say(note.detail)


def _comparisons(manifest: Manifest, projection: Projection) -> None:
    strategies: dict[str, Performance] = {"The advice": projection}
    strategies |= {STRATEGY_NAMES[each.strategy]: each for each in projection.comparisons}
    rows = [
        (name, manifest.money(its.weighted_shortfall), f"{its.trades:,.1f}", manifest.money(its.fees))
        for name, its in strategies.items()
    ]
    say()
    table(("Strategy", "Weighted shortfall", "Orders", "Fees"), rows, numbers=range(1, 4))
