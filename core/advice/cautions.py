"""The warnings of an action: each guarantee that had to give way, and what in the question could not be met."""

from collections.abc import Iterator

from goalfolio.core.advice.explanations import cut_in_words
from goalfolio.core.advice.holdings import Held
from goalfolio.core.advice.results import Funding
from goalfolio.core.advice.schema import Query
from goalfolio.core.advice.snapshot import PolicySnapshot
from goalfolio.core.base.notice import Notice
from goalfolio.core.model import reasons
from goalfolio.core.model.accounts import Decision
from goalfolio.core.solution.manifest import Manifest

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
    if query.withdraw and manifest.in_units(decision.withdrawn) < manifest.in_units(query.withdraw):
        covered, asked = manifest.money(decision.withdrawn), manifest.money(query.withdraw)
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
    if decision.reason != reasons.BETWEEN_REVIEWS:
        warnings += _of_holdings(snapshot, decision)
    return warnings


def _of_payments(snapshot: PolicySnapshot, decision: Decision, funding: list[Funding]) -> Iterator[Notice]:
    manifest = snapshot.manifest
    for payment, item in zip(snapshot.bill, funding, strict=True):
        minimum = payment.due * (payment.minimum or payment.protected)
        if payment.essential and item.pay < item.due:
            code, sum_due = "essential_goal_short", f"{manifest.money(item.due)} due to"
        elif manifest.in_units(item.pay) < manifest.in_units(minimum) * (1 - 1e-12):
            code, sum_due = "minimum_short", f"minimum of {manifest.money(minimum)} for"
        else:
            continue
        yield Notice(code, f"The holdings cover {manifest.money(item.pay)} of the {sum_due} {item.goal}.")
    if cut := cut_in_words(snapshot, decision, funding):
        yield Notice("goal_cut", cut)


def _of_holdings(snapshot: PolicySnapshot, decision: Decision) -> list[Notice]:
    manifest, warnings = snapshot.manifest, []
    cash, unit = decision.cash - manifest.cash_reserve, 0 if manifest.decimals is None else 1 / manifest.units
    if manifest.cash_reserve and cash < -1e-12 * manifest.cash_reserve:
        detail = f"The holdings leave the cash reserve short by {manifest.money(min(-cash, manifest.cash_reserve))}."
        warnings.append(Notice("reserve_short", detail))
    # Less than a minor unit of stock cannot be sold.
    if (
        not decision.sells_all
        and decision.stock - (snapshot.broker.cap + 1e-9) * (max(cash, 0) + decision.stock) > unit
    ):
        detail = "Stock stays above the limit: a sale that would restore it costs more than it raises."
        warnings.append(Notice("stock_limit_exceeded", detail))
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
