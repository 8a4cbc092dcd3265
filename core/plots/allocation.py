"""The share of stock that orders aim for, against wealth."""

import numpy as np
from matplotlib.artist import Artist
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.patches import Patch

from goalfolio.core.advice.snapshot import PolicySnapshot
from goalfolio.core.plots import cells, style
from goalfolio.core.plots.samples import Samples, distinct

_HOLDING = "#cfd6dd"


def draw(panel: style.Panel, snapshot: PolicySnapshot) -> None:
    span, limit = snapshot.span, snapshot.broker.share
    samples = Samples.over_mixes(snapshot, span, 800, 301)
    axes = style.tidy(panel.subplots(), grid=False)
    shading = ListedColormap(["white", _HOLDING])
    cells.show(axes, samples.order == 0, shading, Normalize(0, 1), span, 1)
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
