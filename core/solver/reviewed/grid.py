"""Where the nodes of a table go.

V jumps or kinks at levels of wealth that secure something: a minimum, a goal, or several. Those kinks move back in time
like cash, rise by each payment, and get a knot of the axis for as long as V is still sharp there.
"""

import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple, TypeAlias

import numpy as np

from goalfolio.core.kernels.compiling import Floats, inline_kernel, kernel
from goalfolio.core.kernels.interpolation import cell_of
from goalfolio.core.model.fees import BUY, SELL, fee, smallest_sale
from goalfolio.core.model.goals import LossCurve
from goalfolio.core.model.lives import all_alive
from goalfolio.core.model.market import Economy
from goalfolio.core.review.conditions import DEPOSIT, DISCOUNT, DUE, Ahead
from goalfolio.core.review.expectation import Table
from goalfolio.core.review.rulebook import PortfolioTerms, RuleBook, cash_for_goals
from goalfolio.core.review.rules import Rules
from goalfolio.core.sizing import columns_for
from goalfolio.core.solution.frames import JUST_UNDER, spell_out

MOST_KINKS, MOST_HALVINGS = 8, 7
WHEN_SMOOTH = 4, 3
"""The same two where each review's surprise in prices smooths V, which then jumps only on a due date."""
BEYOND_GOALS = 5.0
"""With a `min_share` or uncertain prices no wealth is safe, so the axis goes on to this many times the goals."""
FAR = 30.0
"""A leftover never stops counting, so the axis then goes on to this many times all sums."""
WIDEST = 0.18
"""The cells far beyond the goals, as a share of the wealth. With wider ones the best share in stock would waver."""
HEAVY = 0.02
"""The cells are fine enough for any of the next few due dates that has this share of the loss that is left."""
SMALL_FEE = 1e-3
"""As a share of the wealth, or of the loss. A fee below it needs no nodes of its own."""

Kinks: TypeAlias = dict[float, float]
"""For each level, about the error in V that smoothing over it would make."""


class Axis(NamedTuple):
    knots: Floats
    offset: float
    wealth: Floats
    lasting: Floats
    """The knots that may become kinks of earlier tables. The others are made afresh for each."""


class GridMaker:
    def __init__(self, book: RuleBook, nodes: int, curves: Sequence[LossCurve], negligible: float) -> None:
        economy = book.manifest.economy or Economy()
        is_smooth = economy.in_real_terms and economy.price_sigma and not book.manifest.protected_goals
        self._most_kinks, self._most_halvings = WHEN_SMOOTH if is_smooth else (MOST_KINKS, MOST_HALVINGS)
        day_losses = np.array([curve.loss[0] for curve in curves])
        steepest = max((curve.tranches["loss"] / curve.tranches["amount"]).max() for curve in curves)
        least_fee = max(fee(book.manifest.broker_at(0.0).fees, side, 1e-9) for side in (BUY, SELL))
        self._fees_matter = bool(steepest * least_fee > SMALL_FEE * day_losses.sum())
        self._book, self._nodes, self._negligible, self._economy = book, nodes, negligible, economy
        self._is_heavy = (day_losses > HEAVY * np.cumsum(day_losses[::-1])[::-1]).tolist()

    def _nodes_at(self, t: float) -> int:
        """An error counts by the chance of living to meet it, and grows with the square of the cells."""
        if not (lives := self._book.manifest.lives):
            return self._nodes
        return max(round(self._nodes * min(2 * math.sqrt(all_alive(lives, t)), 1.0)), self._nodes // 2)

    def axis(self, ahead: Ahead, rules: Rules, kinks: Kinks, curve: LossCurve | None = None) -> Axis:
        """For H, which comes after the day's payments; or for V, which comes before those of its `curve`."""
        manifest, t, due = self._book.manifest, ahead.t, float(curve.paid[-1]) if curve else 0.0
        goals, safe, leftover = (
            due + float(ahead.values[DUE]),
            due + cash_for_goals(ahead),
            self._book.leftover_amount(t),
        )
        cost = smallest_sale(manifest.broker_at(t).fees, safe, 1.0) - safe
        top = max(1.03 * safe + 2 * cost, 1e-3 * goals) if rules.stays_safe else BEYOND_GOALS * goals + 2 * cost
        top = FAR * (goals + leftover) if leftover else top
        sharpest = sorted((level for level in kinks if level < top), key=kinks.__getitem__, reverse=True)
        halvings = {0.0: 0, top: 0}
        offset = self._offset(ahead, goals, due)
        wanted = {level: kinks[level] for level in sharpest[: self._most_kinks]}
        # Cells are twice as wide from `near` on, and widest from `far`, where no goal is in doubt any more.
        near, far = (goals, top) if manifest.has_safe_cash else (safe + goals / 5, safe + 1.2 * goals)
        # A kink that is smoothed over once stays wrong in all earlier tables, so the safe level is never left out.
        for level, sharpness in [(safe, 2 * self._negligible)] if rules.stays_safe else [(near, 0.0), (far, 0.0)]:
            wanted.setdefault(level, sharpness)
        of_fees = self._fee_kinks(wanted, t, offset, curve is not None)
        for level, sharpness in (*wanted.items(), *of_fees.items()):
            if level < top and min(abs(level - other) for other in halvings) > 2000 * JUST_UNDER * top:
                halvings[level] = self._halvings(sharpness)
        levels = sorted(halvings)
        cell = 2 / self._nodes_at(t)
        widths = [cell if low < near else 2 * cell if low < far else min(8 * cell, WIDEST) for low in levels[:-1]]
        spans = (math.log((high + offset) / (low + offset)) for low, high in pairwise(levels))
        cells = [max(math.ceil(span / width), 2) for span, width in zip(spans, widths, strict=True)]
        knots = np.array([levels, [0, *cells], [halvings[level] for level in levels]], float).T.copy()
        return Axis(
            knots, offset, spell_out(knots, offset), np.array([each for each in levels[1:-1] if each in wanted])
        )

    def shares(self, t: float, rules: Rules, of_values: bool = False) -> Floats:
        """All that a client can hold after a review.

        They are dense at both ends. A client who is at a bound trades once in a few percent, to spread the fee.
        One who is too poor to pay the fee stays outside the bounds.
        """
        share, cap = self._book.manifest.limits_at(t).max(axis=1).tolist()
        most = max(share, 0.01)
        may_be_in_cash = (
            len(rules.protected_cash)
            or len(rules.soon)
            or self._economy.is_uncertain
            or self._book.manifest.has_mandate
        )
        least = 0.0 if may_be_in_cash else max(min(rules.min_share - rules.drift, most - 0.01), 0.0)
        columns = columns_for(self._nodes_at(t), self._economy)
        shares = _shares(least, most, min(cap, 1.0), columns, self._fees_matter and not of_values)
        return _with_forced_orders(shares) if of_values else shares

    def still_sharp(self, t: float, values: Table, axis: Axis) -> Kinks:
        """The knots of V that earlier tables need, measured along its column of all cash."""
        levels, cell = axis.lasting, 2 / self._nodes_at(t)
        measured = zip(levels.tolist(), _sharpness(values, levels, axis.offset, cell).tolist(), strict=True)
        return {level: sharpness for level, sharpness in measured if sharpness > self._negligible}

    def before_paying(self, kinks: Kinks, portfolios: Sequence[PortfolioTerms], curve: LossCurve) -> Kinks:
        """The kinks of V at a review, from those of H. The rules themselves make V jump where a level is reached."""
        forced, total, jump = float(curve.paid[curve.forced]), float(curve.paid[-1]), 1000 * self._negligible
        ends = curve.paid[1:][np.argsort(-curve.tranches["loss"], kind="stable")[:3]].tolist()
        before = dict.fromkeys([*ends, forced, total], float(curve.loss[0]) / 10) if total else {}
        for paid in {forced, total}:
            before |= {level + paid: max(error, before.get(level + paid, 0.0)) for level, error in kinks.items()}
        rules = portfolios[0].rules
        by_rules = [level + forced for own in portfolios for level in own.rules.protected_cash[-3:].tolist()]
        by_rules += [rules.safe_cash + total] if rules.stays_safe else []
        return before | {level: max(jump, before.get(level, 0.0)) for level in by_rules}

    def _fee_kinks(self, kinks: Kinks, t: float, offset: float, of_values: bool) -> Kinks:
        """A client with stock reaches a level of V, even 0, only with the fee on top. A small fee needs no knot."""
        broker = self._book.manifest.broker_at(t)
        levels = list(kinks)[: MOST_KINKS // 2] if of_values else []
        costs = {level: fee(broker.fees, SELL, broker.share * level) for level in levels}
        dear = [level + cost for level, cost in costs.items() if cost > SMALL_FEE * (level + offset)]
        return dict.fromkeys(
            [*dear, *([fee(broker.fees, SELL, 1e-9)] if self._fees_matter else [])], 10 * self._negligible
        )

    def _halvings(self, sharpness: float) -> int:
        if sharpness <= self._negligible:
            return 0
        return min(math.ceil(math.log2(sharpness / self._negligible) / 1.3), self._most_halvings)

    def _offset(self, ahead: Ahead, goals: float, due: float) -> float:
        """Cells are as wide as if the client also owned this sum: the deposits to come, and a part of the goals.

        Deposits that are spent as they come, as a pension is, do not count.
        """
        market, due_times, flows = self._book.manifest.market, self._book.manifest.due_times, ahead.flows
        growth = min(max(market.mu - market.r, 0.0) * (due_times[-1] - ahead.t) / 2, 3.0)
        saved = np.cumsum((flows[:, DEPOSIT] - flows[:, DUE]) * flows[:, DISCOUNT]).max(initial=0.0)
        deposits = min(ahead.values[DEPOSIT], 2 * goals, 2 * saved * market.interest(ahead.t))
        offsets, next_day = [0.3 * math.exp(-growth) * goals + deposits], bisect_right(due_times, ahead.t)
        offsets += [due] if due and self._is_heavy[next_day - 1] else []
        if any(heavy := self._is_heavy[next_day : next_day + MOST_KINKS]):
            sums = np.cumsum((flows[:, DUE] + flows[:, DEPOSIT]) * flows[:, DISCOUNT])[flows[:, DUE] > 0]
            offsets.append(due + sums[heavy.index(True)] * market.interest(ahead.t))
        return float(max(min(offsets), 1e-3 * goals))


def _with_forced_orders(shares: Floats) -> Floats:
    """The columns of V. Just outside those of H an order is forced, so V jumps by its fee."""
    below = [0.0, shares[0] - 1e-6] if shares[0] > 1e-5 else []
    return np.concatenate([below, shares, [shares[-1] + 1e-6, 1.0] if shares[-1] < 1 - 1e-5 else []])


@lru_cache(64)
def _shares(least: float, most: float, cap: float, cells: int, outside: bool) -> Floats:
    steps = (1 - np.cos(np.linspace(0.0, np.pi, (cells if most - least > 0.011 else 1) + 1))) / 2
    shares = np.append(least + (most - least) * steps, [cap] if cap > most + 1e-4 else [])
    below, above = [0.0] if outside and least > 1e-4 else [], [1.0] if outside and shares[-1] < 1 - 1e-4 else []
    return np.concatenate([below, shares, above])


@kernel
def _sharpness(values: Table, levels: Floats, offset: float, cell: float) -> Floats:
    """How far V at each level is from the cubic through its values one and two cells away."""
    sharpness = np.empty(len(levels))
    for k, level in enumerate(levels):
        width = min(cell * (level + offset), level / 2, (values.wealth[-1] - level) / 2)
        near = _in_cash(values, level - width) + _in_cash(values, level + width)
        far = _in_cash(values, level - 2 * width) + _in_cash(values, level + 2 * width)
        sharpness[k] = abs(_in_cash(values, level) - (4 * near - far) / 6)
    return sharpness


@inline_kernel
def _in_cash(values: Table, wealth: float) -> float:
    row, up = cell_of(values.wealth, wealth + values.slack)
    low, high = values.entries[0, row, 0, 0], values.entries[0, row + 1, 0, 0]
    width = values.wealth[row + 1] - values.wealth[row]
    return float(low + up * (high - low - values.bends[0, row, 0, 0] * (1 - up) * width * width))
