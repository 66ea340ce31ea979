from dataclasses import asdict

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from rhs_learn._model_file import read_model, write_model
from rhs_learn._operator import BranchMap, candidate_maps, fit_map, search

BRANCHES = [
    {"branch": "jl"},
    {"branch": "fourier", "scale": 0.5},
    {"branch": "polynomial", "degree": 2},
    {"branch": "polynomial", "degree": 3},
]


def states(count, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (count, 5))


def lorenz96(u):
    return (np.roll(u, -1, -1) - np.roll(u, 2, -1)) * np.roll(u, 1, -1) - u + 8


@pytest.fixture(params=BRANCHES, ids=lambda options: "-".join(map(str, options.values())))
def fitted(request):
    return fit_map(states(300), lorenz96(states(300)), n_features=101, regularisation=1e-8, **request.param)


def test_kernels_match_their_numpy_twin(fitted):
    u, branch = states(4, seed=1), fitted.branch
    projections = (u - branch.centre) @ branch.directions + branch.offsets
    linear, rest = np.split(projections, [branch.linear], axis=1)
    nonlinear = projections[:, branch.factors].prod(axis=1) if len(branch.factors) else np.cos(rest)
    twin = np.hstack([linear, nonlinear]) @ fitted.weights + fitted.mean
    assert_allclose(fitted.apply(u), twin, atol=1e-10)
    assert_allclose([fitted.apply_one(state) for state in u], twin, atol=1e-10)


def test_jacobian_matches_central_differences(fitted):
    state, steps = states(1, seed=1)[0], 1e-4 * np.eye(5)
    differences = (fitted.apply(state + steps) - fitted.apply(state - steps)).T / 2e-4
    assert_allclose(fitted.jacobian(state), differences, atol=1e-6)


def test_a_map_survives_the_model_file(fitted, tmp_path):
    write_model(tmp_path / "map.nc", "test", fitted.to_content())
    loaded = BranchMap.from_content(read_model(tmp_path / "map.nc")[1])
    assert loaded.settings == fitted.settings
    assert_array_equal(loaded.apply_one(np.ones(5)), fitted.apply_one(np.ones(5)))


def test_content_that_would_index_out_of_bounds_is_refused(fitted):
    content = fitted.to_content()
    content["branch"]["factors"] = np.full((2, 96), 10**6)
    with pytest.raises(ValueError, match="do not fit"):
        BranchMap.from_content(content)


@pytest.mark.parametrize(
    ("law", "branch", "degree", "tolerance"),
    [
        (lambda u: np.cumsum(u, axis=1), "jl", None, 1e-12),
        (lorenz96, "polynomial", 2, 1e-11),
        (lambda u: u - u**3, "polynomial", 3, 1e-11),
        (lambda u: np.sin(2 * u[:, :1]) * np.exp(u[:, 1:2]), "fourier", None, 0.05),
    ],
)
def test_auto_finds_the_branch_that_suits_the_law(law, branch, degree, tolerance):
    found = fit_map(states(800), law(states(800)), n_features=400)
    assert (found.settings.branch, found.settings.degree) == (branch, degree)
    test = states(100, seed=1)
    assert np.sqrt(np.mean((found.apply(test) - law(test)) ** 2)) < tolerance


def test_noise_calls_up_regularisation_and_shows_in_the_held_out_error():
    u, test = states(120), states(200, seed=1)
    noisy = lorenz96(u) + 0.05 * np.random.default_rng(2).normal(size=u.shape)
    options = {"branch": "fourier", "scale": 0.3, "n_features": 110}
    chosen, weakest = fit_map(u, noisy, **options), fit_map(u, noisy, regularisation=1e-17, **options)
    errors = [np.std(each.apply(test) - lorenz96(test)) for each in (chosen, weakest)]
    assert errors[0] < 0.06 < errors[1] / 3
    assert 0.05 < chosen.error < 0.2


@pytest.mark.parametrize("branch", ["jl", "polynomial", "auto"])
def test_a_model_of_smooth_inputs_tolerates_their_rounding(branch):
    x, rng = np.linspace(0, 1, 40), np.random.default_rng(0)
    u = rng.normal(size=(700, 40)) @ np.exp(-20 * (x - x[:, None]) ** 2)
    fitted = fit_map(u[:600], (u + 1e-3 * np.sin(u))[:600], branch=branch, n_features=80)
    assert np.std(fitted.apply(u[600:].astype(np.float32)) - fitted.apply(u[600:])) < 1e-4


def test_candidates_are_ranked_and_can_be_refitted():
    u = states(200)
    candidates = candidate_maps(u, lorenz96(u), groups=np.arange(200) // 10, n_features=60)
    assert [each.error for each in candidates] == sorted(each.error for each in candidates)
    assert {each.settings.branch for each in candidates} == {"jl", "polynomial", "fourier"}
    for each in candidates[::4]:
        assert_allclose(fit_map(u, lorenz96(u), **asdict(each.settings)).apply(u), each.apply(u), atol=1e-5)


@pytest.mark.parametrize("sizes", [[7] * 30, [99, 1], [1, 99], [40, 3, 57]])
def test_groups_are_held_out_whole(sizes):
    groups = np.repeat(np.arange(len(sizes)) * 3, sizes)
    order, held = search.held_out_last(len(groups), groups, seed=0)
    assert sorted(order) == list(range(len(groups))) and 0 < held < len(groups)
    assert not set(groups[order[-held:]]) & set(groups[order[:-held]])


def test_chunking_the_samples_changes_nothing(monkeypatch):
    u, options = states(500), {"branch": "fourier", "scale": 1.0, "n_features": 30}
    whole = fit_map(u, lorenz96(u), **options)
    monkeypatch.setattr(search, "_CHUNK_VALUES", 1)
    chunked = fit_map(u, lorenz96(u), **options)
    assert_allclose(chunked.weights, whole.weights, atol=1e-9)
    assert chunked.error == pytest.approx(whole.error)
