"""Calls that overlap in threads give the same results, and leave the process as they found it."""

import subprocess
import sys
import threading
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

import matplotlib
import numpy as np
import pytest
import xarray as xr
from threadpoolctl import threadpool_info, threadpool_limits

import rhs_learn as rl
from rhs_learn._process import keeping_filters, one_blas_thread, silenced

X, TIMES = np.arange(16) * np.pi / 8, np.linspace(0, 1, 21)
RUN = xr.DataArray(np.exp(-0.4 * TIMES[:, None]) * np.exp(np.cos(X)), {"time": TIMES, "x": X}, name="u")


@pytest.fixture(scope="module")
def model():
    return rl.fit(RUN, "sparse")


def blas_threads():
    return {one["num_threads"] for one in threadpool_info() if one["user_api"] == "blas"}


def overlap(call):
    """Run `call(pause)` in two threads, so that the first ends while the second is in `pause`."""
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def pausing(entered, proceed):
        def pause(*_):
            entered.set()
            assert proceed.wait(60)

        return pause

    with ThreadPoolExecutor(2) as pool:
        first = pool.submit(call, pausing(first_in, second_in))
        first.add_done_callback(lambda _: first_out.set())
        assert first_in.wait(60)
        second = pool.submit(call, pausing(second_in, first_out))
        return first.result(), second.result()


@pytest.fixture
def two_blas_threads():
    """Set in a thread that has ended, since threadpoolctl lets no other change a limit while it lives."""
    if not blas_threads():
        pytest.skip("this BLAS has no limit to set")
    with ThreadPoolExecutor(1) as pool:
        limits = pool.submit(threadpool_limits, 2, "blas").result()
    yield blas_threads()
    limits.restore_original_limits()


def test_blas_is_held_until_the_last_fit_ends(model, two_blas_threads):
    def fit(pause):
        seen = set()
        terms = rl.fit(RUN, "sparse", progress=lambda *_: (pause(), seen.update(blas_threads()))).terms
        return terms, seen

    assert overlap(fit) == ((model.terms, {1}),) * 2
    assert blas_threads() == two_blas_threads


def test_a_limit_that_the_user_holds_outlasts_the_fits(two_blas_threads):
    with threadpool_limits(3, "blas"):
        before = blas_threads()
        overlap(lambda pause: rl.fit(RUN, "sparse", progress=pause))
        assert blas_threads() == before
    assert blas_threads() == two_blas_threads


def test_a_limit_that_each_thread_has_to_itself_is_restored_in_each():
    class Library(threading.local):
        filepath, num_threads = "mkl", 6

        def get_num_threads(self):
            return self.num_threads

        def set_num_threads(self, count):
            self.num_threads = count

    library = Library()

    def call(pause):
        with one_blas_thread([library]):
            pause()
            within = library.num_threads
        return within, library.num_threads

    assert overlap(call) == ((1, 6), (1, 6))


def test_overlapping_integrations_leave_the_filters(model):
    before = list(warnings.filters)
    overlap(lambda pause: model.simulate(RUN[0], TIMES, progress=pause))
    assert warnings.filters == before


@contextmanager
def as_a_library_does():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


def test_filters_that_a_library_leaks_are_undone_and_the_users_own_stay():
    def leaking(pause):
        with keeping_filters(), as_a_library_does():
            pause()

    def adding(pause):
        with keeping_filters(), silenced():
            pause()
            warnings.simplefilter("error", BytesWarning)

    before = list(warnings.filters)
    overlap(leaking)
    assert warnings.filters == before
    overlap(adding)
    assert warnings.filters == [("error", None, BytesWarning, None, 0), *before]


def test_a_warning_is_silenced_in_one_thread_only(recwarn):
    with silenced(UserWarning, message="expected"), ThreadPoolExecutor(1) as pool:
        warnings.warn("expected here", stacklevel=1)
        warnings.warn("another", stacklevel=1)
        pool.submit(warnings.warn, "expected elsewhere").result()
    assert [str(one.message) for one in recwarn] == ["another", "expected elsewhere"]


SAVING = """
import sys
from concurrent.futures import ThreadPoolExecutor
import rhs_learn as rl

model = rl.load(sys.argv[1])

def again(_):
    model.save(sys.argv[1])
    return rl.load(sys.argv[1]).terms == model.terms

print(sum(ThreadPoolExecutor(4).map(again, range(60))))
"""


def test_one_file_is_saved_and_loaded_from_four_threads(model, tmp_path):
    model.save(tmp_path / "model.nc")
    command = [sys.executable, "-c", SAVING, tmp_path / "model.nc"]  # a failure ends the interpreter
    assert subprocess.run(command, capture_output=True, text=True, check=True).stdout == "60\n"


def test_pictures_are_the_same_and_leave_matplotlibs_settings(tmp_path):
    def draw(number):
        path = tmp_path / f"{number}.png"
        rl.plot_error(RUN + 10.0 ** (-5 * RUN.time), RUN, path=path)
        return path.read_bytes()

    before = matplotlib.rcParams.copy()
    with ThreadPoolExecutor(3) as pool:
        assert len(set(pool.map(draw, range(3)))) == 1
    assert dict.items(matplotlib.rcParams) == dict.items(before)


def test_operators_are_fitted_side_by_side():
    U = np.random.default_rng(4).normal(size=(60, 12))
    with ThreadPoolExecutor(3) as pool:
        nets = list(pool.map(lambda factor: rl.RandONet("jl").fit(U, factor * U.cumsum(axis=1)), (1, 2, 3)))
    for factor, net in enumerate(nets, start=1):
        np.testing.assert_allclose(net.predict(np.ones(12)), factor * np.arange(1, 13), rtol=1e-6)
