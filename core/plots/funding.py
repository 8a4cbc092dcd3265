"""The share of each goal that is paid on a due date, against wealth."""

from collections.abc import Iterator

import numpy as np
from matplotlib.artist import Artist
from matplotlib.patches import Patch

from goalfolio.core.advice.snapshot import PolicySnapshot
from goalfolio.core.plots import style
from goalfolio.core.plots.samples import Samples

_LINES = ((style.BLUE, "-"), (style.RED, "--"), (style.GREEN, "-."), (style.PINK, ":"), (style.INK, (0, (6, 2, 1, 2))))


def draw(panel: style.Panel, snapshot: PolicySnapshot) -> None:
    """For the snapshot of a due date, before paying."""
    span = 1.1 * max(snapshot.span, sum(payment.due for payment in snapshot.bill))
    samples = Samples.over_mixes(snapshot, span, 800, 101)
    axes = style.tidy(panel.subplots())
    paid = np.quantile(samples.paid, [0, 0.5, 1], axis=0)
    entries: list[tuple[Artist, str]] = []
    for (name, due), (colour, dashes) in zip(_goals(snapshot), _LINES, strict=False):
        least, median, most = np.clip(paid / due, 0, 1)
        paid = paid - due
        axes.fill_between(samples.x, least, most, color=colour, alpha=0.25, linewidth=0)
        [line] = axes.plot(samples.x, median, color=colour, linestyle=dashes, linewidth=2)
        entries.append((line, f"{name}: {snapshot.manifest.money(due)}"))
    entries.append((Patch(facecolor=style.GREY, alpha=0.25), "Range over the share in stock"))
    axes.set(xlim=(0, span), ylim=(-0.02, 1.02))
    style.money_axis(axes.xaxis, "Wealth", snapshot.manifest)
    style.percent_axis(axes.yaxis, "Share of the goal that is paid")
    style.title(panel, f"What to pay {snapshot.manifest.when(snapshot.timing.t)}")
    style.legend(panel, entries)


def _goals(snapshot: PolicySnapshot) -> Iterator[tuple[str, float]]:
    """In paying order. Those beyond the number of lines are taken together."""
    bill = snapshot.bill
    apart = len(bill) if len(bill) <= len(_LINES) else len(_LINES) - 1
    yield from ((style.label(payment.goal), payment.due) for payment in bill[:apart])
    if others := bill[apart:]:
        yield f"{len(others)} other goals", sum(payment.due for payment in others)
