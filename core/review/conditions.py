"""What the payments and deposits to come demand of an account today, at today's prices and interest.

A solution is made for the plan's own prices. `situate` turns a review's rules, its H and its bill into those of one
account's `Conditions`: exactly for the rules and the bill, and for H by reading it at an equivalent wealth.
"""

import math
from typing import Final, NamedTuple

import numpy as np

from goalfolio.core.kernels.compiling import Floats, inline_kernel, kernel, lean_kernel
from goalfolio.core.model.accounts import Account
from goalfolio.core.model.fees import UNBOUNDED
from goalfolio.core.model.goals import LossCurve, reprice
from goalfolio.core.model.market import state_between
from goalfolio.core.model.money import Broker
from goalfolio.core.review.rules import Rules, least_gain
from goalfolio.core.review.surface import LOSS, Surface

TIME, DISCOUNT, DEPOSIT, DUE, FORCED = 0, 1, 2, 4, 6
"""The columns of a plan's flows. After each sum stands the part of it that follows prices."""
BY_CASH, BY_LOSS, NEVER = range(3)
"""When the rule for the surplus takes over: once cash pays every goal, once H has fallen to nothing, or not at all."""
OF_THE_PLAN: Final = 11
"""So many fields of the `Rules` are the same under all conditions."""
DEEPEST_SHIFT = 0.75
"""Of the wealth. At no wealth H cannot tell one share in stock from another, so it is never read there."""


class Ahead(NamedTuple):
    """A plan from one time on. Money is in minor units, at the plan's prices."""

    flows: Floats
    """A row for each deposit and each due date to come, in order."""
    values: Floats
    owed: Floats
    """Today's value of each column; and the same as the least payment counts it."""
    run_ends: Floats
    """The last due date of each run of protected goals."""
    states: Floats
    t: float
    r: float
    reserve: float
    cash_years: float
    until_review: float
    surplus: int
    in_real_terms: bool
    mismatch: float
    """What the deposits less the goals gain on the solver's money, for each unit by which prices are higher."""


@inline_kernel
def _at_prices(row: Floats, column: int, price_gap: float) -> float:
    return float(row[column] + price_gap * row[column + 1])


@lean_kernel
def cash_needed(needs: Floats, ahead: Ahead, column: int, r: float, price_gap: float) -> float:
    """The cash that pays a column's sums, with interest at `r` and the deposits to come.

    If there are `needs`, it fills in that for each of the `run_ends`, and looks no further.
    """
    need = most = 0.0
    run, interest = 0, math.exp(ahead.r * ahead.t)
    for k in range(len(ahead.flows)):
        row = ahead.flows[k]
        years = row[TIME] - ahead.t
        discount = row[DISCOUNT] * interest if r == ahead.r else math.exp(-r * years)
        need += (_at_prices(row, column, price_gap) - _at_prices(row, DEPOSIT, price_gap)) * discount
        if row[DUE] > 0:  # at a negative rate the reserve shrinks, and is refilled before any payment
            most = max(most, need + (ahead.reserve * math.expm1(-r * years) if r < 0 else 0.0))
            while run < len(needs) and ahead.run_ends[run] <= row[TIME]:
                needs[run], run = most, run + 1
            if run == len(needs) > 0:
                break
    return most


@lean_kernel
def fill_rules(
    protected: Floats, soon: Floats, ahead: Ahead, price_gap: float, yield_gap: float
) -> tuple[float, float, float, float]:
    """Fills in the `protected_cash` and the `soon` of the `Rules`, and returns their last four fields."""
    r = ahead.r + min(yield_gap, 0.0)  # a guarantee counts on the lesser of the plan's yield and today's
    if len(protected):
        cash_needed(protected, ahead, FORCED, r, price_gap)
    k, lack, set_aside, in_cash = 0, 0.0, 0.0, 0.0
    for day in range(len(soon)):
        is_due = False
        while not is_due:
            row, k = ahead.flows[k], k + 1
            lack, is_due = lack + _at_prices(row, DUE, price_gap) - _at_prices(row, DEPOSIT, price_gap), row[DUE] > 0
        in_cash += max(lack - set_aside, 0.0) * (1 - (ahead.flows[k - 1, TIME] - ahead.t) / ahead.cash_years)
        set_aside = max(lack, set_aside)
        soon[day, 0], soon[day, 1] = set_aside, in_cash
    safe = cash_needed(protected[:0], ahead, DUE, ahead.r, price_gap) if ahead.surplus == BY_CASH else UNBOUNDED
    forced = _at_prices(ahead.owed, FORCED, price_gap)
    spare, rests = (
        _at_prices(ahead.owed, DEPOSIT, price_gap) - forced,
        _at_prices(ahead.owed, DUE, price_gap) - forced,
    )
    return safe, min(math.exp(-r * ahead.until_review), 1.0), spare, rests


@lean_kernel
def secure_level(wealth: Floats, nodes: Floats, rules: Rules) -> float:
    """The least level on the axis at which all cash leaves no loss that could be told from rounding."""
    for i in range(len(wealth)):
        if nodes[i, 0, LOSS] <= least_gain(rules, 0.0):
            return float(wealth[i])
    return float(wealth[-1])


class Situated(NamedTuple):
    """A review under one account's conditions."""

    rules: Rules
    nodes: Floats
    """Those of H for each portfolio, at the account's real rate."""
    curve: LossCurve
    unit: float
    """The actual money for each unit of the solver's."""
    shift: float
    """What the `mismatch` adds to the wealth."""


@kernel
def room_for(rules: Rules, by_state: Floats, curve: LossCurve) -> Situated:
    """Arrays for `situate` to write to. A snapshot's own are shared among threads."""
    own = Rules(*rules[:OF_THE_PLAN], rules.protected_cash.copy(), rules.soon.copy(), 0.0, 0.0, 0.0, 0.0)
    repriced = LossCurve(curve.tranches.copy(), curve.paid.copy(), curve.loss, curve.forced)
    return Situated(own, np.empty(by_state.shape[1:]), repriced, 1.0, 0.0)


@lean_kernel
def situate(
    room: Situated, account: Account, broker: Broker, holding: Surface, curve: LossCurve, ahead: Ahead, by_state: Floats
) -> Situated:
    """`by_state` has the nodes of H for each state and portfolio. Between two states H is a straight line."""
    gap, protected, soon = account.price_gap, room.rules.protected_cash, room.rules.soon
    state, part = state_between(ahead.states, account.yield_gap, account.inflation_gap)
    nodes = by_state[state]
    if 0 < part < 1:
        nodes, size = room.nodes, room.nodes.size
        blended, own, other = nodes.reshape(size), by_state[0].reshape(size), by_state[state].reshape(size)
        for n in range(size):
            blended[n] = own[n] + part * (other[n] - own[n])
    reprice(room.curve, curve, broker, gap)
    unit, shift = 1 + gap * ahead.in_real_terms, gap * ahead.mismatch
    safe, discount, spare, rests = fill_rules(protected, soon, ahead, gap, account.yield_gap)
    if ahead.surplus == BY_LOSS:
        safe = max(secure_level(holding.wealth, nodes[0], room.rules) * unit / holding.scale - shift, 0.0)
    rules = Rules(*room.rules[:OF_THE_PLAN], protected, soon, safe, discount, spare, rests)
    return Situated(rules, nodes, room.curve, unit, shift)


@inline_kernel
def surface_for(
    own: Situated, holding: Surface, portfolio: int, wealth: float, paid: float, kept: float, ahead: Ahead
) -> tuple[Surface, float]:
    """H as an account reads it that pays so much of this wealth, and the factor by which its loss is less than that.

    Stock that is `kept` counts beside the wealth.
    Far beyond the goals the leftover's loss is in inverse proportion to the wealth. So an account beyond the axis is
    scaled down onto it, and keeps the share of its top.
    """
    scale = holding.scale / own.unit
    shift = max(own.shift + kept, -DEEPEST_SHIFT * max(wealth - paid, 0.0))
    level, top = scale * (wealth + shift), 0.9 * holding.wealth[-1]
    factor = top / level if ahead.surplus == NEVER and level > top else 1.0
    slack = holding.slack + factor * scale * shift
    return Surface(holding.wealth, holding.shares, own.nodes[portfolio], factor * scale, slack), factor
