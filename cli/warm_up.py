"""`goalfolio warm-up`."""

import threading
from contextlib import closing

from goalfolio.cli.terminal import remark
from goalfolio.core.kernels.loading import can_share
from goalfolio.core.warm_up import STEPS, load_cached
from goalfolio.worker.compilers import compiled


def warm_up() -> None:
    remark("Loading the kernels. The first time on a machine, this takes a few minutes.")
    if not can_share():
        remark("No cache folder can be written, so nothing will be kept. Set NUMBA_CACHE_DIR to one that can.")
    missing = load_cached()
    with closing(compiled(missing, threading.Event())) as steps:
        for number, step in enumerate(steps, 1):
            STEPS[step]()
            remark(f"{step.value}: done ({number} of {len(missing)}).")
