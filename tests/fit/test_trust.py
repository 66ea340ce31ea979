"""Noise, uncertainty, and each reason not to trust a model."""

import warnings

import numpy as np
import pytest
import xarray as xr

import rhs_learn as rl

TRUTH = {"u*u_x": -1, "u_xx": 0.2}
X, TIMES = np.arange(64) * 2 * np.pi / 64, np.linspace(0, 1, 61)


def labelled(function, times=TIMES):
    return xr.DataArray(function(times[:, None], X), {"time": times, "x": X}, name="u")


def causes(data, **options):
    """The warnings of a fit, which must also stay in the model and its summary."""
    with pytest.warns(rl.TrustWarning) as caught:
        model = rl.fit(data, **options)
    assert [str(one.message) for one in caught if one.category is rl.TrustWarning] == model.warnings
    assert {one.filename for one in caught if one.category is rl.TrustWarning} == {__file__}
    assert str(model).count("WARNING") == len(model.warnings)
    assert ("Do not predict with it" in str(model)) == any("eld-out window" in one for one in model.warnings)
    return " ".join(model.warnings)


@pytest.fixture(scope="module")
def draws(clean, noisy):
    return [rl.fit(noisy(clean, 0.02, seed), "sparse") for seed in range(8)]


def test_noise_is_measured_and_the_terms_survive_it(draws, clean):
    for model in draws:
        assert model.terms == {"u": pytest.approx(TRUTH, rel=2e-2)}
        assert model.summary()["noise"]["u"] == pytest.approx(0.02 * float(clean.u.std()), rel=0.1)


@pytest.mark.parametrize("term", TRUTH)
def test_intervals_cover_the_truth_and_match_the_scatter(draws, term):
    intervals = [model.uncertainty["u"][term] for model in draws]
    assert sum(one["low"] < TRUTH[term] < one["high"] for one in intervals) >= 6
    assert all(one["inclusion"] > 0.9 for one in intervals)
    scatter = np.std([model.terms["u"][term] for model in draws], ddof=1)
    assert 0.4 < np.mean([one["high"] - one["low"] for one in intervals]) / (3.92 * scatter) < 4


def test_an_ensemble_band_holds_the_truth(draws, unseen):
    band = draws[0].simulate_ensemble(unseen.isel(time=0), unseen.time, members=16).u
    assert band.dims == ("quantile", "time", "x")
    assert band["quantile"].values.tolist() == [0.025, 0.5, 0.975]
    low, middle, high = band.values
    np.testing.assert_allclose(
        middle, draws[0].simulate(unseen.isel(time=0), unseen.time).u, atol=1e-10, rtol=0
    )
    assert np.mean((low <= unseen.u) & (unseen.u <= high)) > 0.7
    assert (high - low)[0].max() == 0 < (high - low).max() < 0.02


def test_good_data_raise_no_doubt(clean):
    model = rl.fit(clean)
    assert model.warnings == []
    assert model.held_out_error < 1e-6


def test_snapshots_too_far_apart(periodic):
    data = periodic(lambda d, t, x, u: 0.1 * d(u, 2) - (4 + u) * d(u), times=np.linspace(0, 10, 16))
    assert "too far apart" in causes(data)


@pytest.mark.parametrize(
    "solution",
    [lambda t, x: np.exp(-0.3 * t) * np.sin(2 * x), lambda t, x: 3 / np.cosh(3 * (x - 2.9 - t / 2)) ** 2],
    ids=["one mode", "one soliton"],
)
def test_terms_that_cannot_be_told_apart(solution):
    assert "told apart" in causes(labelled(solution))


def test_a_hidden_forcing(periodic):
    data = periodic(lambda d, t, x, u: 0.2 * d(u, 2) + np.sin(2 * x + 9 * t**2) * np.cos(5 * t), end=2)
    assert "missing" in causes(data, method="sparse")


def test_negative_diffusion_is_ill_posed():
    data = labelled(lambda t, x: sum(np.exp(0.1 * k**2 * t) * np.cos(k * x + k**2) / k for k in range(1, 5)))
    assert "ill-posed" in causes(data)


def test_a_sparse_equation_that_misses_the_law_is_doubted(periodic):
    def law(d, t, x, u):
        return 0.1 * d(u, 2) + np.sin(3 * u + 2 * u**2)

    assert "predicted badly" in causes(periodic(law, size=2, points=128), method="sparse")


def test_one_run_cannot_train_a_global_model(clean, unseen):
    with pytest.warns(rl.TrustWarning):
        rl.fit(clean, "global").simulate(unseen.isel(time=0), unseen.time)


def test_pure_noise_is_refused():
    with pytest.raises(rl.DataError, match="noise"):
        rl.fit(labelled(lambda t, x: np.random.default_rng(0).standard_normal((t.size, x.size))))


@pytest.mark.parametrize(
    ("law", "options", "every"),
    [
        (lambda d, t, x, u: 0.1 * d(u, 2) + u - 4 * u * np.mean(u**2), {"end": 2}, 1),
        (lambda d, t, x, u: 0.1 * d(u, 2) + u - u**3 - 0.3 * u.mean(), {"mean": 0.3}, 1),
        (lambda d, t, x, u: 0.2 * d(u, 2) - u * d(u), {}, 4),
    ],
    ids=["global feedback", "weak global feedback", "every fourth point"],
)
def test_a_wrong_model_is_never_silent(periodic, error, law, options, every):
    train, test = (
        periodic(law, **options, **start).isel(x=slice(None, None, every))
        for start in ({}, {"seed": 1, "size": 0.6})
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rl.TrustWarning)
        model = rl.fit(train)
    assert model.warnings or error(model, test) < 0.03


def test_a_global_model_warns_of_a_state_of_another_shape():
    def run(sizes):
        modes = np.arange(1, sizes.size + 1)
        values = (sizes * np.exp(-0.3 * np.outer(TIMES, modes))) @ np.sin(np.outer(modes, X[::4]))
        return xr.DataArray(values, {"time": TIMES, "x": X[::4]}, name="u")

    rng = np.random.default_rng(0)
    model = rl.fit([run(rng.normal(size=3)) for _ in range(12)], "global")
    familiar = run(np.array([0.5, -0.4, 0.3]))
    assert rl.compare(model.simulate(familiar[0], TIMES), familiar).attrs["relative_l2"] < 1e-5
    with pytest.warns(rl.TrustWarning, match="another shape"):
        model.simulate(run(np.array([0.5, 0, 0, 0, 0.2]))[0], TIMES[:3])


def test_a_periodic_model_warns_of_a_state_that_is_not(clean):
    with pytest.warns(rl.TrustWarning, match="jumps between its ends"):
        rl.fit(clean).simulate(xr.DataArray(np.linspace(-0.5, 0.5, 64), {"x": X}, name="u"), [0, 0.01])


def test_an_axis_along_which_nothing_varies(clean):
    assert "do not vary along y" in str(causes(clean.expand_dims(y=np.arange(8.0))))


def test_noise_in_proportion_to_the_field(clean):
    noisy = clean * (1 + 0.03 * np.random.default_rng(0).normal(size=clean.u.shape))
    assert rl.fit(noisy).terms["u"] == pytest.approx(TRUTH, rel=0.02)


def test_a_short_noisy_run(clean, noisy):
    assert rl.fit(noisy(clean.isel(time=slice(0, None, 8)), 0.01)).terms["u"] == pytest.approx(
        TRUTH, rel=0.05
    )


def test_diffusion_that_noise_hides_is_warned_of_and_bounded(periodic, noisy, draws):
    data = periodic(lambda d, t, x, u: 2e-4 * d(u, 2) + u - u**3, 2.0, points=128)
    with pytest.warns(rl.TrustWarning, match="no diffusion"):
        model = rl.fit(noisy(data, 0.1), "sparse")
    assert set(model.terms["u"]) == {"u", "u^3"}
    (note,) = [one for one in model.summary()["notes"] if "hide diffusion" in one]
    assert 2e-4 < float(note.split()[-2]) < 1e-2
    assert not any("hide diffusion" in str(one) for one in draws)


@pytest.mark.parametrize("draw", [1, 4])
def test_noise_does_not_turn_a_change_in_time_into_a_confident_law(noisy, draw):
    x, t, rng = np.arange(64) * np.pi / 32, np.linspace(0, 2, 61), np.random.default_rng(1)
    decay = np.exp(-0.1 * (t + t**2 / 2))[:, None]
    u = sum(rng.normal() / k * np.cos(k * x + rng.uniform(0, 7)) * decay ** (k * k) for k in range(1, 5))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rl.TrustWarning)
        model = rl.fit(noisy(xr.Dataset({"u": (("time", "x"), u)}, {"time": t, "x": x}), 0.05, draw))
    assert model.warnings or model.terms == {"u": pytest.approx({"u_xx": 0.1, "t*u_xx": 0.1}, rel=0.15)}


def test_a_linear_law_carries_further_than_another(draws, clean):
    heat = labelled(lambda t, x: sum(np.exp(-0.1 * k**2 * t) * np.cos(k * x + k**2) / k for k in range(1, 5)))
    model, top = rl.fit(heat), clean.u.isel(time=0) + 0.4 * np.ptp(clean.u.values)
    model.simulate(heat[0] + 0.4 * np.ptp(heat.values), [0, 0.1])
    for one, state in ((draws[0], top), (model, heat[0] + np.ptp(heat.values))):
        with pytest.warns(rl.TrustWarning, match="outside the range"):
            one.simulate(state, [0, 0.1])
