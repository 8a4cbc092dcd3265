"""What `goalfolio solve` found, for people."""

from collections.abc import Sequence

from goalfolio.cli.terminal import say, table
from goalfolio.core.advice.results import Action
from goalfolio.core.base.notice import Notice
from goalfolio.core.base.text import percent
from goalfolio.core.projection.results import STRATEGY_NAMES, Performance, Projection
from goalfolio.core.solution.manifest import Manifest


def show(manifest: Manifest, warnings: Sequence[Notice], action: Action, projection: Projection | None) -> None:
    _order(manifest, action)
    if projection:
        _odds(projection)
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
    if goal := action.next_goal:
        least, most = money(action.hold_range.min_stock), money(action.hold_range.max_stock)
        say(f"At this wealth, stock from {least} to {most} needs no order.")
        say(f"Next due: {money(goal.amount)} for {goal.name} {manifest.when(goal.t)}.")


def _odds(projection: Projection) -> None:
    say()
    say(f"The odds over {projection.paths:,} markets, with a review each {projection.review}:", "bold")
    rows = [
        (goal.name, *map(percent, (goal.probability_99 or 0.0, goal.probability, goal.mean_funded)))
        for goal in projection.goals
    ]
    table(("Goal", "At least 99% paid", "Paid in full", "Paid on average"), rows, numbers=range(1, 4))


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
