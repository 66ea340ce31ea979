"""The training data's ground is checked jointly, in what the law couples."""

import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import rhs_learn as rl
from rhs_learn._fit.runs import make_runs
from rhs_learn._fit.survey import survey
from rhs_learn._fit.trust.coverage import coverage_of
from rhs_learn._law.couplings import couplings
from rhs_learn._law.law import Equation, Law
from rhs_learn._law.terms import Symbol, Term
from rhs_learn._model.coverage import Coverage
from rhs_learn._model_file import read_model, write_model
from rhs_learn._snapshots import open_runs

X, TIMES = np.linspace(0, 2 * np.pi, 24, endpoint=False), np.linspace(0, 0.6, 13)


def state(lam, level):
    return xr.Dataset({"u": ("x", level + 0.4 * np.sin(X + lam))}, {"x": X, "lam": lam})


def run(lam):
    def rate(_, u):
        bend = np.fft.irfft(-(np.arange(13) ** 2) * np.fft.rfft(u))
        return 0.1 * bend + np.sin(2 * (lam - u)) / (1 + 0.3 * u * lam)

    u = solve_ivp(rate, TIMES[[0, -1]], state(lam, lam).u, "DOP853", TIMES, rtol=1e-10, atol=1e-12).y.T
    return xr.Dataset({"u": (("time", "x"), u)}, {"time": TIMES, "x": X, "lam": lam})


@pytest.fixture(scope="module")
def strips():
    """Runs that keep to the diagonal of the (u, lam) plane."""
    return [run(lam) for lam in np.linspace(0, 2, 5)]


@pytest.fixture(scope="module")
def model(strips):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rl.TrustWarning)
        return rl.fit(strips, "local")


def departures(model, start):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        model.simulate(start, [0, 0.01])
    return [str(one.message) for one in caught if "outside the range" in str(one.message)]


def test_a_learned_function_warns_in_a_corner_that_no_run_visited(model, tmp_path):
    model.save(tmp_path / "model.nc")
    for one in model, rl.load(tmp_path / "model.nc"):
        (cause,) = departures(one, state(0.25, 1.6))
        assert "u = 2 with lam = 0.25" in cause or "u = 1.9" in cause
        assert "learned function" in cause


@pytest.mark.parametrize("lam", [0.0, 0.25, 1.2, 2.0])
def test_the_ground_between_neighbouring_runs_counts(model, lam):
    assert departures(model, state(lam, lam).isel(x=slice(None, None, -1))) == []


def test_an_older_file_falls_back_to_the_ranges(model, tmp_path):
    model.save(tmp_path / "model.nc")
    kind, content = read_model(tmp_path / "model.nc")
    del content["training"]["coverage"]
    write_model(tmp_path / "older.nc", kind, content)
    older = rl.load(tmp_path / "older.nc")
    assert departures(older, state(0.25, 1.6)) == []
    assert "outside the range" in departures(older, state(0.25, 3.0))[0]


def test_a_closed_form_carries_further(model):
    u, lam = Symbol("u", (0,)), Symbol("lam")
    law = replace(model._record.law, equations={"u": Equation((Term.of(u, u, lam),), np.array([0.1]))})
    short = rl.Model(replace(model._record, law=law))
    assert departures(short, state(0.25, 1.6)) == []
    training = model._record.training
    near = training.coverage.points[training.coverage.points.max(axis=1) < 0.3]
    training = replace(training, coverage=replace(training.coverage, points=near))
    assert (
        "the term that" in departures(rl.Model(replace(short._record, training=training)), state(2, 1.9))[0]
    )


def test_only_what_is_joined_non_linearly_is_coupled():
    u, v, bend, nu = Symbol("u", (0,)), Symbol("v", (0,)), Symbol("u", (2,)), Symbol("nu")

    def groups(*terms):
        law = Law({"u": Equation(tuple(Term.of(*one) for one in terms), np.ones(len(terms)))}, 2)
        return couplings(law, ["u", "v"], ["nu"])

    assert groups([nu, bend], [nu, u], [v]) == {}
    assert groups([nu, bend], [u, u], [v, bend]) == {}
    assert groups([u, u, v], [Symbol("1/nu"), v]) == {("u", "v"): False, ("v", "nu"): False}


def test_dask_data_give_the_same_cloud_and_noise_barely_widens_it(model, strips):
    def cloud(data):
        runs = make_runs(open_runs(data))
        return coverage_of(model._record.law, model._record.training, runs, survey(runs))

    clean, rng = cloud(strips), np.random.default_rng(0)
    np.testing.assert_array_equal(cloud([one.chunk(time=4) for one in strips]).points, clean.points)
    noisy = cloud([one + rng.normal(0, 0.05, one.u.shape) for one in strips])
    assert max(clean.gaps(clean.names, one[None], ["lam"])[0] for one in noisy.points) < 0.02


def test_the_reach_allows_for_snapshots_that_were_not_read(model, monkeypatch):
    times = np.linspace(0, 2 * np.pi, 200)[:, None]
    fields = {"u": np.cos(times) + 0.01 * np.sin(X), "v": np.sin(times) + 0.01 * np.cos(X)}
    ring = xr.Dataset({k: (("time", "x"), one) for k, one in fields.items()}, {"time": times[:, 0], "x": X})
    seen = survey(runs := make_runs(open_runs(ring)))
    product = Term.of(Symbol("u", (0,)), Symbol("v", (0,)))
    law = Law({"u": Equation((product,), np.ones(1))}, 2)
    training = replace(model._record.training, parts={"u": ["u"], "v": ["v"]}, givens={}, ranges=seen.ranges)
    whole = coverage_of(law, training, runs, seen)
    monkeypatch.setattr("rhs_learn._fit.trust.coverage._VALUES", 1)
    few = coverage_of(law, training, runs, seen)
    assert whole.reach < 0.02 < few.reach < 0.3
    assert few.gaps(few.names, whole.points, []).max() < 0.02


def test_the_cloud_is_bounded_and_reaches_every_point():
    points = np.random.default_rng(0).random((20_000, 4))
    cloud = Coverage.of(list("abcd"), [points], [])
    assert cloud.points.size <= 2**14
    assert cloud.gaps(list("abcd"), points[::10], []).max() == 0
    assert cloud.gaps(["a", "c"], np.array([[1.5, 0.5]]), []) == pytest.approx(0.5 - cloud.reach, abs=0.01)


def test_runs_are_blended_across_a_plane_of_parameters():
    line = np.linspace(0, 0.2, 21)
    runs = [np.column_stack([line + 0.4 * (a + b), 0 * line + a, 0 * line + b]) for a, b in np.eye(3)[:, :2]]
    cloud = Coverage.of(["u", "a", "b"], runs, ["a", "b"])

    def gap(*point):
        return cloud.gaps(cloud.names, np.array([point]), ["a", "b"])[0] + cloud.reach

    assert gap(0.3, 0.25, 0.25) == gap(0.39, 0.25, 0.25) == cloud.reach
    assert gap(0.6, 0.25, 0.25) == pytest.approx(0.2, abs=0.02)
    assert gap(0.5, 1.0, 1.0) >= 0.5


def test_steady_states_of_a_learned_function_are_marked_and_warned_of(model):
    """They are u = lam, which the runs surround, but not once their cloud is squeezed to lam < 1."""
    quiet = rl.Model(replace(model._record, report={**model._record.report, "warnings": []}))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        branch = quiet.continuation(quiet.steady_state(state(1.0, 1.0)), "lam", (0, 2))
    assert branch.covered.all()
    training = quiet._record.training
    low = replace(training.coverage, points=training.coverage.points * [1, 0.5])
    narrow = rl.Model(replace(quiet._record, training=replace(training, coverage=low)))
    with pytest.warns(rl.TrustWarning, match="with lam = 2 is outside"):
        narrow.steady_state(state(2.0, 2.0))
    with pytest.warns(rl.TrustWarning, match="The law is extrapolated at"):
        branch = narrow.continuation(state(0.1, 0.1), "lam", (0, 2))
    assert branch.covered[branch.lam < 0.2].all()
    assert not branch.covered[branch.lam > 1.1].any()


@pytest.mark.filterwarnings("error")
def test_round_off_in_a_uniform_steady_state_is_no_new_wavenumber():
    folder = Path(__file__).parents[1] / "formats" / "2"
    guess = xr.load_dataset(folder / "learned-multiplier-expected.nc")[["u"]]
    assert rl.load(folder / "learned-multiplier.nc").steady_state(guess).u.std() < 1e-9
