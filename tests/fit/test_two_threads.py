"""A fit on two threads is the fit on one."""

import numba
import pytest

import rhs_learn as rl
from rhs_learn._fit.refine import marches
from rhs_learn._kernels import threads


@pytest.mark.parametrize("kind", ["noisy", "rare"])
def test_two_threads_give_the_same_report(monkeypatch, clean, noisy, kind):
    data = noisy(clean, 0.01) if kind == "noisy" else clean.isel(time=slice(0, 21, 5))
    monkeypatch.setattr(threads, "FEWEST_VALUES", 1)
    monkeypatch.setattr(marches, "FEWEST_VALUES", 2**11)
    start, started, reports = threads._Helper.start, [], []
    monkeypatch.setattr(threads._Helper, "start", lambda self: started.append(start(self)))
    for count in 1, 2:
        monkeypatch.setattr(numba.config, "NUMBA_NUM_THREADS", count)
        reports.append(rl.fit(data).summary())
        assert bool(started) == (count == 2)
    assert reports[0] == reports[1]
