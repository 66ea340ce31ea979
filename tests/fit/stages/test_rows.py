from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

from rhs_learn._fit.families import Inventory
from rhs_learn._fit.families.features import blocks_of
from rhs_learn._fit.rows import Columns, Rate
from rhs_learn._fit.rows.clearing import Clearing
from rhs_learn._fit.rows.weak_form import window_tests
from rhs_learn._fit.rows.windows import Windows
from rhs_learn._fit.runs import make_runs
from rhs_learn._grid.grid import Grid
from rhs_learn._law.terms import Symbol, Term
from rhs_learn._snapshots import open_runs

U, U_X, U_XX = (Symbol("u", (order,)) for order in range(3))


@pytest.mark.parametrize("width", [2, 3, 4])
def test_a_window_is_exact_on_polynomials_of_its_order(width):
    times = np.sort(np.random.default_rng(width).uniform(0, 1, width))
    tests = window_tests(times, np.arange(width)[None])
    misses = [
        (tests.first @ times**n - tests.mean @ (n * times ** (n - 1))).item()
        for n in (2 * width - 2, 2 * width - 1)
    ]
    assert abs(misses[0]) < 1e-12 < 1e-9 < abs(misses[1])


@pytest.mark.parametrize("count", [1, 3, 12])
def test_training_shares_only_first_snapshots_with_the_held_out_windows(staged, clean, count):
    sample = staged([clean] * count)[0]
    training = {(one.run, at) for one in sample.training for at in range(one.start, one.stop)}
    predicted = {(one.run, at) for one in sample.held_out for at in range(one.start + 1, one.stop)}
    assert predicted and training.isdisjoint(predicted)
    assert len(training) > 0.6 * count * clean.time.size


def test_the_true_law_balances_every_row(staged, clean):
    columns = [Rate("u"), Term.of(U_XX), Term.of(U, U_X)]
    design = Columns(columns, "spectral", {}).design(staged(clean)[0].segments)
    assert np.abs(design.of(columns) @ [1, -0.2, 1]).max() < 1e-7 * np.abs(design.matrix).max()


@pytest.mark.parametrize("name", ["u", "x"])
def test_a_blocks_linear_feature_is_the_product_with_its_carrier(staged, clean, name):
    symbol, carrier = Symbol(name, (0,)), Term.of(U_X)
    (block,) = blocks_of([symbol], [carrier], Inventory(("x",), ["u"], {name: (-1.0, 1.0)}))
    design = Columns([block, carrier, carrier.times(symbol)], 4, {}).design(staged(clean)[0].segments)
    np.testing.assert_allclose(
        design.of([block])[:, :2], design.of([carrier, carrier.times(symbol)]), atol=1e-12
    )


def test_the_chunks_of_a_long_run_lose_no_window(staged, clean):
    sample = staged(clean)[0]
    chunks = sample.plan.chunks(sample.runs, 2**14, thin=False)
    assert len(chunks) > 1
    starts = {at for one in chunks for at in range(one.start, one.stop - sample.plan.width + 1)}
    assert starts >= set(range(0, clean.time.size - sample.plan.width + 1, sample.plan.stride))


@pytest.mark.parametrize("seed", range(12))
def test_a_clearing_holds_no_masked_point_and_cannot_be_stretched(seed):
    rng, x = np.random.default_rng(seed), np.arange(24.0)
    mask = ndimage.maximum_filter(rng.random((24, 24)) < 0.006, 4)
    mask[rng.integers(20) + np.arange(4), 3:8] = True
    u = np.where(mask, np.nan, np.arange(3.0)[:, None, None] + 100 * x[:, None] + 10**4 * x)
    (run,) = make_runs(open_runs(xr.DataArray(u, {"time": [0, 1, 2], "x": x, "y": x}, name="u")))
    axes = tuple(replace(axis, periodic=bool(rng.integers(2))) for axis in run.grid.axes)
    box = Clearing(Windows([run])).cleared(replace(run, grid=Grid(axes)))
    rows, columns = (axis.points.round().astype(int) for axis in box.grid.axes)
    np.testing.assert_array_equal(box.load()["u"][0], 100 * (rows[:, None] % 24) + 10**4 * (columns % 24))
    for beside in columns[0] - 1, columns[-1] + 1:
        if columns.size < 24 and (axes[1].periodic or 0 <= beside < 24):
            assert mask[rows % 24, beside % 24].any()
