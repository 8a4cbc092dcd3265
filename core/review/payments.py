"""How much to pay to the day's goals, chosen together with the order."""

from typing import NamedTuple

from goalfolio.core.kernels.compiling import inline_kernel, lean_kernel
from goalfolio.core.kernels.interpolation import first_from
from goalfolio.core.model import reasons
from goalfolio.core.model.accounts import cash_after
from goalfolio.core.model.fees import UNBOUNDED
from goalfolio.core.model.goals import LossCurve, loss_of_paying
from goalfolio.core.model.money import Broker, round_down, round_up, rounding_noise
from goalfolio.core.model.orders import liquidation_value, no_order
from goalfolio.core.review.orders import Trade, best_order
from goalfolio.core.review.rules import Rules, least_gain, margin, protected_level, reaches
from goalfolio.core.review.surface import LOSS, WEALTH_BEND, Surface, in_column, least_loss, on_axis, row_near, row_of

LIGHTER_GOALS = 4
"""How many later tranches are tried in place of an indivisible one."""


class Choice(NamedTuple):
    paid: float
    trade: Trade
    loss: float
    """V: the loss of the day's payments, plus H afterwards."""


class _Options(NamedTuple):
    """What the day's payment is chosen from."""

    cash: float
    stock: float
    row: int
    protected: float
    least: float
    most: float
    allowed: float
    """All that is due, or all that the holdings can raise. Protection may keep `most` below it."""
    least_gain: float


@lean_kernel
def choose(broker: Broker, rules: Rules, surface: Surface, curve: LossCurve, cash: float, stock: float) -> Choice:
    """The payment and the order with the least loss, of those that the rules allow."""
    row, total = row_of(surface, on_axis(surface, cash + stock)), curve.paid[-1]
    if total == 0 and len(rules.protected_cash) == 0:
        trade = best_order(broker, rules, surface, row, 0.0, cash, stock)
        return Choice(0.0, trade, trade.loss)
    liquid = max(cash + liquidation_value(broker, stock), 0.0)
    allowed, forced, protected, most = payment_bounds(broker, rules, curve, liquid)
    # Money beyond what secures every later goal has no other use.
    secure = rules.safe_cash / max(1 - rules.min_share, 1e-100)
    least = max(_leaving(broker, secure, liquid, forced, most), min(_least_payment(broker, rules, curve, liquid), most))
    gain = least_gain(rules, least_loss(surface, row, cash + stock) if rules.relative_gain else 0.0)
    options = _Options(cash, stock, row, protected, least, most, allowed, gain)
    best = Choice(0.0, Trade(no_order(cash, stock), 0.0, reasons.HOLD), UNBOUNDED)
    for k in range(len(curve.tranches) - 1 if least < most else -1, curve.forced - 1, -1):
        if curve.paid[k] < most and curve.paid[k + 1] > least:
            best = _try_tranche(broker, rules, surface, curve, options, k, liquid, best)
    best = _try(broker, rules, surface, curve, options, least, best)
    return Choice(best.paid, best.trade, loss_of_paying(curve, best.paid) + best.trade.loss)


@inline_kernel
def payment_bounds(broker: Broker, rules: Rules, curve: LossCurve, liquid: float) -> tuple[float, float, float, float]:
    """What the holdings allow, what must be paid, the protected cash, and the most that protection lets be paid."""
    total = curve.paid[-1]
    allowed = total if liquid >= total - rounding_noise(broker, total) else liquid
    forced = min(curve.paid[curve.forced], allowed)
    protected = protected_level(broker, rules, liquid - forced)
    most = _leaving(broker, protected, liquid, forced, allowed)
    return allowed, forced, protected, most


@inline_kernel
def _least_payment(broker: Broker, rules: Rules, curve: LossCurve, liquid: float) -> float:
    """The sum that gives each gradual series the share of its rest that cash could pay of all the rests still open."""
    forced, least = curve.paid[curve.forced], 0.0
    share = (liquid - forced + rules.spare) / (curve.paid[-1] - forced + rules.rests)
    for k in range(curve.forced, len(curve.tranches)):
        tranche = curve.tranches[k]
        if tranche.has_floor and share > tranche.first:
            part = (share - tranche.first) / (tranche.last - tranche.first)
            least = min(round_up(broker, curve.paid[k] + part * tranche.amount), curve.paid[k + 1])
    return least


@inline_kernel
def _leaving(broker: Broker, level: float, liquid: float, least: float, most: float) -> float:
    """The largest payment, from `least` to `most`, that leaves this level of cash."""
    if level <= 0 or reaches(broker, liquid - most, level):
        return most
    return max(round_down(broker, liquid - level - margin(broker)), least)


@inline_kernel
def _try_tranche(
    broker: Broker,
    rules: Rules,
    surface: Surface,
    curve: LossCurve,
    options: _Options,
    k: int,
    liquid: float,
    best: Choice,
) -> Choice:
    low, high = max(curve.paid[k], options.least), min(curve.paid[k + 1], options.most)
    if curve.tranches[k].indivisible:
        paid = curve.paid[k]
        for lighter in range(k + 1, min(k + 1 + LIGHTER_GOALS, len(curve.tranches))):
            if paid + curve.tranches[lighter].amount < high:
                paid += curve.tranches[lighter].amount
                best = _try(broker, rules, surface, curve, options, max(paid, low), best)
        return _try(broker, rules, surface, curve, options, high, best)
    wealth = options.cash + options.stock
    part, on_node = _best_part(surface, curve, k, options.row, wealth, low, high)
    best = _try(broker, rules, surface, curve, options, round_down(broker, part), best)
    if on_node:  # H may jump there, and then a fee or a cent too little would undo the gain
        for fee in (0.0, wealth - liquid):
            paid = round_down(broker, part - fee - margin(broker))
            best = _try(broker, rules, surface, curve, options, max(paid, low), best)
    if low < options.cash < high:  # needs no sale
        best = _try(broker, rules, surface, curve, options, options.cash, best)
    return _try(broker, rules, surface, curve, options, high, best)


@lean_kernel
def _try(
    broker: Broker, rules: Rules, surface: Surface, curve: LossCurve, options: _Options, paid: float, best: Choice
) -> Choice:
    """The better of `best` and paying about `paid`. Their `loss` includes what a cut must gain to be worth making."""
    paid = _without_small_cut(broker, curve, options, paid)
    own = loss_of_paying(curve, paid) + (options.least_gain if paid < options.most else 0.0)
    if best.loss < UNBOUNDED:
        bound = own + least_loss(surface, options.row, options.cash + options.stock - paid)
        if paid == best.paid or (bound >= best.loss and len(rules.protected_cash) == 0):
            return best
    left = cash_after(broker, options.cash, paid)
    trade = best_order(broker, rules, surface, options.row, options.protected, left, options.stock)
    return Choice(paid, trade, own + trade.loss) if own + trade.loss < best.loss else best


@inline_kernel
def _without_small_cut(broker: Broker, curve: LossCurve, options: _Options, paid: float) -> float:
    """Nobody wants to hear that a payment is cut by a trifle."""
    if paid >= options.allowed:
        return options.allowed
    k = first_from(curve.paid, paid)
    k = max(k if curve.paid[k] == paid else k - 1, 0)
    tranche, top = curve.tranches[k], min(curve.paid[k + 1], options.allowed)
    if top - paid >= tranche.least_cut or (tranche.indivisible and paid == curve.paid[k]):
        return paid
    deeper = round_down(broker, top - tranche.least_cut)
    if deeper >= curve.paid[k] and (deeper >= options.least or top > options.most):
        return deeper
    return float(top if top <= options.most else curve.paid[k])


@lean_kernel
def _best_part(
    surface: Surface, curve: LossCurve, k: int, row: int, wealth: float, low: float, high: float
) -> tuple[float, bool]:
    """The payment from `low` to `high`, in tranche k, that is best if orders were free; and if it ends on a node.

    In each cell of the wealth that is kept, the tranche's loss and H are both parabolas.
    """
    tranche, extra, axis = curve.tranches[k], len(surface.shares), surface.wealth
    size = tranche.amount * surface.scale
    slope, bend = tranche.loss * (1 - tranche.bend) / size, tranche.loss * tranche.bend / (size * size)
    in_full = surface.scale * (wealth - curve.paid[k + 1]) + surface.slack
    first, last = on_axis(surface, wealth - high), on_axis(surface, wealth - low)
    best, best_loss, on_node = first, UNBOUNDED, False
    for i in range(row_near(surface, first, row), len(axis) - 1):
        left, right = max(axis[i], first), min(axis[i + 1], last)
        width, own_bend = axis[i + 1] - axis[i], surface.nodes[i, extra, WEALTH_BEND]
        rise = (surface.nodes[i + 1, extra, LOSS] - surface.nodes[i, extra, LOSS]) / width - own_bend * width
        lowest = left
        if bend + own_bend > 0:
            lowest = (bend * in_full + own_bend * axis[i] - (slope + rise) / 2) / (bend + own_bend)
        for level in (min(max(lowest, left), right), right):
            loss = (level - in_full) * (slope + bend * (level - in_full)) + in_column(surface, i, extra, level)
            if loss < best_loss:
                best, best_loss, on_node = level, loss, first < level < last and level in (left, right)
        if right >= last:
            break
    if best in (first, last):
        return high if best == first else low, False
    return min(max(wealth - (best - surface.slack) / surface.scale, low), high), on_node
