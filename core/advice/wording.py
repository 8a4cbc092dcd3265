"""The reason and the warnings of an action, in words that an adviser could read to a client."""

import math
from collections.abc import Iterator, Sequence
from operator import attrgetter

import numpy as np

from goalfolio.core.advice import structs
from goalfolio.core.advice.checks import Held
from goalfolio.core.advice.question import Query
from goalfolio.core.advice.results import BrokerOrder, Funding, Odds
from goalfolio.core.advice.snapshot import PolicySnapshot
from goalfolio.core.base.text import Notice, listed
from goalfolio.core.model import reasons
from goalfolio.core.model.accounts import Decision
from goalfolio.core.model.baskets import FundOrder
from goalfolio.core.review import limits
from goalfolio.core.solution.manifest import Manifest
from goalfolio.core.solution.reviewed import ReviewedManifest

SECOND_CAUSE = 0.02
"""An order that goes this share beyond the bound or the need that forced it has a second cause."""
SECURE_ODDS = 0.995

_KEEP = attrgetter("keep")
_BY_CHOICE = frozenset((reasons.SECURED, reasons.SECURE, reasons.SURPLUS, reasons.INVEST, reasons.LOWER_RISK))
_HOLD = structs.Notice("hold", "No order would improve the outlook for the goals by more than it costs.")
_SECURED = structs.Notice("goals_secured", "Cash, with its interest, covers every later goal.")
_SECURED_WITH_DEPOSITS = structs.Notice(
    "goals_secured", "Cash and the deposits to come cover every later goal, provided that the deposits are made."
)
_SECURED_BY_DEPOSITS = structs.Notice(
    "goals_secured", "The deposits to come cover every later goal, provided that they are made."
)
_HOLD_FOR_TAX = structs.Notice("hold", "A sale would bring forward tax on gains, which costs more than it would gain.")
_KEPT = structs.Notice("hold", "The holding is marked keep, so it is neither sold nor added to.")
_NO_GOALS_LEFT = structs.Notice("goals_secured", "No later goals remain, so no order is needed.")
_BETWEEN = structs.Notice("between_reviews", "The latest review has been held, so no order is placed before the next.")


def explain(
    snapshot: PolicySnapshot,
    query: Query,
    held: list[Held],
    decision: Decision,
    orders: list[BrokerOrder],
    funding: list[Funding],
    odds: list[Odds] | None,
) -> Notice:
    """A cut comes first, then the order, then the other money that leaves the account."""
    if len(held) == 1 and held[0].keep and held[0].value and decision.reason != reasons.BETWEEN_REVIEWS:
        order = _KEPT
    else:
        order = _order_in_words(snapshot, query, decision, orders, _reason_to_give(snapshot, decision, odds))
    if not (funding or decision.withdrawn):
        return order
    cut = cut_in_words(snapshot, decision, funding)
    withdrawal = (
        decision.withdrawn and f"Withdraws {snapshot.manifest.money(snapshot.manifest.net(decision.withdrawn))}."
    )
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


def _reason_to_give(snapshot: PolicySnapshot, decision: Decision, odds: list[Odds] | None) -> int:
    """Where no cash is safe by assumption, the goals are called secure only if their odds say so."""
    reason = decision.reason
    if snapshot.manifest.has_safe_cash or reason not in _BY_CHOICE or not snapshot.next_goal:
        return reason
    if odds and all(each.probability > SECURE_ODDS for each in odds):
        return reasons.SURPLUS if reason in (reasons.INVEST, reasons.LOWER_RISK) else reason
    return reasons.HOLD if not decision.orders else reasons.INVEST if decision.order > 0 else reasons.LOWER_RISK


def _order_in_words(
    snapshot: PolicySnapshot, query: Query, decision: Decision, orders: list[BrokerOrder], reason: int
) -> Notice:
    manifest, next_day = snapshot.manifest, snapshot.situation.next_day
    wealth = max(decision.cash - manifest.cash_reserve, 0) + decision.stock
    at_limit = _limit_reached(snapshot, decision, wealth)
    match reason:
        case reasons.HOLD if at_limit:
            return structs.Notice("hold", f"{_HOLD.detail[:-1]}{at_limit}.")
        case reasons.HOLD:
            return _HOLD
        case reasons.TAX:
            return _HOLD_FOR_TAX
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
    at_stake = snapshot.goals_at_stake(decision.protected) if snapshot.next_goal else ""
    match reason:
        case reasons.SWITCH:
            suits = f"it suits {at_stake} best" if snapshot.later_goals else "it is still on the menu"
            if snapshot.later_goals and snapshot.menu_has_shrunk:
                suits = f"some portfolios have left the menu, and of the rest {suits}"
            return structs.Notice("switch_portfolio", f"Changes the portfolio, to hold {share}: {suits}{at_limit}.")
        case reasons.REBALANCE:
            return structs.Notice("rebalance", f"Puts the funds back on their weights, to hold {share}{at_limit}.")
        case reasons.INVEST:
            why = f"growth is needed for {at_stake}" if manifest.review else "the goals need the growth"
            return structs.Notice("invest", f"{order}, to hold {share}: {why}{at_limit}.")
        case reasons.SECURE if snapshot.next_goal:
            secures = "and the deposits to come secure" if snapshot.rests_on_deposits(decision.cash) else "secures"
            cash = manifest.money(decision.cash - manifest.cash_reserve)
            return structs.Notice("secure_goals", f"{order}, so that {cash} in cash {secures} every remaining goal.")
        case reasons.RAISE_CASH:
            return structs.Notice("raise_cash", _raising_cash(manifest, query, decision, orders, order, share))
        case reasons.STOCK_LIMIT:
            most = _limit_in_words(snapshot, decision, decision.limited_by)
            if decision.stock < (decision.limit - SECOND_CAUSE) * wealth and snapshot.next_goal:
                most += f", and less suits {at_stake}"
            return structs.Notice("stock_limit", f"{order}, to hold {share}: {most}.")
        case reasons.MIN_SHARE:
            least = f"the plan asks for at least {snapshot.min_share * 100:g}%{_beside_reserve(manifest)}"
            if decision.stock > (snapshot.min_share + SECOND_CAUSE) * wealth and snapshot.next_goal:
                least += f", and more suits {at_stake}"
            return structs.Notice("stock_limit", f"{order}, to hold {share}: {least}.")
        case reasons.PROTECT:
            why = _limit_in_words(snapshot, decision, limits.OF_PROTECTION)
            return structs.Notice("protect_goals", f"{order}, to hold {share}: {why}.")
        case reasons.SURPLUS | reasons.SECURE:
            means = decision.cash + (0.0 if manifest.has_safe_cash else decision.stock)
            proviso = " if the deposits to come are made" if snapshot.rests_on_deposits(means) else ""
            mix = (
                "this mix suits what will be left"
                if manifest.leftover.loss
                else "this is the plan's mix for the money beyond them"
            )
            why = f"every goal is secure{proviso}, and {mix}"
            why = why if snapshot.next_goal else "no later goals remain, and this is the plan's mix for what is left"
            return structs.Notice("invest_surplus", f"{order}, to hold {share}: {why}{at_limit}.")
    at_stake = at_stake if manifest.review else "the goals"
    return structs.Notice("lower_risk", f"{order}, to hold {share}: more would put {at_stake} at needless risk.")


def _limit_reached(snapshot: PolicySnapshot, decision: Decision, wealth: float) -> str:
    """A clause for the limit that the holdings end at, if any. That on equities also decides among portfolios."""
    manifest = snapshot.manifest
    if decision.limit < 1 and wealth > 0 and decision.stock >= (decision.limit - SECOND_CAUSE) * wealth:
        return f", and {_limit_in_words(snapshot, decision, decision.limited_by)}"
    if manifest.menu and isinstance(manifest, ReviewedManifest) and manifest.has_mandate and decision.portfolio >= 0:
        most, equities = manifest.max_equity_at(snapshot.situation.t), manifest.equities
        if most < equities.max() and equities[decision.portfolio] * decision.stock >= (most - manifest.drift) * wealth:
            return f", and {_limit_in_words(snapshot, decision, limits.OF_EQUITY)}"
    return ""


def _limit_in_words(snapshot: PolicySnapshot, decision: Decision, kind: int) -> str:
    manifest = snapshot.manifest
    match kind:
        case limits.OF_EQUITY:
            return f"the limit on equities is {manifest.max_equity_at(snapshot.situation.t) * 100:g}%"
        case limits.OF_FALL:
            return f"the account may fall by at most {manifest.max_fall * 100:g}% from its peak"
        case limits.NEEDED_SOON:
            return f"money for {manifest.goals_due(snapshot.situation.next_day)} is needed soon"
        case limits.OF_PROTECTION:
            return f"a fall must not endanger {listed(snapshot.protected_goals[: max(decision.protected, 1)])}"
        case limits.UNDER_LEVEL:
            goal = snapshot.protected_goals[min(decision.protected, len(snapshot.protected_goals) - 1)]
            return f"the stock is limited while the sum to protect for {goal} is nearly in reach"
    return f"the limit is {snapshot.broker.share * 100:g}%{_beside_reserve(manifest)}"


def _beside_reserve(manifest: Manifest) -> str:
    return " of the money beyond the cash reserve" if manifest.cash_reserve else ""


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
        "today's payment": decision.paid or decision.repaid,
    }
    uses = listed([name for name, needed in needs.items() if needed] or ["the reserve"])
    need = decision.paid + decision.repaid + decision.withdrawn + manifest.cash_reserve - query.cash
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


MISMATCH = 0.01
"""The share by which `stock` may differ from its shares times their price, as a rounded or stale price makes it."""


def caution(
    snapshot: PolicySnapshot, query: Query, held: list[Held], decision: Decision, funding: list[Funding]
) -> list[Notice]:
    manifest = snapshot.manifest
    warnings = list(_of_payments(snapshot, decision, funding)) if funding else []
    if decision.cash < 0:
        detail = f"No sale can cover the debt: the account still owes {manifest.money(-decision.cash)}."
        warnings.append(Notice("cash_negative", detail))
    if query.withdraw and manifest.in_units(decision.withdrawn) < manifest.in_units(manifest.gross(query.withdraw)):
        covered, asked = manifest.money(manifest.net(decision.withdrawn)), manifest.money(query.withdraw)
        warnings.append(Notice("withdrawal_short", f"The holdings cover {covered} of the {asked} asked for."))
    if not decision.buffered:
        detail = "The holdings leave no room for the price buffer: if the sale fills lower, pay that much less."
        warnings.append(Notice("price_buffer_short", detail))
    for each in held:
        if each.shares is not None and each.price:
            warnings += _mismatch(manifest, each.value, each.shares * each.price)
    if decision.orders and not snapshot.is_open:
        detail = "The market is closed on this day, so the orders will fill later and at other prices."
        warnings.append(Notice("market_closed", detail))
    for life in manifest.lives:
        if life.end < snapshot.situation.t + 1:
            detail = f"The plan takes it that {life.name} does not live beyond the life table, which ends"
            advice = "Send the plan again with a longer life_table or a lower age_offset."
            warnings.append(Notice("life_table_ends", f"{detail} {manifest.when(life.end)}. {advice}"))
    return warnings + snapshot.cautions_of_protection(decision.protected, decision.cash, decision.stock)


def is_below_floor(manifest: Manifest, under_peak: float) -> bool:
    return under_peak / (1 + under_peak) > manifest.max_fall + 1e-9


def cautions_of_history(manifest: Manifest, repaid: list[Funding], under_peak: float) -> Iterator[Notice]:
    """Of what the account brings with it: sums that it owes, and a fall."""
    for item in (item for item in repaid if item.pay < item.due):
        covered, owed = manifest.money(item.pay), manifest.money(item.due)
        yield Notice("unpaid_short", f"The holdings cover {covered} of the {owed} still owed to {item.goal}.")
    if is_below_floor(manifest, under_peak):
        fall = under_peak / (1 + under_peak)
        detail = f"The account is {fall:.1%} below its peak, beyond the {manifest.max_fall * 100:g}% that it may fall."
        yield Notice("floor_breached", f"{detail} It holds cash until it is back above that floor.")


def _of_payments(snapshot: PolicySnapshot, decision: Decision, funding: list[Funding]) -> Iterator[Notice]:
    manifest = snapshot.manifest
    for payment, item in zip(snapshot.bill, funding, strict=True):
        minimum = manifest.net(payment.due * (payment.minimum or payment.protected))
        if payment.essential and item.pay < item.due:
            code, sum_due = "essential_goal_short", f"{manifest.money(item.due)} due to"
        elif manifest.in_units(item.pay) < manifest.in_units(minimum) * (1 - 1e-12):
            code, sum_due = "minimum_short", f"minimum of {manifest.money(minimum)} for"
        else:
            continue
        yield Notice(code, f"The holdings cover {manifest.money(item.pay)} of the {sum_due} {item.goal}.")
    if cut := cut_in_words(snapshot, decision, funding):
        yield Notice("goal_cut", cut)


def cautions_of_limits(
    snapshot: PolicySnapshot, decision: Decision, held: list[Held], by_fund: Sequence[FundOrder], peak: float | None
) -> list[Notice]:
    """Of the guarantees that a review could not keep. `peak` is the one that the answer returns."""
    manifest, warnings = snapshot.manifest, []
    cash, unit = decision.cash - manifest.cash_reserve, 0 if manifest.decimals is None else 1 / manifest.units
    if manifest.cash_reserve and cash < -1e-12 * manifest.cash_reserve:
        detail = f"The holdings leave the cash reserve short by {manifest.money(min(-cash, manifest.cash_reserve))}."
        warnings.append(Notice("reserve_short", detail))
    wealth = max(cash, 0) + decision.stock
    allowed = min(snapshot.broker.cap, decision.limit + manifest.drift) * wealth  # quicker, and nearly always enough
    excess = {"the limit": decision.stock - (snapshot.most_stock(wealth) if decision.stock > allowed else allowed)}
    if isinstance(manifest, ReviewedManifest) and manifest.has_mandate:
        values = np.array([each.value for each in by_fund] or [decision.stock])
        falls = manifest.menu.worst_falls if manifest.menu else [manifest.assets[0].worst_fall]
        cushion = max(decision.cash + decision.stock - (1 - manifest.max_fall) * (peak or 0.0), 0.0)
        most = manifest.max_equity_at(snapshot.situation.t) + manifest.drift
        excess["the limit on equities"] = values @ manifest.fund_equities - most * wealth
        excess["what the limit on a fall allows"] = values @ falls - cushion
    for limit, beyond in excess.items():
        if beyond > 1e-9 * wealth + unit * len(held) and not decision.sells_all:  # a fraction of a cent cannot be sold
            keeps = any(map(_KEEP, held))
            cause = "a holding is marked keep" if keeps else "a sale that would restore it costs more than it raises"
            warnings.append(Notice("stock_limit_exceeded", f"Stock stays above {limit}: {cause}."))
            break
    if not decision.settled:
        detail = "No single order ends at holdings that need no other; the next review will trade again."
        warnings.append(Notice("second_order_follows", detail))
    return warnings


def _mismatch(manifest: Manifest, stock: float, worth: float) -> list[Notice]:
    if abs(stock - worth) <= MISMATCH * stock + (0 if manifest.decimals is None else 1 / manifest.units):
        return []
    detail = (
        f"The shares held are worth {manifest.money(worth)} at their price, but their value is given as "
        f"{manifest.money(stock)}. The advice counts on the smaller sum."
    )
    return [Notice("holding_mismatch", detail)]
