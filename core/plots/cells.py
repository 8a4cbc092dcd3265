"""A picture of coloured cells that is quick to paint at any size."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import Colormap, Normalize
from matplotlib.image import AxesImage
from matplotlib.transforms import Bbox, IdentityTransform
from numpy.typing import ArrayLike

from goalfolio.core.base.compiled import Ints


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


def show(axes: Axes, numbers: ArrayLike, colours: Colormap, scale: Normalize, width: float, height: float) -> Cells:
    """Covers the rectangle from the origin to (width, height) with `numbers`, which are indexed [y, x]."""
    cells = Cells(axes, cmap=colours, norm=scale, interpolation="none", origin="lower", extent=(0, width, 0, height))
    cells.set_data(numbers)
    cells.set_clip_path(axes.patch)
    axes.add_image(cells)
    return cells


def _cell_of_each(dots: range, start: float, length: float, cells: int) -> Ints:
    shares = (np.array(dots) + 0.5 - start) / length
    return np.asarray(np.clip(shares * cells, 0, cells - 1), dtype=np.intp)
