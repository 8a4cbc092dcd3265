"""Puts a decision into words that an adviser could read to a client."""

import math

from goalfolio.core.advice.results import Funding
from goalfolio.core.advice.schema import Query
from goalfolio.core.base.notice import Notice
from goalfolio.core.base.text import listed
from goalfolio.core.model import reasons
from goalfolio.core.model.accounts import Decision
from goalfolio.core.model.goals import Payment
from goalfolio.core.solution.manifest import Manifest

MISMATCH = 0.01
"""The share by which `stock` may differ from its shares times their price, as a rounded or stale price makes it."""

_HOLD = Notice("hold", "No order would improve the outlook for the goals by more than it costs.")
_SECURED = Notice("goals_secured", "Cash, with its interest and the deposits to come, covers every later goal.")
_NO_GOALS_LEFT = Notice("goals_secured", "No later goals remain, so no order is needed.")


def explain(manifest: Manifest, next_day: int, query: Query, decision: Decision, funding: list[Funding]) -> Notice:
    order = _order_in_words(manifest, next_day, query, decision)
    if not (funding or decision.withdrawn):
        return order
    withdrawal = f" Withdraws {manifest.money(decision.withdrawn)}." if decision.withdrawn else ""
    return Notice(
        order.code, order.detail + withdrawal + (f" {_funding_in_words(manifest, funding)}" if funding else "")
    )


def _order_in_words(manifest: Manifest, next_day: int, query: Query, decision: Decision) -> Notice:
    reason = decision.reason
    if reason == reasons.HOLD:
        return _HOLD
    if reason == reasons.SECURED:
        return _SECURED if next_day < len(manifest.due_times) else _NO_GOALS_LEFT
    if reason == reasons.RESERVE and next_day < len(manifest.due_times):
        cash, goals = manifest.money(decision.cash), manifest.goals_due(next_day)
        return Notice("reserve_for_goal", f"Keeps {cash} in cash for {goals} and invests the rest.")
    size = manifest.money(abs(decision.order))
    share = f"{decision.stock / (max(decision.cash, 0) + decision.stock):.0%}" if not decision.sells_all else "0%"
    match reason:
        case reasons.INVEST:
            return Notice("invest", f"Invests {size}, to hold {share} in stock: the goals need the growth.")
        case reasons.SECURE:
            cash = manifest.money(decision.cash)
            return Notice("secure_goals", f"Sells {size}, so that {cash} in cash secures every remaining goal.")
        case reasons.RAISE_CASH:
            needs = {"the debt": query.cash < 0, "the withdrawal": decision.withdrawn, "today's payment": decision.paid}
            uses = listed([name for name, needed in needs.items() if needed])
            return Notice("raise_cash", f"Sells {size} to raise cash for {uses}, leaving {share} in stock.")
        case reasons.STOCK_LIMIT:
            limit = f"{manifest.share * 100:g}%"
            return Notice("stock_limit", f"Sells {size}, to hold {share} in stock: the limit is {limit}.")
        case _:
            detail = f"Sells {size}, to hold {share} in stock: more would put the goals at needless risk."
            return Notice("lower_risk", detail)


def _funding_in_words(manifest: Manifest, funding: list[Funding]) -> str:
    paid, due = math.fsum(item.pay for item in funding), math.fsum(item.due for item in funding)
    goals = listed([item.goal for item in funding])
    if paid == due:
        return f"Pays {manifest.money(paid)} to {goals}, in full."
    return f"Pays {manifest.money(paid)} of the {manifest.money(due)} due to {goals}."


def caution(
    manifest: Manifest, query: Query, decision: Decision, bill: list[Payment], funding: list[Funding]
) -> list[Notice]:
    """Names each guarantee that had to give way to an earlier one, and what in the question could not be met."""
    warnings = _essentials_short(manifest, bill, funding) if bill else []
    if decision.cash < 0:
        detail = f"No sale can cover the debt: the account still owes {manifest.money(-decision.cash)}."
        warnings.append(Notice("cash_negative", detail))
    if query.withdraw and manifest.in_units(decision.withdrawn) < manifest.in_units(query.withdraw):
        covered, asked = manifest.money(decision.withdrawn), manifest.money(query.withdraw)
        detail = f"The holdings cover {covered} of the {asked} asked for."
        warnings.append(Notice("withdrawal_short", detail))
    if not decision.buffered:
        detail = "The holdings leave no room for the price buffer: if the sale fills lower, pay that much less."
        warnings.append(Notice("price_buffer_short", detail))
    if query.shares_held is not None and query.price:
        warnings += _mismatch(manifest, query.stock, query.shares_held * query.price)
    # Less than a minor unit of stock cannot be sold.
    excess = decision.stock - (manifest.share + manifest.drift + 1e-9) * (max(decision.cash, 0) + decision.stock)
    if excess > 0 and not decision.sells_all and (manifest.decimals is None or excess * manifest.units >= 1):
        detail = "Stock stays above the limit: the holdings cannot pay the fee for a sale that would restore it."
        warnings.append(Notice("stock_limit_exceeded", detail))
    if not decision.settled:
        detail = "No single order ends at holdings that need no other; the next review will trade again."
        warnings.append(Notice("second_order_follows", detail))
    return warnings


def _mismatch(manifest: Manifest, stock: float, worth: float) -> list[Notice]:
    if abs(stock - worth) <= MISMATCH * stock + (0 if manifest.decimals is None else 1 / manifest.units):
        return []
    detail = (
        f"The shares held are worth {manifest.money(worth)} at their price, but stock is {manifest.money(stock)}. "
        "The advice counts on the smaller sum."
    )
    return [Notice("holding_mismatch", detail)]


def _essentials_short(manifest: Manifest, bill: list[Payment], funding: list[Funding]) -> list[Notice]:
    return [
        Notice(
            "essential_goal_short",
            f"The holdings cover {manifest.money(item.pay)} of the {manifest.money(item.due)} due to {item.goal}.",
        )
        for payment, item in zip(bill, funding, strict=True)
        if payment.essential and item.pay < item.due
    ]
