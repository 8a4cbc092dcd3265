"""What `goalfolio solve` found, for people."""

from collections.abc import Sequence

from goalfolio.cli import odds_report
from goalfolio.cli.terminal import say, table
from goalfolio.core.advice.results import Action
from goalfolio.core.base.text import Notice, listed, percent
from goalfolio.core.projection.request import StressScenario
from goalfolio.core.projection.results import Projection
from goalfolio.core.solution.manifest import Manifest


def show(
    manifest: Manifest,
    warnings: Sequence[Notice],
    action: Action,
    projection: Projection | None,
    scenario: StressScenario | None,
) -> None:
    _order(manifest, action)
    if projection:
        odds_report.show(manifest, projection, scenario)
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
