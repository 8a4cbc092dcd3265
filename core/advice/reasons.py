"""Puts a decision into words that an adviser could read to a client."""

import math

from goalfolio.core.advice import trades
from goalfolio.core.advice.answers import Funding, Holdings, NextGoal
from goalfolio.core.notice import Notice
from goalfolio.core.problem import Payment
from goalfolio.core.solution.index import Index

_HOLD = Notice("hold", "No order would improve the outlook for the goals by more than it costs.")
_SECURED = Notice("goals_secured", "Cash, with its interest and the deposits to come, covers every later goal.")
_NO_GOALS_LEFT = Notice("goals_secured", "No later goals remain, so no order is needed.")


def explain(
    index: Index,
    reason: int,
    amount: float,
    after: Holdings,
    funding: list[Funding],
    next_goal: NextGoal | None,
) -> Notice:
    order = _order_in_words(index, reason, amount, after, next_goal)
    return Notice(order.code, f"{order.detail} {_funding_in_words(index, funding)}") if funding else order


def _order_in_words(index: Index, reason: int, amount: float, after: Holdings, next_goal: NextGoal | None) -> Notice:
    if reason == trades.HOLDING:
        return _HOLD
    if reason == trades.SECURED:
        return _SECURED if next_goal else _NO_GOALS_LEFT
    if reason == trades.RESERVING and next_goal:
        cash = index.money(after.cash)
        return Notice("reserve_for_goal", f"Keeps {cash} in cash for {next_goal.name} and invests the rest.")
    size = index.money(amount)
    share = f"{after.stock / (after.cash + after.stock):.0%}" if after.stock else "0%"
    match reason:
        case trades.INVESTING:
            return Notice("invest", f"Invests {size}, to hold {share} in stock: the goals need the growth.")
        case trades.SECURING:
            cash = index.money(after.cash)
            return Notice("secure_goals", f"Sells {size}, so that {cash} in cash secures every remaining goal.")
        case trades.RAISING_CASH:
            return Notice("raise_cash", f"Sells {size} to raise cash for today's payment, leaving {share} in stock.")
        case trades.AT_LIMIT:
            limit = f"{index.share * 100:g}%"
            return Notice("stock_limit", f"Sells {size}, to hold {share} in stock: the limit is {limit}.")
        case _:
            detail = f"Sells {size}, to hold {share} in stock: more would put the goals at needless risk."
            return Notice("lower_risk", detail)


def _funding_in_words(index: Index, funding: list[Funding]) -> str:
    paid, due = math.fsum(item.pay for item in funding), math.fsum(item.due for item in funding)
    goals = funding[0].goal if len(funding) == 1 else f"{len(funding)} goals"
    if paid == due:
        return f"Pays {index.money(paid)} to {goals}, in full."
    return f"Pays {index.money(paid)} of the {index.money(due)} due to {goals}."


def caution(index: Index, bill: list[Payment], funding: list[Funding], after: Holdings, settled: bool) -> list[Notice]:
    """Names each guarantee that had to give way to an earlier one."""
    warnings = _essentials_short(index, bill, funding) if bill else []
    # Less than a minor unit of stock cannot be sold.
    excess = after.stock - (index.share + index.drift + 1e-9) * (after.cash + after.stock)
    if excess > 0 and (index.decimals is None or after.stock * index.units >= 1):
        detail = "Stock stays above the limit: the holdings cannot pay the fee for a sale that would restore it."
        warnings.append(Notice("stock_limit_exceeded", detail))
    if not settled:
        detail = "No single order ends at holdings that need no other; the next review will trade again."
        warnings.append(Notice("second_order_follows", detail))
    return warnings


def _essentials_short(index: Index, bill: list[Payment], funding: list[Funding]) -> list[Notice]:
    return [
        Notice(
            "essential_goal_short",
            f"The holdings cover {index.money(item.pay)} of the {index.money(item.due)} due to {item.goal}.",
        )
        for payment, item in zip(bill, funding, strict=True)
        if payment.essential and item.pay < item.due
    ]
