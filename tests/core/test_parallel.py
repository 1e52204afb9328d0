import threading

import numpy as np
import pytest

from erasureframes._core.parallel import thread_map, using


@pytest.mark.parametrize("workers", [1, 2, 5])
def test_a_map_keeps_its_order(workers):
    with using(workers):
        assert thread_map(lambda n: n * n, range(40)) == [n * n for n in range(40)]


@pytest.mark.parametrize("on_caller", [True, False])
def test_an_error_on_any_thread_reaches_the_caller(on_caller):
    caller, both = threading.current_thread(), threading.Barrier(2, timeout=60)

    def divide(_):
        both.wait()
        return np.ones(1) / ((threading.current_thread() is caller) != on_caller)

    with using(2), np.errstate(divide="raise"), pytest.raises(FloatingPointError):
        thread_map(divide, range(2))
