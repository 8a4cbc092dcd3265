"""The share of each goal that is paid on a due date, against wealth."""

from collections.abc import Iterator

import numpy as np
from matplotlib.artist import Artist
from matplotlib.patches import Patch

from goalfolio.core.advice.snapshot import PolicySnapshot
from goalfolio.core.base.compiled import Floats
from goalfolio.core.model.goals import fill_unpaid
from goalfolio.core.plots import style
from goalfolio.core.plots.samples import Samples

_LINES = ((style.BLUE, "-"), (style.RED, "--"), (style.GREEN, "-."), (style.PINK, ":"), (style.INK, (0, (6, 2, 1, 2))))


def draw(panel: style.Panel, snapshot: PolicySnapshot) -> None:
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
    style.title(panel, f"What to pay {snapshot.manifest.when(snapshot.timing.t)}")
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
