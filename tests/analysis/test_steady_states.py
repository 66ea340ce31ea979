"""Steady states and spectra, against closed forms."""

import pickle

import numpy as np
import pytest
import xarray as xr

import rhs_learn as rl

LINE, RING = np.linspace(0, np.pi, 65), np.arange(48) * np.pi / 24
HEAT, BRATU = {"u": {"u_xx": 1}}, {"u": {"u_xx": 1, "lam exp": 1}}


def test_both_of_bratus_states_are_found_with_their_stability(built):
    model, zero = built(BRATU, "held", x=np.linspace(0, 1, 161))
    for height, theta, stable in (0, 1.5171645990508, True), (4, 10.938702772122, False):
        state = model.steady_state(zero + height * np.sin(np.pi * zero.x), parameters={"lam": 1})
        exact = 2 * np.log(np.cosh(theta / 4) / np.cosh((zero.x - 0.5) * theta / 2))
        np.testing.assert_allclose(state.u, exact, atol=1e-6)
        assert (model.spectrum(state, 1).eigenvalue.real.item() < 0) == stable


def test_a_failure_gives_the_residual(built):
    model, zero = built(BRATU, "held", x=np.linspace(0, 1, 21))
    with pytest.raises(rl.ConvergenceError, match=r"residual reached is \|du/dt\|") as caught:
        model.steady_state(zero, parameters={"lam": 4})
    assert pickle.loads(pickle.dumps(caught.value)).residual > 0.1


@pytest.mark.parametrize("walls", ["closed", "one-sided"])
def test_heat_keeps_its_total_between_closed_walls(built, walls):
    model, zero = built(HEAT, walls, 4, x=LINE)
    state = model.steady_state(zero + 2 + np.cos(zero.x))
    np.testing.assert_allclose(state.u, 2, atol=1e-9)
    np.testing.assert_allclose(model.spectrum(state, 3).eigenvalue, [0, -1, -4], atol=1e-4)


def test_walls_give_values_and_slopes_but_no_modes(built):
    model, zero = built(HEAT, "guessed", x=LINE)
    state = model.steady_state((zero + 1 + zero.x**2).u)
    np.testing.assert_allclose(state.u, 1 + np.pi * LINE, atol=1e-9)
    modes = model.spectrum(state, 100)
    assert modes.sizes["mode"] == 63
    np.testing.assert_allclose(modes.eigenvalue[:3], [-1, -4, -9], atol=1e-4)
    np.testing.assert_allclose(modes.u[0], np.sin(LINE), atol=1e-8)
    model, zero = built(HEAT, "tied", 2, x=LINE)
    state = model.steady_state(zero + zero.x**2)
    np.testing.assert_allclose(state.u, np.mean(LINE[1:-1] ** 2), atol=1e-9)
    assert np.count_nonzero(model.spectrum(state, 3).eigenvalue.real > -0.5) == 1


def test_a_slow_decay_is_no_conservation_and_a_source_allows_no_rest(built):
    model, zero = built({"u": {"u_xx": 1, "u": -1e-6}}, "closed", x=LINE)
    np.testing.assert_allclose(model.steady_state(zero + 1).u, 0, atol=1e-6)
    model, zero = built({"u": {"u_xx": 1, "": 0.01}}, "closed", x=LINE)
    with pytest.raises(rl.ConvergenceError, match="mean of a field keeps changing"):
        model.steady_state(zero)


def test_an_invariant_is_kept_if_only_the_errors_of_the_fit_break_it(built):
    law = {"a": {"a": -2, "b b": 1}, "b": {"a": 4.002, "b b": -2}}
    model, zero = built(law, scatter={"b": [1e-3, 1e-3]})
    state = model.steady_state(zero + 1)
    assert state.attrs["conserved"] == 1
    np.testing.assert_allclose([2 * state.a + state.b, state.b**2 / state.a], [3, 2], atol=3e-3)
    model, zero = built(law)
    assert model.steady_state(zero + 0.1).attrs["conserved"] == 0


def test_a_pattern_keeps_its_mass_and_place_on_a_ring(built):
    model, zero = built({"u": {"xx: u u u": 1, "u_xx": -1, "u_xxxx": -0.2}}, scheme="spectral", x=RING)
    state = model.steady_state(zero + 0.1 + 0.9 * np.cos(zero.x - 0.3))
    assert float(state.u.mean()) == pytest.approx(0.1, abs=1e-10)
    assert np.angle(np.fft.rfft(state.u)[1]) == pytest.approx(-0.3, abs=1e-2)
    assert state.u.max() > 0.9
    assert abs(model.predict(state).u).max() < 1e-6


def test_a_state_that_travels_is_not_steady(built):
    model, zero = built({"u": {"u_x": -0.3, "u_xx": 0.2, "u": 1, "u u u": -1}}, x=RING)
    with pytest.raises(rl.ConvergenceError, match="travels along x"):
        model.steady_state(zero + np.sin(zero.x))
    with pytest.warns(rl.TrustWarning, match="not steady"):
        model.spectrum(zero + np.sin(zero.x))


@pytest.mark.parametrize(("points", "scheme", "error"), [(25, 2, 0.15), (37, 6, 1e-4)])
def test_multiple_eigenvalues_of_a_square(built, points, scheme, error):
    line = np.linspace(0, np.pi, points)
    model, zero = built({"u": {"u_xx": 1, "u_yy": 1, "": 1}}, "held", scheme, x=line, y=line)
    state = model.steady_state(zero)
    assert float(state.u.max()) == pytest.approx(0.0736713533 * np.pi**2, abs=error / 10)
    np.testing.assert_allclose(model.spectrum(state).eigenvalue, [-2, -5, -5, -8, -10, -10], atol=error)


def test_a_fast_oscillation_is_not_missed(built):
    law = {
        "u": {"u_xx": 1, "u": -1},
        "v": {"w": 900, "v": 0.1, "v_xx": 1},
        "w": {"v": -900, "w": 0.1, "w_xx": 1},
    }
    model, zero = built(law, "closed", x=LINE)
    expected = [0.1 + 900j, 0.1 - 900j, -0.9 + 900j, -0.9 - 900j, -1]
    np.testing.assert_allclose(model.spectrum(zero, 5).eigenvalue, expected, atol=1e-6)


def test_a_global_model_has_no_modes_that_it_never_saw():
    x, time = xr.DataArray(LINE[::4], dims="x"), xr.DataArray(np.linspace(0, 0.5, 21), dims="time")
    runs = [
        sum(size * np.exp(-(k**2) * time) * np.cos(k * x) for k, size in enumerate(sizes))
        .assign_coords(x=x, time=time)
        .rename("u")
        for sizes in np.random.default_rng(0).uniform(-1, 1, (16, 3))
    ]
    model = rl.fit(runs, "global")
    state = model.steady_state(runs[0][0])
    np.testing.assert_allclose(state.u, runs[0][0].integrate("x") / np.pi, atol=1e-4)
    np.testing.assert_allclose(model.spectrum(state).eigenvalue, [0, -1, -4], atol=1e-3)


@pytest.mark.filterwarnings("ignore::rhs_learn.TrustWarning")
class TestSavedModels:
    @pytest.fixture
    def saved(self, request):
        folder = request.path.parents[1] / "formats" / "2"

        def load(name):
            state = xr.load_dataset(folder / f"{name}-expected.nc")
            return rl.load(folder / f"{name}.nc"), state.drop_vars(["u_rate", "u_later"], errors="ignore")

        return load

    def test_a_flow_has_only_modes_without_divergence(self, saved):
        model, start = saved("velocity")
        state = model.steady_state(start.isel(x=slice(None, None, 2), y=slice(None, None, 2)))
        expected = [0, 0, *[-0.05] * 4, -0.1]  # one mode for each wave vector, not two
        np.testing.assert_allclose(model.spectrum(state, 7).eigenvalue, expected, atol=1e-4)

    def test_a_mask_adds_no_modes(self, saved):
        model, start = saved("mask")
        state = model.steady_state(start + 1)
        np.testing.assert_allclose(state.u, (start.u * 0 + start.u.mean() + 1), atol=1e-9)
        assert np.count_nonzero(model.spectrum(state).eigenvalue.real > -0.1) == 1

    def test_waves_come_slowest_first(self, saved):
        model, start = saved("leapfrog")
        values = model.spectrum(model.steady_state(start.u), 4).eigenvalue
        np.testing.assert_allclose(values, 1.3j * np.pi * np.array([1, -1, 2, -2]), rtol=2e-3)

    @pytest.mark.parametrize("name", ["time", "replayed"])
    def test_what_varies_in_time_is_refused(self, saved, name):
        model, start = saved(name)
        with pytest.raises(rl.DataError, match="varies in time"):
            model.steady_state(start)
