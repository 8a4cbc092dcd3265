import threading

import pytest

from goalfolio.core.kernels.loading import KernelNotReady, started


def test_work_runs_in_another_thread_and_its_error_reaches_the_caller():
    assert started(threading.get_ident)() != threading.get_ident()
    with pytest.raises(ZeroDivisionError):
        started(divmod, 1, 0)()


def test_work_that_lacks_a_kernel_is_done_by_the_caller():
    def work(caller):
        if threading.get_ident() != caller:
            raise KernelNotReady
        return "done"

    assert started(work, threading.get_ident())() == "done"
