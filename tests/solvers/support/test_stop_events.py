"""Work stops when its event is set, in a pool's threads and while Numba compiles."""

import threading

import numba
import pytest

from dualconn_solvers.support import interrupts


def test_a_pools_threads_stop_with_the_thread_that_made_it():
    stop = threading.Event()
    with interrupts.stopped_by(stop), interrupts.thread_pool(1) as pool:
        assert pool.submit(interrupts.check).exception() is None
        stop.set()
        assert isinstance(pool.submit(interrupts.check).exception(), KeyboardInterrupt)
    interrupts.check()


def test_compiling_stops_and_can_be_done_later():
    double = numba.njit(lambda x: 2 * x)
    stop = threading.Event()
    stop.set()
    with interrupts.stopped_by(stop), pytest.raises(KeyboardInterrupt):
        double(1)
    assert double(2) == 4
