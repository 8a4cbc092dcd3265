"""The markets of a rough trial: a few of an exact trial's, picked to be as lucky as all of them."""

import math
from itertools import islice

import numpy as np

from goalfolio.core.kernels.compiling import Ints
from goalfolio.core.projection.ledger import Growth
from goalfolio.core.projection.timeline import Timeline
from goalfolio.core.projection.worlds import World, own_market


class FewMarkets:
    """`count` of the `paths` that `seed` gives at the reviews of `timeline`."""

    def __init__(self, timeline: Timeline, paths: int, seed: int, count: int) -> None:
        self.times, picked = timeline.times, _spread(timeline, paths, seed, count)
        self._steps = [Growth(*(each[picked] for each in step)) for step in own_market(timeline, paths, seed)]

    def world(self, timeline: Timeline) -> World:
        """For a timeline with the same reviews. Its deposits may differ."""
        for step, deposit, indexed in zip(self._steps, timeline.deposits, timeline.indexed_deposits, strict=True):
            yield step._replace(deposit=deposit + step.conditions[:, 0] * indexed)


def _spread(timeline: Timeline, paths: int, seed: int, count: int) -> Ints:
    """Paths at even steps of their growth in each third of the time."""
    growth = np.zeros((3, paths))
    for number, step in enumerate(islice(own_market(timeline, paths, seed), 1, None)):
        growth[3 * number // (len(timeline) - 1)] += np.log(step.returns).sum(axis=1)
    groups, cells = np.zeros(paths, int), 1
    for part in growth[:2]:
        cells *= math.ceil(count ** (1 / 3))
        groups[np.lexsort((part, groups))] = np.arange(paths) * cells // paths
    picked: Ints = np.lexsort((growth[2], groups))[((np.arange(count) + 0.5) * paths / count).astype(int)]
    return picked
