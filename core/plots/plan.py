"""The pictures of a solution. Their decisions come from the code that serves actions."""

import math
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import numpy as np
from matplotlib import colormaps
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import Colormap, LinearSegmentedColormap, ListedColormap, Normalize, to_rgba_array
from matplotlib.image import AxesImage
from matplotlib.patches import Patch
from matplotlib.ticker import FixedLocator, MaxNLocator
from matplotlib.transforms import Bbox, IdentityTransform
from numpy.typing import ArrayLike

from goalfolio.core.advice.advisor import Advisor
from goalfolio.core.advice.checks import locate
from goalfolio.core.advice.question import Moment
from goalfolio.core.advice.snapshot import PolicySnapshot, decide_in_slices, values_in_slices
from goalfolio.core.base.progress import with_pauses
from goalfolio.core.kernels.compiling import Floats, Ints, Records
from goalfolio.core.model.dates import SAME_TIME
from goalfolio.core.model.funds import Menu
from goalfolio.core.model.goals import fill_unpaid
from goalfolio.core.plots import style
from goalfolio.core.plots.style import positions, time_axis
from goalfolio.core.solution.manifest import Manifest
from goalfolio.core.solution.reviewed import ReviewedManifest


class Cells(AxesImage):
    """Gives each dot the colour of its cell. `imshow` does the same in floats, which is slow for a large PNG."""

    def make_image(self, renderer: RendererBase, magnification: float = 1.0, unsampled: bool = False) -> Any:
        whole = self.get_window_extent(renderer)
        shown = Bbox.intersection(whole, self.axes.bbox)
        if unsampled or shown is None or magnification != 1 or min(whole.size) <= 0:
            return super().make_image(renderer, magnification, unsampled)
        colours = np.ascontiguousarray(self.to_rgba(np.ma.asarray(self.get_array()), bytes=True)).view(np.uint32)[
            ..., 0
        ]
        left, bottom, right, top = np.round(shown.extents).astype(int)
        rows = _cell_of_each(range(bottom, top), whole.y0, whole.height, colours.shape[0])
        columns = _cell_of_each(range(left, right), whole.x0, whole.width, colours.shape[1])
        dots = colours.take(columns, axis=1).take(rows, axis=0)
        return dots.view(np.uint8).reshape(*dots.shape, 4), left, bottom, IdentityTransform()


def show_cells(
    axes: Axes, numbers: ArrayLike, colours: Colormap, scale: Normalize, width: float, height: float
) -> Cells:
    """Covers the rectangle from the origin to (width, height) with `numbers`, which are indexed [y, x]."""
    cells = Cells(axes, cmap=colours, norm=scale, interpolation="none", origin="lower", extent=(0, width, 0, height))
    cells.set_data(numbers)
    cells.set_clip_path(axes.patch)
    axes.add_image(cells)
    return cells


def _cell_of_each(dots: range, start: float, length: float, cells: int) -> Ints:
    shares = (np.array(dots) + 0.5 - start) / length
    return np.asarray(np.clip(shares * cells, 0, cells - 1), dtype=np.intp)


@dataclass(frozen=True)
class Samples:
    """`order` and `paid` are indexed [y, x], as an image is."""

    x: Floats
    order: Floats
    paid: Floats
    target_cash: Floats
    target_stock: Floats
    """Where each order leads, before any payment."""

    @classmethod
    def over_holdings(cls, snapshot: PolicySnapshot, points: int) -> Self:
        """x is cash, and y is stock."""
        axis = np.linspace(0.0, snapshot.span, points)
        return cls._decide(snapshot, axis, *np.meshgrid(axis, axis))

    @classmethod
    def over_mixes(cls, snapshot: PolicySnapshot, most: float, wealths: int, shares: int) -> Self:
        """x is wealth up to `most`, and y its share in stock."""
        wealth, share = np.linspace(0.0, most, wealths + 1)[1:], np.linspace(0.0, 1.0, shares)
        return cls._decide(snapshot, wealth, np.outer(1 - share, wealth), np.outer(share, wealth))

    @classmethod
    def _decide(cls, snapshot: PolicySnapshot, x: Floats, cash: Floats, stock: Floats) -> Self:
        rounded = snapshot.manifest.rounded
        decisions = decide_in_slices(snapshot, rounded(cash), rounded(stock))
        order, paid = (decisions[column].reshape(cash.shape) for column in ("order", "paid"))
        trades = decisions[(decisions["order"] != 0) & ((cash + stock).ravel() <= snapshot.span)]
        return cls(x, order, paid, trades["cash"] + trades["paid"], trades["stock"])


def distinct(x: Floats, y: Floats, width: float, height: float) -> tuple[Floats, Floats]:
    """One of the points in each cell of a fine mesh over the picture, since thousands lie on top of each other."""
    _, first = np.unique(np.round(250 * x / width) * 1000 + np.round(250 * y / height), return_index=True)
    return x[first], y[first]


REGION_POINTS = 601
"""Enough to show the paper's strip under the safe level, which is narrower than a 200th of it."""

# Neither side fades to white, so the smallest order still stands out from holding.
_COLOURS = LinearSegmentedColormap.from_list(
    "orders",
    [(0, "#08306b"), (0.25, style.BLUE), (0.5, "#b5d9f2"), (0.5, "#fbd0b0"), (0.75, style.RED), (1, "#7a2000")],
).with_extremes(bad="white")


def draw_regions(panel: style.Panel, snapshot: PolicySnapshot) -> None:
    samples, span = Samples.over_holdings(snapshot, REGION_POINTS), snapshot.span
    axes = style.tidy(panel.subplots(), grid=False)
    image = show_cells(axes, np.ma.masked_equal(samples.order, 0), _COLOURS, Normalize(-span, span), span, span)
    axes.set_aspect("equal")
    scale = panel.colorbar(image, cax=axes.inset_axes((1.04, 0, 0.04, 1)))
    style.money_axis(style.tidy(scale.ax, grid=False).yaxis, "Order", snapshot.manifest)
    scale.ax.yaxis.set_major_formatter(_order)
    targets = distinct(samples.target_cash, samples.target_stock, span, span)
    [dots] = axes.plot(*targets, ".", color=style.INK, markersize=3.5, clip_on=False, zorder=3)
    entries = [
        (Patch(facecolor=style.RED), "Buy"),
        (Patch(facecolor="white", edgecolor=style.GREY), "Hold"),
        (Patch(facecolor=style.BLUE), "Sell"),
        (dots, "Where orders lead"),
    ]
    if snapshot.safe_level > 0:
        _mark_safe_level(axes, snapshot)
    axes.set(xlim=(0, span), ylim=(0, span))
    style.money_axis(axes.xaxis, "Cash", snapshot.manifest)
    style.stock_axis(axes.yaxis, snapshot.manifest)
    style.title(panel, f"What to do {style.moment(snapshot)}")
    style.legend(panel, entries)


def _mark_safe_level(axes: Axes, snapshot: PolicySnapshot) -> None:
    """It is the picture's diagonal, unless the advice goes on above it."""
    manifest, corner = snapshot.manifest, 0.97 * snapshot.span
    caption = "Above the diagonal,\nall goals are secure"
    if (level := snapshot.safe_level + manifest.cash_reserve) < snapshot.span or not manifest.has_safe_cash:
        axes.plot([0, level], [level, 0], color=style.INK, linestyle="--", linewidth=1)
        caption = "Above the dashed line,\ncash could cover all goals" + _proviso(manifest, "\n")
    box = {"facecolor": "white", "edgecolor": "none", "alpha": 0.85, "boxstyle": "round"}
    axes.text(corner, corner, caption, ha="right", va="top", size=8, bbox=box)


def _proviso(manifest: Manifest, space: str = " ") -> str:
    """What cash covers is only an estimate if prices and interest are uncertain."""
    return f",{space}if prices and interest go as planned" if manifest.economy and manifest.economy.is_uncertain else ""


def later(manifest: Manifest, moment: Moment, t: float, *, funded: bool) -> Moment:
    """Another time with the same yield and inflation, at which prices are as far from the plan's as at `moment`."""
    if (index := moment.price_index) and manifest.economy:
        index *= math.exp(manifest.economy.inflation * (t - locate(manifest, moment).t))
    return Moment.of(moment, t=t, date=None, funded=funded, price_index=index)


def _order(amount: float, _position: float) -> str:
    return f"{'buy' if amount > 0 else 'sell'} {style.short(abs(amount))}" if amount else "0"


_HOLDING = "#cfd6dd"


def draw_allocation(panel: style.Panel, snapshot: PolicySnapshot) -> None:
    span, limit = snapshot.span, snapshot.broker.share
    samples = Samples.over_mixes(snapshot, span, 800, 301)
    axes = style.tidy(panel.subplots(), grid=False)
    shading = ListedColormap(["white", _HOLDING])
    show_cells(axes, samples.order == 0, shading, Normalize(0, 1), span, 1)
    wealth = samples.target_cash + samples.target_stock
    wealth, stock = wealth[wealth > 0], samples.target_stock[wealth > 0]
    [dots] = axes.plot(*distinct(wealth, stock / wealth, span, 1), ".", color=style.RED, markersize=5, zorder=3)
    entries: list[tuple[Artist, str]] = [(dots, "Where orders lead"), (Patch(facecolor=_HOLDING), "Hold")]
    # The bounds apply to what is left beside the cash reserve and the day's payments.
    left = np.maximum(1 - (snapshot.manifest.cash_reserve + np.median(samples.paid, axis=0)) / samples.x, 0)
    if limit < 1:
        entries.append((axes.plot(samples.x, limit * left, "--", color=style.INK, linewidth=1)[0], "Stock limit"))
    if least := snapshot.min_share:
        entries.append((axes.plot(samples.x, least * left, ":", color=style.INK, linewidth=1.2)[0], "Least share"))
    axes.set(xlim=(0, span), ylim=(-0.02, 1.02))
    style.money_axis(axes.xaxis, "Wealth", snapshot.manifest)
    style.percent_axis(axes.yaxis, f"Share in {style.stock(snapshot.manifest)}")
    style.title(panel, f"How much to keep in {style.stock(snapshot.manifest)} {style.moment(snapshot)}")
    style.legend(panel, entries)


_LINES = ((style.BLUE, "-"), (style.RED, "--"), (style.GREEN, "-."), (style.PINK, ":"), (style.INK, (0, (6, 2, 1, 2))))


def draw_funding(panel: style.Panel, snapshot: PolicySnapshot) -> None:
    """For the snapshot of a due date, before paying."""
    span = 1.1 * max(snapshot.span, sum(payment.due for payment in snapshot.bill))
    samples = Samples.over_mixes(snapshot, span, 800, 101)
    axes = style.tidy(panel.subplots())
    lacks = _lacks(snapshot, np.quantile(samples.paid, [0, 0.5, 1], axis=0))
    entries: list[tuple[Artist, str]] = []
    for (name, part), (colour, dashes) in zip(_goals(snapshot), _LINES, strict=False):
        due = sum(payment.due for payment in snapshot.bill[part])
        minimum = sum(payment.due * payment.minimum for payment in snapshot.bill[part])
        least, median, most = np.sort(np.clip(1 - lacks[..., part].sum(axis=-1) / due, 0, 1), axis=0)
        axes.fill_between(samples.x, least, most, color=colour, alpha=0.25, linewidth=0)
        [line] = axes.plot(samples.x, median, color=colour, linestyle=dashes, linewidth=2)
        entries.append((line, f"{name}: {snapshot.manifest.money(due)}"))
        if minimum:
            level = axes.axhline(minimum / due, color=colour, linestyle=(0, (1, 3)), linewidth=1.2)
            entries.append((level, f"Its minimum: {snapshot.manifest.money(minimum)}"))
    entries.append(
        (Patch(facecolor=style.GREY, alpha=0.25), f"Range over the share in {style.stock(snapshot.manifest)}")
    )
    axes.set(xlim=(0, span), ylim=(-0.02, 1.02))
    style.money_axis(axes.xaxis, "Wealth", snapshot.manifest)
    style.percent_axis(axes.yaxis, "Share of the goal that is paid")
    style.title(panel, f"What to pay {snapshot.manifest.when(snapshot.situation.t)}")
    style.legend(panel, entries)


def _lacks(snapshot: PolicySnapshot, paid: Floats) -> Floats:
    """For each sum that is paid, what each payment of the bill then lacks, along a new last axis."""
    manifest, curve = snapshot.manifest, snapshot.curve
    sums, places = np.unique(paid.ravel(), return_inverse=True)
    unpaid, lacks = np.empty(len(curve.tranches)), np.empty((len(sums), len(snapshot.bill)))
    for row, total in zip(lacks, sums.tolist(), strict=True):
        fill_unpaid(unpaid, curve, manifest.in_units(total))
        row[:] = np.bincount(curve.tranches["payment"], unpaid, len(row)) / manifest.units
    return lacks[places.reshape(paid.shape)]


def _goals(snapshot: PolicySnapshot) -> Iterator[tuple[str, slice]]:
    """The name of each line, and its part of the bill. Goals beyond the number of lines are taken together."""
    bill = snapshot.bill
    apart = len(bill) if len(bill) <= len(_LINES) else len(_LINES) - 1
    yield from ((style.label(payment.goal), slice(k, k + 1)) for k, payment in enumerate(bill[:apart]))
    if others := len(bill) - apart:
        yield f"{others} other goals", slice(apart, None)


VALUE_POINTS = 151


def draw_value(panel: style.Panel, snapshot: PolicySnapshot) -> None:
    axis = np.linspace(0.0, snapshot.span, VALUE_POINTS)
    cash, stock = np.meshgrid(axis, axis)
    values = values_in_slices(snapshot, cash, stock).reshape(cash.shape)
    levels = _levels(values.max() or snapshot.manifest.worst_shortfall, rising=bool(snapshot.manifest.review))
    levels = levels[min(max(bisect_left(levels, values.min()) - 1, 0), len(levels) - 3) :]  # a leftover never gives 0
    axes = style.tidy(panel.subplots(), grid=False)
    surface = axes.contourf(
        axis, axis, values, levels, colors=colormaps["YlGnBu"](np.linspace(0.03, 0.97, len(levels) - 1))
    )
    lines = axes.contour(axis, axis, values, levels[1:], colors=style.INK, linewidths=0.4)
    axes.clabel(lines, levels[1:5], fmt=style.short, fontsize=8)
    scale = panel.colorbar(surface, cax=axes.inset_axes((1.04, 0, 0.04, 1)))
    label = "Weighted shortfall" + ", with the leftover's loss" * bool(snapshot.manifest.leftover.loss)
    style.money_axis(style.tidy(scale.ax, grid=False).yaxis, label, snapshot.manifest)
    scale.ax.yaxis.set_major_locator(FixedLocator(levels[::2]))
    axes.set_aspect("equal")
    style.money_axis(axes.xaxis, "Cash", snapshot.manifest)
    style.stock_axis(axes.yaxis, snapshot.manifest)
    style.title(panel, f"The shortfall to expect {style.moment(snapshot)}")


def _levels(most: float, *, rising: bool) -> list[float]:
    """A missed minimum costs so much that even steps would give one colour to all holdings that reach it."""
    if not rising:
        return list(MaxNLocator(14).tick_values(0, most))
    decade = math.floor(math.log10(most))
    steps = [digit * 10.0**power for power in range(decade - 4, decade + 2) for digit in (1, 2, 5)]
    return [0.0, *steps[: bisect_left(steps, most) + 1][-11:]]


MOMENTS, WEALTHS, COLUMNS = 60, 250, 600
_BANDS = 5


class _Classes(NamedTuple):
    """Each cell's class, or -1 for cash, and the names of the classes from calm to risky."""

    of_cells: Ints
    names: list[str]


def draw_portfolios(panel: style.Panel, advisor: Advisor, moment: Moment) -> None:
    """For a client with nothing but cash, from the moment to the last goal."""
    situation = locate(advisor.manifest, moment)
    manifest = advisor.manifest.of(situation.survivor)
    moments = _moments(manifest, situation.t)
    snapshots = [
        advisor.snapshot(later(advisor.manifest, moment, t, funded=True)) for t in with_pauses(moments.tolist())
    ]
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
    entries: list[tuple[Artist, str]] = [(line, "Cash covers all goals" + _proviso(manifest))]
    if menu and (is_slight := (shares > 0) & (shares < 0.5)).any():
        axes.contourf(middles, wealth, is_slight[:, columns], [0.5, 1.5], colors="none", hatches=["/"])
        entries.append((Patch(fill=False, hatch="///", edgecolor=style.GREY), "Over half in cash"))
    time_axis(axes, manifest, edges)
    axes.set(xlim=(edges[0], edges[-1]), ylim=(0, span))
    style.money_axis(axes.yaxis, "Wealth", manifest)
    style.title(panel, "Which portfolio to buy with cash" if menu else "How much of the cash to invest")
    style.legend(panel, entries)


def _paint(panel: style.Panel, axes: Axes, numbers: Ints, names: list[str]) -> Cells:
    """The key is a bar, since a legend of 20 names would leave no room for the picture."""
    colours = to_rgba_array(["white", *colormaps["viridis"](np.linspace(0.95, 0.1, len(names)))])
    image = show_cells(axes, numbers, ListedColormap(colours), Normalize(-1.5, len(names) - 0.5), 1, 1)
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
