"""The odds of each goal under the advice, beside those under the rules of thumb."""

import numpy as np
from matplotlib.artist import Artist

from goalfolio.core.base.text import percent
from goalfolio.core.plots import style
from goalfolio.core.projection.results import STRATEGY_NAMES, GoalOdds, Projection
from goalfolio.core.solution.manifest import Manifest

_MARKS = (
    ("o", style.INK, 0.22),
    ("s", style.GREEN, 0.29),
    ("^", style.RED, 0.36),
    ("D", style.ORANGE, 0.43),
    ("v", style.PINK, 0.5),
)
"""Each a little further below the bar, so that equal odds do not hide each other."""
_ROW_PIXELS = 65


def draw(panel: style.Panel, manifest: Manifest, projection: Projection) -> None:
    room = max(2, int((style.height(panel) - 130) / _ROW_PIXELS))
    goals = _least_likely(projection.goals, room)
    in_full = goals[0].probability_99 is None
    axes, rows = style.tidy(panel.subplots()), np.arange(len(goals))
    errors = [
        1.96 * (goal.probability_99_standard_error or in_full * goal.probability_standard_error) for goal in goals
    ]
    bars = axes.barh(rows, [_chance(goal) for goal in goals], 0.3, xerr=errors, color=style.BLUE, ecolor=style.INK)
    entries: list[tuple[Artist, str]] = [(bars[0], "The advice")]
    for comparison, (marker, colour, below) in zip(projection.comparisons, _MARKS, strict=False):
        theirs = {goal.name: _chance(goal) for goal in comparison.goals}
        chances = [theirs[goal.name] for goal in goals]
        [marks] = axes.plot(chances, rows + below, marker, color=colour, fillstyle="none", mew=1.5, clip_on=False)
        entries.append((marks, STRATEGY_NAMES.get(comparison.strategy, comparison.strategy)))
    with_minimum = manifest.goals_with_minimum()
    for row, goal in enumerate(goals):
        caption = _caption(goal, goal.name in with_minimum, style.width(panel))
        axes.text(0.005, row - 0.19, caption, fontsize=9.5, in_layout=False)
    axes.set(xlim=(0, 1), ylim=(len(goals) - 0.4, -0.45), yticks=[])
    style.percent_axis(axes.xaxis, "Chance of being paid in full" if in_full else "Chance that at least 99% is paid")
    of_all = f": the {room} least likely of {len(projection.goals):,}" if len(projection.goals) > room else ""
    style.title(panel, f"The odds of each goal{of_all}")
    style.legend(panel, entries)


def _chance(goal: GoalOdds) -> float:
    """A projection that an earlier version stored has only the chance of being paid in full."""
    return goal.probability if goal.probability_99 is None else goal.probability_99


def _least_likely(goals: list[GoalOdds], count: int) -> list[GoalOdds]:
    kept = {goal.name for goal in sorted(goals, key=_chance)[:count]}
    return [goal for goal in goals if goal.name in kept]


def _caption(goal: GoalOdds, has_minimum: bool, pixels: float) -> str:
    chance = f"{style.label(goal.name)}: {percent(_chance(goal))}"
    if has_minimum and goal.minimum_probability is not None:
        chance += f" (its minimum: {percent(goal.minimum_probability)})"
    return chance if pixels < 540 else f"{chance}, and {percent(goal.mean_funded)} is paid on average"
