"""An axis of time: in dates if the plan has them, else in years."""

from collections.abc import Iterable

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes

from goalfolio.core.base.compiled import Floats
from goalfolio.core.model.dates import DAYS_PER_YEAR
from goalfolio.core.plots import style
from goalfolio.core.solution.manifest import Manifest


def positions(manifest: Manifest, times: Iterable[float]) -> Floats:
    years = np.fromiter(times, float)
    return years * DAYS_PER_YEAR + float(dates.date2num(manifest.start)) if _has_dates(manifest) else years


def _has_dates(manifest: Manifest) -> bool:
    """Matplotlib's ticks would run off the ends of the calendar."""
    return manifest.start is not None and 1000 < manifest.start.year < 9000


def time_axis(axes: Axes, manifest: Manifest, x: Floats) -> None:
    margin = max(0.02 * (x[-1] - x[0]), 2 if _has_dates(manifest) else 0.005)
    axes.set_xlim(x[0] - margin, x[-1] + margin)
    if not _has_dates(manifest):
        axes.set_xlabel("Years from the start")
        return
    locator = dates.AutoDateLocator(minticks=3, maxticks=max(6, int(style.width(axes.figure) / 80)))
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
