"""What the pictures have in common. The colours are Okabe and Ito's, which the colour-blind can tell apart."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import TypeAlias

import numpy as np
from matplotlib import dates
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, SubFigure
from matplotlib.ticker import AutoLocator, MaxNLocator, PercentFormatter

from goalfolio.core.advice.snapshot import PolicySnapshot
from goalfolio.core.base.text import printable
from goalfolio.core.kernels.compiling import Floats
from goalfolio.core.model.dates import DAYS_PER_YEAR
from goalfolio.core.solution.manifest import Manifest

Panel: TypeAlias = Figure | SubFigure

PIXELS_PER_INCH = 96
BLUE, RED, GREEN, ORANGE, PINK, SKY = "#0072b2", "#d55e00", "#009e73", "#e69f00", "#cc79a7", "#56b4e9"
INK, GREY, FAINT = "#1b1f24", "#59636e", "#e3e7eb"

_SCALES = ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "k"))


def label(name: str, length: int = 28) -> str:
    """A user's text, short, and with no dollar sign to start a formula."""
    return printable(name, length).replace("$", r"\$")


def short(amount: float) -> str:
    scale, suffix = next((step for step in _SCALES if abs(amount) >= step[0]), (1, ""))
    return f"{amount / scale:.4g}{suffix}"


def moment(snapshot: PolicySnapshot) -> str:
    situation = snapshot.situation
    payments = ", before paying" if situation.paying else ", after paying" if situation.funded else ""
    return snapshot.manifest.when(situation.t) + payments


def has_choice(manifest: Manifest) -> bool:
    """Whether the plan has several portfolios."""
    return manifest.menu is not None and len(manifest.menu.portfolios) > 1


def stock(manifest: Manifest) -> str:
    """The word for what is not cash. Several funds may well include bonds."""
    return "funds" if manifest.menu and len(manifest.menu.funds) > 1 else "stock"


def stock_axis(axis: Axis, manifest: Manifest) -> None:
    after_tax = " after tax" if manifest.menu and manifest.menu.gains_tax else ""
    money_axis(axis, stock(manifest).capitalize() + after_tax, manifest)


def width(panel: Panel) -> float:
    """In CSS pixels."""
    return float(panel.bbox.width / panel.dpi * PIXELS_PER_INCH)


def height(panel: Panel) -> float:
    return float(panel.bbox.height / panel.dpi * PIXELS_PER_INCH)


def title(panel: Panel, text: str) -> None:
    lines = textwrap.fill(text, int(width(panel) / 9.5))
    panel.suptitle(lines, x=0.012, ha="left", fontsize=11, fontweight="bold", color=INK)


def tidy(axes: Axes, *, grid: bool = True) -> Axes:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(GREY)
    axes.tick_params(color=GREY, labelsize=9)
    axes.set_axisbelow(True)
    if grid:
        axes.grid(color=FAINT)
    return axes


def blank(axes: Axes, why: str) -> None:
    axes.set_axis_off()
    axes.text(0.5, 0.5, why, ha="center", color=GREY, transform=axes.transAxes)


def money_axis(axis: Axis, name: str, manifest: Manifest) -> None:
    axis.set_label_text(f"{name} ({manifest.currency})" if manifest.currency else name)
    axis.set_major_locator(AutoLocator())
    axis.set_major_formatter(lambda amount, _position: short(amount))


def percent_axis(axis: Axis, name: str) -> None:
    axis.set_label_text(name)
    axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 2.5, 5, 10]))
    axis.set_major_formatter(PercentFormatter(1, decimals=0))


def legend(panel: Panel, entries: Sequence[tuple[Artist, str]]) -> None:
    """Under the picture, in as many columns as fit."""
    handles, names = zip(*entries, strict=True)
    widths = [55 + 6.5 * len(name) for name in names]
    columns = len(names) if sum(widths) <= width(panel) else max(1, int(width(panel) / max(widths)))
    panel.legend(handles, names, loc="outside lower center", ncols=columns, frameon=False, fontsize=9)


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
    locator = dates.AutoDateLocator(minticks=3, maxticks=max(6, int(width(axes.figure) / 80)))
    axes.xaxis.set_major_locator(locator)
    axes.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
