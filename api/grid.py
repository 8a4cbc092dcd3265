"""A grid as JSON, CSV or NPZ."""

import csv
import io
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from goalfolio.api.schema import GridFormat
from goalfolio.core.advice.results import ValueGrid
from goalfolio.core.base.progress import with_pauses
from goalfolio.service.media import CSV, JSON, to_json

_AXES = ("cash", "stock")
_SURFACES = ("value", "trade", "payment")


class Export(NamedTuple):
    media_type: str
    write: Callable[[ValueGrid], bytes]


def _arrays(grid: ValueGrid) -> dict[str, np.ndarray]:
    return {name: np.ascontiguousarray(getattr(grid, name)) for name in _AXES + _SURFACES}


def _json(grid: ValueGrid) -> bytes:
    return to_json({"t": grid.t, "date": grid.date, "funded": grid.funded, **_arrays(grid)})


def _csv(grid: ValueGrid) -> bytes:
    cash, stock = np.meshgrid(grid.cash, grid.stock, indexing="ij")
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(_AXES + _SURFACES)
    # One cash level at a time, so that the event loop gets the interpreter in between.
    for rows in with_pauses(np.stack([cash, stock, grid.value, grid.trade, grid.payment], axis=-1)):
        writer.writerows(rows.tolist())
    return text.getvalue().encode()


def _npz(grid: ValueGrid) -> bytes:
    archive = io.BytesIO()
    day = grid.date.isoformat() if grid.date else ""
    np.savez_compressed(archive, allow_pickle=False, t=grid.t, date=day, funded=grid.funded, **_arrays(grid))
    return archive.getvalue()


EXPORTS: dict[GridFormat, Export] = {
    "json": Export(JSON, _json),
    "csv": Export(CSV, _csv),
    "npz": Export("application/x-npz", _npz),
}
