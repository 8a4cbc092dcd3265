"""Puts a decision into words that an adviser could read to a client."""

import math

from goalfolio.core.advice import structs
from goalfolio.core.advice.results import BrokerOrder, Funding
from goalfolio.core.advice.schema import Query
from goalfolio.core.advice.snapshot import PolicySnapshot
from goalfolio.core.base.notice import Notice
from goalfolio.core.base.text import listed
from goalfolio.core.model import reasons
from goalfolio.core.model.accounts import Decision
from goalfolio.core.solution.manifest import Manifest

SECOND_CAUSE = 0.02
"""An order that goes this share beyond the bound or the need that forced it has a second cause."""

_HOLD = structs.Notice("hold", "No order would improve the outlook for the goals by more than it costs.")
_SECURED = structs.Notice("goals_secured", "Cash, with its interest, covers every later goal.")
_SECURED_WITH_DEPOSITS = structs.Notice(
    "goals_secured", "Cash and the deposits to come cover every later goal, provided that the deposits are made."
)
_SECURED_BY_DEPOSITS = structs.Notice(
    "goals_secured", "The deposits to come cover every later goal, provided that they are made."
)
_NO_GOALS_LEFT = structs.Notice("goals_secured", "No later goals remain, so no order is needed.")
_BETWEEN = structs.Notice("between_reviews", "The latest review has been held, so no order is placed before the next.")


def explain(
    snapshot: PolicySnapshot, query: Query, decision: Decision, orders: list[BrokerOrder], funding: list[Funding]
) -> Notice:
    """A cut comes first, then the order, then the other money that leaves the account."""
    order = _order_in_words(snapshot, query, decision, orders)
    if not (funding or decision.withdrawn):
        return order
    cut = cut_in_words(snapshot, decision, funding)
    withdrawal = decision.withdrawn and f"Withdraws {snapshot.manifest.money(decision.withdrawn)}."
    payment = funding and not cut and _funding_in_words(snapshot.manifest, funding)
    return structs.Notice(
        order.code, " ".join(str(sentence) for sentence in (cut, order.detail, withdrawal, payment) if sentence)
    )


def cut_in_words(snapshot: PolicySnapshot, decision: Decision, funding: list[Funding]) -> str | None:
    """If less is paid than the holdings allow: to whom, and for whose sake."""
    manifest = snapshot.manifest
    if manifest.in_units(decision.paid) >= manifest.in_units(decision.allowed) * (1 - 1e-12):
        return None
    cut = [item for item in funding if item.pay < item.due]
    paid, due = (manifest.money(math.fsum(sums)) for sums in zip(*((item.pay, item.due) for item in cut), strict=True))
    today = {item.goal for item in funding}
    later = [f"the later payments of {goal}" if goal in today else goal for goal in snapshot.later_goals]
    sake = f", to keep money for {listed(later)}" if later else ""
    return f"Pays only {paid} of the {due} due to {listed([item.goal for item in cut])}{sake}."


def _order_in_words(snapshot: PolicySnapshot, query: Query, decision: Decision, orders: list[BrokerOrder]) -> Notice:
    manifest, next_day = snapshot.manifest, snapshot.timing.next_day
    match decision.reason:
        case reasons.HOLD:
            return _HOLD
        case reasons.BETWEEN_REVIEWS:
            return _BETWEEN
        case reasons.SECURED if snapshot.rests_on_deposits(decision.cash):
            return _SECURED_WITH_DEPOSITS if decision.cash > manifest.cash_reserve else _SECURED_BY_DEPOSITS
        case reasons.SECURED:
            return _SECURED if snapshot.next_goal else _NO_GOALS_LEFT
        case reasons.RESERVE if snapshot.next_goal:
            cash, goals = manifest.money(decision.cash), manifest.goals_due(next_day)
            return structs.Notice("reserve_for_goal", f"Keeps {cash} in cash for {goals} and invests the rest.")
    order, share = _orders_in_words(manifest, decision, orders), _share_in_words(manifest, decision)
    wealth = max(decision.cash - manifest.cash_reserve, 0) + decision.stock
    of_limit = " of the money beyond the cash reserve" if manifest.cash_reserve else ""
    at_stake = snapshot.goals_at_stake(decision.protected) if snapshot.next_goal else ""
    match decision.reason:
        case reasons.SWITCH:
            suits = f"it suits {at_stake} best" if snapshot.later_goals else "it is still on the menu"
            if snapshot.later_goals and snapshot.menu_has_shrunk:
                suits = f"some portfolios have left the menu, and of the rest {suits}"
            return structs.Notice("switch_portfolio", f"Changes the portfolio, to hold {share}: {suits}.")
        case reasons.REBALANCE:
            return structs.Notice("rebalance", f"Puts the funds back on their weights, to hold {share}.")
        case reasons.INVEST:
            why = f"growth is needed for {at_stake}" if manifest.review else "the goals need the growth"
            return structs.Notice("invest", f"{order}, to hold {share}: {why}.")
        case reasons.SECURE if snapshot.next_goal:
            secures = "and the deposits to come secure" if snapshot.rests_on_deposits(decision.cash) else "secures"
            cash = manifest.money(decision.cash - manifest.cash_reserve)
            return structs.Notice("secure_goals", f"{order}, so that {cash} in cash {secures} every remaining goal.")
        case reasons.RAISE_CASH:
            return structs.Notice("raise_cash", _raising_cash(manifest, query, decision, orders, order, share))
        case reasons.STOCK_LIMIT:
            most = f"the limit is {snapshot.broker.share * 100:g}%{of_limit}"
            if decision.stock < (snapshot.broker.share - SECOND_CAUSE) * wealth and snapshot.next_goal:
                most += f", and less suits {at_stake}"
            return structs.Notice("stock_limit", f"{order}, to hold {share}: {most}.")
        case reasons.MIN_SHARE:
            least = f"the plan asks for at least {snapshot.min_share * 100:g}%{of_limit}"
            if decision.stock > (snapshot.min_share + SECOND_CAUSE) * wealth and snapshot.next_goal:
                least += f", and more suits {at_stake}"
            return structs.Notice("stock_limit", f"{order}, to hold {share}: {least}.")
        case reasons.PROTECT:
            goals = listed(snapshot.protected_goals[: max(decision.protected, 1)])
            return structs.Notice("protect_goals", f"{order}, to hold {share}: a fall must not endanger {goals}.")
        case reasons.SURPLUS | reasons.SECURE:
            proviso = " if the deposits to come are made" if snapshot.rests_on_deposits(decision.cash) else ""
            why = f"every goal is secure{proviso}, and this is the plan's mix for the money beyond them"
            why = why if snapshot.next_goal else "no later goals remain, and this is the plan's mix for what is left"
            return structs.Notice("invest_surplus", f"{order}, to hold {share}: {why}.")
    at_stake = at_stake if manifest.review else "the goals"
    return structs.Notice("lower_risk", f"{order}, to hold {share}: more would put {at_stake} at needless risk.")


def _orders_in_words(manifest: Manifest, decision: Decision, orders: list[BrokerOrder]) -> str:
    if len(orders) < 2 or orders[0].action == orders[-1].action:
        return f"{'Invests' if decision.order > 0 else 'Sells'} {manifest.money(abs(decision.order))}"
    sold, bought = (math.fsum(each.amount for each in orders if each.action == side) for side in ("sell", "buy"))
    return f"Sells {manifest.money(sold)} and buys {manifest.money(bought)}"


def _share_in_words(manifest: Manifest, decision: Decision) -> str:
    """Of the whole account, with its cash reserve."""
    share = 0.0 if decision.sells_all else decision.stock / (max(decision.cash, 0) + decision.stock)
    portfolios = manifest.menu.portfolios if manifest.menu else ()
    return f"{share:.0%} in {portfolios[decision.portfolio] if len(portfolios) > 1 and share else 'stock'}"


def _raising_cash(
    manifest: Manifest, query: Query, decision: Decision, orders: list[BrokerOrder], order: str, share: str
) -> str:
    """A sale that is needed anyway also rebalances, and then only a part of it is for the need."""
    needs = {
        "the debt": query.cash < 0,
        "the reserve": manifest.cash_reserve > max(query.cash - decision.withdrawn, 0),
        "the withdrawal": decision.withdrawn,
        "today's payment": decision.paid,
    }
    uses = listed([name for name, needed in needs.items() if needed] or ["the reserve"])
    need = decision.paid + decision.withdrawn + manifest.cash_reserve - query.cash
    sold = math.fsum(each.amount - each.fee - each.tax for each in orders if each.action == "sell")
    if sold <= need * (1 + SECOND_CAUSE):
        return f"{order} to raise cash for {uses}, leaving {share}."
    if need <= 0:  # the cash was enough, but for the price buffer
        return f"{order}, to hold {share}."
    return f"{order}: {manifest.money(need)} to raise cash for {uses}, and the rest to hold {share}."


def _funding_in_words(manifest: Manifest, funding: list[Funding]) -> str:
    paid, due = math.fsum(item.pay for item in funding), math.fsum(item.due for item in funding)
    goals = listed([item.goal for item in funding])
    if paid == due:
        return f"Pays {manifest.money(paid)} to {goals}, in full."
    return f"Pays {manifest.money(paid)} of the {manifest.money(due)} due to {goals}."
