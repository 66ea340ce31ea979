"""Tasks over threads: the order of results, errors, nesting and the deadline."""

import threading

import numba
import numpy as np
import pytest

from rhs_learn import _budget
from rhs_learn._kernels.threads import FEWEST_VALUES, in_threads


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", 2)


def together(function):
    """The results of two tasks that cannot end unless they run at once."""
    both = threading.Barrier(2, timeout=20)
    return in_threads(lambda n: (both.wait(), function(n))[1], range(2), FEWEST_VALUES)


def test_tasks_run_at_once_and_nested_ones_take_no_further_thread():
    both = threading.Barrier(2, timeout=20)

    def inner(n):
        threads = set(in_threads(lambda _: threading.get_ident(), range(8), FEWEST_VALUES))
        both.wait()
        return n, threads == {threading.get_ident()}

    assert together(inner) == [(0, True), (1, True)]


def test_small_tasks_stay_in_this_thread():
    assert set(in_threads(lambda _: threading.get_ident(), range(50), 100)) == {threading.get_ident()}


def test_the_first_error_is_raised_and_the_threads_are_free_again():
    with pytest.raises(KeyError, match="0"):
        together(lambda n: {}[n])
    assert together(str) == ["0", "1"]


def test_helpers_share_the_deadline_and_the_handling_of_overflow(monkeypatch):
    now = [0.0]
    monkeypatch.setattr(_budget, "clock", lambda: now[0])

    def stops(_):
        try:
            _budget.checkpoint()
        except _budget.OutOfTime:
            return np.geterr()["over"]

    with _budget.spending(1, None), _budget.optional("work", 1), np.errstate(over="raise"):
        now[0] = 2.0
        assert together(stops) == ["raise", "raise"]
