"""What `goalfolio solve` found, for people."""

from goalfolio.cli.terminal import say, table
from goalfolio.core.advice.answers import Action
from goalfolio.core.projection.answers import STRATEGY_NAMES, Performance, Projection
from goalfolio.core.solution.index import Index
from goalfolio.core.solving import SolvedPlan
from goalfolio.core.text import percent


def show(solved: SolvedPlan, action: Action, projection: Projection | None) -> None:
    _order(solved.index, action)
    if projection:
        _odds(projection)
        _remedies(solved.index, projection)
        _comparisons(solved.index, projection)
    for warning in (*solved.warnings, *action.warnings):
        say()
        say(f"Warning: {warning.detail}", "yellow")


def _order(index: Index, action: Action) -> None:
    money, asked, when = index.money, action.query, index.when(action.query.t)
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
        say(f"Next due: {money(goal.amount)} for {goal.name} {index.when(goal.t)}.")


def _odds(projection: Projection) -> None:
    say()
    say(f"The odds over {projection.paths:,} markets, with a review each {projection.review}:", "bold")
    rows = [
        (goal.name, *map(percent, (goal.probability_99 or 0.0, goal.probability, goal.mean_funded)))
        for goal in projection.goals
    ]
    table(("Goal", "At least 99% paid", "Paid in full", "Paid on average"), rows, numbers=range(1, 4))


def _remedies(index: Index, projection: Projection) -> None:
    amounts = {"today": projection.top_up, "each month": projection.monthly_saving}
    ways = " or ".join(f"{index.money(amount)} {when}" for when, amount in amounts.items() if amount)
    if ways or projection.top_up == 0:
        say()
        say(f"To reach the target, add {ways}." if ways else "Every goal reaches the target already.")
    for note in projection.notes:
        say(note.detail)


def _comparisons(index: Index, projection: Projection) -> None:
    strategies: dict[str, Performance] = {"The advice": projection}
    strategies |= {STRATEGY_NAMES[each.strategy]: each for each in projection.comparisons}
    rows = [
        (name, index.money(its.weighted_shortfall), f"{its.trades:,.1f}", index.money(its.fees))
        for name, its in strategies.items()
    ]
    say()
    table(("Strategy", "Weighted shortfall", "Orders", "Fees"), rows, numbers=range(1, 4))
