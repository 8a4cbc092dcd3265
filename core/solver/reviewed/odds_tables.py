"""The kernels that make a table of odds, which is (portfolios, rows, columns, events)."""

import numpy as np

from goalfolio.core.base.compiled import Floats, Ints, kernel
from goalfolio.core.base.interpolation import cell_of
from goalfolio.core.choice.odds import Outlook, failed_events, fill_odds
from goalfolio.core.model.goals import LossCurve
from goalfolio.core.solution.format2.axis import JUST_UNDER
from goalfolio.core.solution.format2.odds import Chances
from goalfolio.core.solver.reviewed.choices import CASH, PAID, STOCK


@kernel
def odds_at(choices: Floats, events: int, at_stake: Ints, curve: LossCurve, outlook: Outlook) -> Chances:
    """For a client who keeps to the portfolio. The last two arguments come as plain tuples, which pass faster."""
    curve, outlook, unpaid = LossCurve(*curve), Outlook(*outlook), np.empty(len(at_stake))
    portfolios, rows, columns, _ = choices.shape
    chances, odds = np.empty((portfolios, rows, columns, events), np.float32), np.empty(events, np.float32)
    for k in range(portfolios):
        for i in range(rows):
            before = -1, 0.0, 0.0
            for j in range(columns):
                after = (
                    failed_events(curve, at_stake, unpaid, choices[k, i, j, PAID]),
                    choices[k, i, j, CASH],
                    choices[k, i, j, STOCK],
                )
                if after != before:  # with a flat fee, many orders end in the same holdings
                    fill_odds(odds, outlook, k, *after)
                before = after
                for event in range(events):
                    chances[k, i, j, event] = odds[event]
    return chances


@kernel
def jumps_in(chances: Chances, wealth: Floats, least: float) -> Floats:
    """For each cell, by how much more the odds change than a cell beside it suggests, times its relative width."""
    portfolios, rows, columns, events = chances.shape
    flat, jumps = chances.reshape(portfolios, rows, columns * events), np.zeros(rows - 1)
    for i in range(rows - 1):
        width, below, above = wealth[i + 1] - wealth[i], max(i - 1, 0), min(i + 2, rows - 1)
        if width > 100 * JUST_UNDER * wealth[-1]:
            by_lower = 1.5 * width / (wealth[i] - wealth[below]) if below < i else 0.0
            by_upper = 1.5 * width / (wealth[above] - wealth[i + 1]) if above > i + 1 else 0.0
            for k in range(portfolios):
                for n in range(columns * events):
                    low, high = flat[k, i, n], flat[k, i + 1, n]
                    if abs(high - low) > least:
                        usual = min(by_lower * abs(low - flat[k, below, n]), by_upper * abs(flat[k, above, n] - high))
                        jump = abs(high - low) - usual
                        jumps[i] += jump * width / wealth[i + 1] if jump > least else 0.0
    return jumps


@kernel
def bends_of(chances: Chances, wealth: Floats) -> Chances:
    """As `fill_bends` makes them for V, but for cells of the width 1, and for all columns and events at once."""
    portfolios, rows, columns, events = chances.shape
    flat, bends = chances.reshape(portfolios, rows, columns * events), np.zeros_like(chances)
    flat_bends = bends.reshape(portfolios, rows, columns * events)
    for k in range(portfolios):
        for i in range(1, rows - 2):
            width = wealth[i + 1] - wealth[i]
            below, above = (wealth[i] - wealth[i - 1]) / width, (wealth[i + 2] - wealth[i + 1]) / width
            for n in range(columns * events):
                rise = flat[k, i + 1, n] - flat[k, i, n]
                left = (rise - (flat[k, i, n] - flat[k, i - 1, n]) / below) / (1 + below)
                right = ((flat[k, i + 2, n] - flat[k, i + 1, n]) / above - rise) / (1 + above)
                bend = min(abs(left + right) / 2, 1.3 * min(abs(left), abs(right)), abs(rise))
                flat_bends[k, i, n] = (bend if right > 0 else -bend) if left * right > 0 else 0.0
    return bends


@kernel
def after_switches(staying: Chances, wealth: Floats, moves: Ints, costs: Floats) -> Chances:
    """The odds of a client who makes these moves, at these costs."""
    portfolios, rows, columns, events = staying.shape
    chances = np.empty_like(staying)
    for k in range(portfolios):
        for i in range(rows):
            for j in range(columns):
                other, (row, part) = moves[k, i, j], (i, 0.0)
                if costs[k, i, j] > 0:
                    row, part = cell_of(wealth, wealth[i] - costs[k, i, j])
                for event in range(events):
                    low, high = staying[other, row, j, event], staying[other, min(row + 1, rows - 1), j, event]
                    chances[k, i, j, event] = low + part * (high - low)
    return chances
