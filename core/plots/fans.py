"""Percentiles over time, as a median within two bands."""

from collections.abc import Sequence

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes

from goalfolio.core.base.compiled import Floats
from goalfolio.core.plots import style
from goalfolio.core.projection.results import Percentiles


def columns(points: Sequence[Percentiles]) -> Floats:
    return np.array([(each.p5, each.p25, each.p50, each.p75, each.p95) for each in points]).T


def draw(axes: Axes, x: Floats, points: Sequence[Percentiles]) -> list[tuple[Artist, str]]:
    """Returns the entries for a legend."""
    p5, p25, p50, p75, p95 = columns(points)
    outer = axes.fill_between(x, p5, p95, color=style.SKY, alpha=0.3, linewidth=0)
    inner = axes.fill_between(x, p25, p75, color=style.BLUE, alpha=0.4, linewidth=0)
    [median] = axes.plot(x, p50, color=style.INK, linewidth=1.6, marker="o" if len(x) == 1 else "")
    return entries(median, inner, outer)


def entries(median: Artist, inner: Artist, outer: Artist) -> list[tuple[Artist, str]]:
    return [(median, "Median"), (inner, "Middle 50%"), (outer, "Middle 90%")]
