from dataclasses import replace

import numpy as np
import pytest

from rhs_learn._fit.refine import pick_windows, refine
from rhs_learn._fit.refine.descent import Misfit
from rhs_learn._fit.refine.shooting import Guess, OutOfWork, Shooter
from rhs_learn._fit.refine.windows import load_batches
from rhs_learn._fit.runs import whole_runs
from rhs_learn._law.law import Equation, Law
from rhs_learn._law.terms import Symbol, Term

U, U_X, U_XX = (Symbol("u", (order,)) for order in range(3))
TERMS = (Term.of(U_XX), Term.of(U, U_X))


@pytest.fixture
def posed(staged):
    def pose(data, coefficients, work=1e9):
        sample, seen, _ = staged(data)
        windows = pick_windows(sample.runs, whole_runs(sample.runs), seen.errors.span, 1024)
        batches = load_batches(sample.runs, windows, seen, sample.runs[0].grid)
        law = Law({"u": Equation(TERMS, np.array(coefficients))}, "spectral")
        guess = Guess(law, sample.runs[0].grid, [batch.starts for batch in batches])
        return Misfit(Shooter(batches, seen, work, lambda left: None), []), guess

    return pose


def test_sensitivities_match_differences_of_whole_integrations(posed, clean):
    misfit, guess = posed(clean.isel(time=[0, 20, 60]), [0.25, -0.8])
    slopes = misfit.linearise(misfit.shoot(guess), guess.unknowns).matrix
    for column, step in zip(slopes.T, 1e-2 * np.eye(2), strict=True):
        moved = [guess.with_terms(guess.unknowns, guess.coefficients + sign * step) for sign in (-1, 1)]
        difference = np.subtract(*(np.concatenate(misfit.shoot(one).misses) for one in moved)) / 2e-2
        assert np.linalg.norm(column - difference) < 0.02 * np.linalg.norm(difference)


def test_the_descent_reaches_the_truth_from_afar(posed, clean):
    misfit, guess = posed(clean.isel(time=[0, 60]), [0.5, 0.0])
    assert misfit.descend(misfit.shoot(guess)).guess.coefficients == pytest.approx([0.2, -1], rel=1e-6)


def test_under_noise_the_start_is_fitted_too(posed, clean, noisy):
    misfit, guess = posed(noisy(clean.isel(time=slice(0, None, 12)), 0.05), [0.2, -1.0])
    guess = replace(guess, starts=[guess.starts[0] + 0.1])
    start = misfit.descend(misfit.shoot(guess)).guess.starts[0]
    assert np.std(start.ravel() - clean.u[0].values) < 0.025 * clean.u.std()
    assert abs(np.mean(start.ravel() - clean.u[0].values)) < 0.01


def test_the_work_is_bounded(posed, clean):
    misfit, guess = posed(clean.isel(time=[0, 60]), [0.2, -1.0], work=1e5)
    with pytest.raises(OutOfWork):
        misfit.shoot(guess)


def test_nothing_is_integrated_where_rates_suffice(search, staged, clean):
    sample, seen, wishes = staged(clean)
    stages = []
    wishes = replace(wishes, progress=lambda stage, share: stages.append(stage))
    assert refine(search(sample, seen, wishes), sample, seen, wishes).best.walls is None
    assert stages == ["Selecting terms"]
