import numpy as np
import pytest

from rhs_learn._fit.families import Inventory
from rhs_learn._fit.families.features import blocks_of
from rhs_learn._fit.rows import Columns, Rate
from rhs_learn._fit.rows.weak_form import window_tests
from rhs_learn._law.terms import Symbol, Term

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
