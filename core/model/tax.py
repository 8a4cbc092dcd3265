"""The tax on gains: what a sale realises, at the average cost or lot by lot, and what is withheld from a basket.

A tax lot is a row of `FundTerms.lots`: its shares, what they cost in the plan's money, and the ordinal of their day.
A holding's lots stand in the order in which they are sold. The legs here are those of `baskets.py`.
"""

from typing import Any

from goalfolio.core.kernels.compiling import Floats, Records, inline_kernel, lean_kernel
from goalfolio.core.model.funds import FundTerms
from goalfolio.core.model.money import Broker, round_off

SHARES, COST, DAY = range(3)


@lean_kernel
def gain_of(terms: FundTerms, leg: Any, sale: float) -> float:
    """Negative for a loss."""
    whole = leg.value + leg.unsellable
    if leg.lot_count == 0 or sale >= whole:
        return float(sale * (1 - leg.basis / whole)) if whole > 0 else 0.0
    gain, gone = 0.0, leg.sold
    for number in range(leg.first_lot, leg.first_lot + leg.lot_count):
        worth = terms.lots[number, SHARES] * leg.lot_price
        part, gone = min(max(worth - gone, 0.0), sale), max(gone - worth, 0.0)
        gain, sale = gain + part * (1 - terms.lots[number, COST] * terms.units / worth), sale - part
        if sale <= 0:
            break
    return gain


@inline_kernel
def tax_on(terms: FundTerms, gain: float) -> float:
    """Before rounding, and before any loss or allowance is set against it."""
    return terms.gains_tax * max(gain, 0.0)


@lean_kernel
def withhold(broker: Broker, terms: FundTerms, legs: Records) -> None:
    """Set each order's tax. The allowance and the basket's losses go against its gains, in the order of the funds."""
    credit = terms.allowance
    for f in range(len(legs) if terms.offsets_losses else 0):
        credit += max(-legs[f].gain, 0.0)
    for f in range(len(legs)):
        legs[f].tax = round_off(broker, tax_on(terms, legs[f].gain - credit))
        credit = max(credit - max(legs[f].gain, 0.0), 0.0)


@lean_kernel
def book_lots(lots: Floats, count: int, price: float, order: float, day: float, highest_first: bool) -> int:
    """Change one holding's lots by an order in the plan's money, and return their new number.

    When there is no room for another, a purchase joins the lot before it.
    """
    shares = abs(order) / price
    if order > 0:
        place = count
        while highest_first and place > 0 and lots[place - 1, COST] < price * lots[place - 1, SHARES]:
            place -= 1
        if count == len(lots):
            lots[max(place - 1, 0), SHARES] += shares
            lots[max(place - 1, 0), COST] += order
            return count
        for number in range(count, place, -1):
            _set_lot(lots, number, lots[number - 1, SHARES], lots[number - 1, COST], lots[number - 1, DAY])
        _set_lot(lots, place, shares, order, day)
        return count + 1
    kept = 0
    for number in range(count):
        own = lots[number, SHARES]
        left, shares = own - min(own, shares), max(shares - own, 0.0)
        if left > 1e-12 * own:
            _set_lot(lots, kept, left, lots[number, COST] * left / own, lots[number, DAY])
            kept += 1
    return kept


@inline_kernel
def _set_lot(lots: Floats, number: int, shares: float, cost: float, day: float) -> None:
    lots[number, SHARES], lots[number, COST], lots[number, DAY] = shares, cost, day
