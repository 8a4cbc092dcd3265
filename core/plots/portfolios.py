"""Where new money goes, by time and wealth: into which portfolio, or with only one, what share into stock."""

from typing import NamedTuple

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap, Normalize, to_rgba_array
from matplotlib.patches import Patch

from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.grid import decide_in_slices
from goalfolio.core.advice.schema import Moment
from goalfolio.core.advice.timing import locate
from goalfolio.core.base.compiled import Floats, Ints, Records
from goalfolio.core.base.pauses import with_pauses
from goalfolio.core.model.dates import SAME_TIME
from goalfolio.core.model.funds import Menu
from goalfolio.core.plots import cells, style
from goalfolio.core.plots.times import positions, time_axis
from goalfolio.core.solution.format2.contents import ReviewedManifest
from goalfolio.core.solution.manifest import Manifest

MOMENTS, WEALTHS, COLUMNS = 60, 250, 600
_BANDS = 5


class _Classes(NamedTuple):
    """Each cell's class, or -1 for cash, and the names of the classes from calm to risky."""

    of_cells: Ints
    names: list[str]


def draw(panel: style.Panel, advisor: Advisor, moment: Moment) -> None:
    """For a client with nothing but cash, from the moment to the last goal."""
    manifest = advisor.manifest
    moments = _moments(manifest, locate(manifest, moment).t)
    snapshots = [advisor.snapshot(Moment(t=t, funded=True)) for t in with_pauses(moments.tolist())]
    span = max(snapshot.span for snapshot in snapshots)
    wealth = manifest.rounded((np.arange(WEALTHS) + 0.5) * span / WEALTHS)
    decisions = np.array([decide_in_slices(snapshot, wealth, np.zeros(WEALTHS)) for snapshot in snapshots]).T
    shares = decisions["stock"] / np.maximum(decisions["cash"] + decisions["stock"], np.finfo(float).tiny)
    menu = manifest.menu if style.has_choice(manifest) else None
    classes = _by_portfolio(menu, decisions) if menu else _by_share(shares)
    edges = positions(manifest, [*moments, max(manifest.due_times[-1], moments[-1] + 1 / 365)])
    middles = edges[0] + (np.arange(COLUMNS) + 0.5) / COLUMNS * (edges[-1] - edges[0])
    columns = np.searchsorted(edges, middles) - 1

    axes = style.tidy(panel.subplots(), grid=False)
    _paint(panel, axes, classes.of_cells[:, columns], classes.names).set_extent((edges[0], edges[-1], 0, span))
    levels = np.array([max(snapshot.safe_level, 0) + manifest.cash_reserve for snapshot in snapshots])
    [line] = axes.plot(middles, levels[columns], color=style.RED, linewidth=1.5)
    entries: list[tuple[Artist, str]] = [(line, "Cash covers all goals")]
    if menu and (is_slight := (shares > 0) & (shares < 0.5)).any():
        axes.contourf(middles, wealth, is_slight[:, columns], [0.5, 1.5], colors="none", hatches=["/"])
        entries.append((Patch(fill=False, hatch="///", edgecolor=style.GREY), "Over half in cash"))
    time_axis(axes, manifest, edges)
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, span))
    style.money_axis(axes.yaxis, "Wealth", manifest)
    style.title(panel, "Which portfolio to buy with cash" if menu else "How much of the cash to invest")
    style.legend(panel, entries)


def _paint(panel: style.Panel, axes: Axes, numbers: Ints, names: list[str]) -> cells.Cells:
    """The key is a bar, since a legend of 20 names would leave no room for the picture."""
    colours = to_rgba_array(["white", *colormaps["viridis"](np.linspace(0.95, 0.1, len(names)))])
    image = cells.show(axes, numbers, ListedColormap(colours), Normalize(-1.5, len(names) - 0.5), 1, 1)
    key, letters = panel.colorbar(image, cax=axes.inset_axes((1.02, 0, 0.03, 1))), int(style.width(panel) / 30)
    size = min(9.0, (style.height(panel) - 130) / (len(names) + 1) * 0.7)
    labels = ["Only cash", *(style.label(name, letters) for name in names)]
    key.set_ticks(range(-1, len(names)), labels=labels, fontsize=size)
    return image


def _moments(manifest: Manifest, first: float) -> Floats:
    """The times that are sampled. Once no goal is left, they are those of the whole plan."""
    due_times, horizon = np.array(manifest.due_times), manifest.due_times[-1]
    first = first if first < horizon - SAME_TIME else 0.0
    even = np.linspace(first, horizon, MOMENTS + 1)
    regular = manifest.review_times if isinstance(manifest, ReviewedManifest) else even
    later = [each[(each > first + SAME_TIME) & (each < horizon - SAME_TIME)] for each in (regular, due_times)]
    thinned = [each[:: len(each) // most + 1] for each, most in zip(later, (MOMENTS, MOMENTS // 4), strict=True)]
    return np.unique(np.concatenate([[first], *thinned]))


def _by_portfolio(menu: Menu, decisions: Records) -> _Classes:
    risks = menu.weights * menu.sigma
    ranking = np.argsort((risks @ menu.correlations * risks).sum(axis=1), kind="stable")
    places = np.append(np.argsort(ranking), -1)
    return _Classes(places[decisions["portfolio"]], [menu.portfolios[k] for k in ranking])


def _by_share(shares: Floats) -> _Classes:
    bands = np.ceil(shares.round(2) * _BANDS - 1e-9).astype(np.intp) - 1
    return _Classes(
        np.where(shares > 0, bands.clip(0), -1), [f"Up to {(band + 1) / _BANDS:.0%}" for band in range(_BANDS)]
    )
