"""The fan of the share of wealth that is invested, over time."""

from goalfolio.core.plots import fans, style
from goalfolio.core.plots.times import positions, time_axis
from goalfolio.core.projection.results import Projection
from goalfolio.core.solution.manifest import Manifest


def draw(panel: style.Panel, manifest: Manifest, projection: Projection) -> None:
    axes, points = style.tidy(panel.subplots()), projection.stock_share
    style.title(panel, f"The share in {style.stock(manifest)}, if the advice is followed")
    if not points:
        style.blank(axes, "This projection has no figures for it.")
        return
    x = positions(manifest, (point.t for point in points))
    style.legend(panel, fans.draw(axes, x, points))
    axes.set_ylim(-0.01, 1.01)
    style.percent_axis(axes.yaxis, "Share of wealth")
    time_axis(axes, manifest, x)
