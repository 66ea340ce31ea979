"""The contract of an error model."""

import pickle

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

from rhs_learn._fit.error_models import ERROR_MODELS, Correlated, Exact, Forced, Rounded, White
from rhs_learn._fit.rows import Columns, Rate, Target
from rhs_learn._law.terms import Symbol, Term

U, U_X, U_XX = (Symbol("u", (order,)) for order in range(3))
TERMS, TRUTH = [Term.of(U_XX), Term.of(U, U_X)], np.array([0.2, -1.0])


def smoothed(rng, u):
    noise = gaussian_filter(rng.normal(size=u.shape), 1.5, mode="wrap")
    return 0.005 * noise / noise.std()


# For each model, errors of its kind for these values.
ERRORS = {
    Exact: lambda rng, u: np.zeros(u.shape),
    White: lambda rng, u: 0.01 * rng.normal(size=u.shape),
    Correlated: smoothed,
    Rounded: lambda rng, u: u.round(2) - u,
}


@pytest.mark.parametrize("kind", ERROR_MODELS)
def test_an_error_model_knows_its_data_and_favours_the_truth(kind, staged, clean, kicked):
    clean = kicked() if kind is Forced else clean  # its values are exact, and its dynamics are not
    error = ERRORS[Exact if kind is Forced else kind](np.random.default_rng(0), clean.u.values)
    sample, seen, _ = staged(clean + error)
    assert type(seen.errors) is kind
    assert seen.errors.levels["u"] == pytest.approx(error.std(), rel=0.2)
    assert bool(seen.errors.describe()) == (kind is not Exact)

    cleaned, left = seen.errors.cleaned(sample.runs[0].load(), sample.runs[0].grid)
    assert np.std(cleaned["u"] - clean.u.values) <= min(error.std(), 2 * left["u"])

    plan = pickle.loads(pickle.dumps(sample.plan))  # workers receive it
    assert set(plan.leading) <= set(plan.scheme_costs) and plan.describe()
    columns = Columns([*TERMS, Rate("u")], plan.leading[0], {})
    whole = [plan.segment(chunk.of(sample.runs), False, 0) for chunk in plan.chunks(sample.runs, 3, False)]
    for segments in sample.segments, sample.few_segments, whole:
        (rows,) = plan.rows(segments, columns, [Target("u", {})])
        rows.start(TERMS, None)
        rows.settle(TERMS, TRUTH, np.zeros(2))
        true, off = (np.sum(rows.linearised(TERMS, one)[:, -1] ** 2) for one in (TRUTH, 1.2 * TRUTH))
        assert rows.loss(true) + 1 < rows.loss(off)
        assert rows.at_floor(true, rows.size, False) and not rows.at_floor(off, rows.size, False)
        assert rows.as_good(true, true) and not rows.as_good(off, true)
