"""Fits of non-local laws, against runs of plain spectral and finite-difference codes."""

import pickle
from functools import cache

import numpy as np
import pytest
import xarray as xr
from scipy import fft
from scipy.integrate import solve_ivp

import rhs_learn as rl

TIMES = np.linspace(0, 0.6, 25)


def marched(rate, start, axes, name="u"):
    def flat(_, y):
        return rate(y.reshape(start.shape)).ravel()

    states = solve_ivp(flat, (0, TIMES[-1]), start.ravel(), "DOP853", TIMES, rtol=1e-10, atol=1e-11).y
    return xr.Dataset({name: (("time", *axes), states.T.reshape(-1, *start.shape))}, {"time": TIMES, **axes})


def times(symbol, values):
    return fft.ifftn(symbol * fft.fftn(values)).real


def waves(size, seed, highest, dimensions=1):
    """Random waves up to that wavenumber, which are the same function on every grid."""
    x, rng = np.arange(size) * 2 * np.pi / size, np.random.default_rng(seed)
    points = np.stack(np.meshgrid(*[x] * dimensions, indexing="ij"), -1)
    modes = [np.array(one) - highest for one in np.ndindex(*[2 * highest + 1] * dimensions)]
    return x, sum(rng.normal() * np.cos(points @ m + rng.uniform(0, 7)) / (m @ m) for m in modes if m.any())


def line(rate, seed, size=48, highest=8):
    (x, start), k = waves(size, seed, highest), fft.fftfreq(size, 1 / size)
    return marched(lambda u: rate(u, k), 0.2 * start, {"x": x})


def plane(seed, size=24, cut=False):
    """Navier–Stokes with all that codes save. With `cut` it is barely resolved, and dealiased."""
    (x, start), k = waves(size, seed, 2, 2), fft.fftfreq(size, 1 / size)
    dx, dy = 1j * k[:, None], 1j * k
    laplacian = (dx**2 + dy**2).real
    inverse, kept = 1 / np.where(laplacian, laplacian, np.inf), np.maximum(abs(dx), abs(dy)) < size / 3

    def rate(w):
        stirred = times(dy * inverse, w) * times(dx, w) - times(dx * inverse, w) * times(dy, w)
        return (times(kept, stirred) if cut else stirred) + 0.05 * times(laplacian, w)

    run = marched(rate, start * (1.5 if cut else 0.3), {"x": x, "y": x}, "w")
    u, v = (np.array([times(d * inverse, w) for w in run.w.values]) for d in (-dy, dx))
    p = [
        2 * times(inverse, times(dx, a) * times(dy, b) - times(dy, a) * times(dx, b))
        for a, b in zip(u, v, strict=True)
    ]
    return run.assign(u=(run.w.dims, u), v=(run.w.dims, v), pressure=(run.w.dims, 1e5 + 1e3 * np.array(p)))


def cavity(seed, size=25):
    """A lid at speed 1, by centred differences and Thom's formula."""
    x, h = np.linspace(0, 1, size), 1 / (size - 1)
    second = (2 * np.cos(np.pi * x[1:-1]) - 2) / h**2

    def whole(inner):
        psi, w = np.pad(fft.idstn(fft.dstn(inner, 1) / np.add.outer(second, second), 1), 1), np.pad(inner, 1)
        w[[0, -1]], w[1:-1, [0, -1]] = 2 * psi[[1, -2]] / h**2, 2 * psi[1:-1, [1, -2]] / h**2 - [0, 2 / h]
        return psi, w

    def rate(inner):
        psi, w = whole(inner)
        (psi_x, psi_y), (w_x, w_y) = np.gradient(psi, h), np.gradient(w, h)
        curvature = (np.diff(w, 2, 0)[:, 1:-1] + np.diff(w, 2, 1)[1:-1]) / h**2
        return (psi_y * w_x - psi_x * w_y)[1:-1, 1:-1] + 0.01 * curvature

    start = 9 * np.outer(np.sin((2 + seed) * np.pi * x), np.sin(2 * np.pi * x))[1:-1, 1:-1]
    inner = marched(rate, start, {"x": x[1:-1], "y": x[1:-1]}).u.values
    return xr.Dataset(
        {"w": (("time", "x", "y"), [whole(one)[1] for one in inner])}, {"time": TIMES, "x": x, "y": x}
    )


def mean_field(u, k):
    return 0.05 * times(-(k**2), u) + u - 3 * u * np.mean(u**2)


def fractional(u, k):
    return -0.3 * times(abs(k) ** 1.4, u)


def whitham(u, k):
    return -times(1j * np.sign(k) * np.sqrt(k * np.tanh(0.5 * k)), u)


RUNS = {
    "mean": lambda seed: line(mean_field, seed),
    "named-multiplier": lambda seed: line(fractional, seed),
    "learned-multiplier": lambda seed: line(whitham, seed),
    "vorticity": lambda seed: plane(seed, cut=True)[["w", "u", "v"]],
    "velocity": plane,
    "no-slip": cavity,
}


@cache
def fitted(name):
    return rl.fit(RUNS[name](0))


def error(model, run):
    result = model.simulate(run.isel(time=0), run.time)
    return max(float(abs(result[name] - run[name]).max() / run[name].std()) for name in run)


@pytest.mark.filterwarnings("ignore:.* spans ")
@pytest.mark.parametrize("name", RUNS)
def test_the_law_holds_from_another_start_and_survives_saving(name, tmp_path):
    fitted(name).save(tmp_path / "model.nc")
    model = rl.load(tmp_path / "model.nc")
    assert not model.warnings and model.summary() == fitted(name).summary()
    assert error(model, RUNS[name](1)) < 1e-4
    assert r"\begin{aligned}" in model._repr_latex_() and "\0" not in model._repr_latex_() + repr(model)


def test_a_right_hand_side_goes_to_another_process():
    rhs = fitted("vorticity").rhs()
    state = rhs.pack(RUNS["vorticity"](0))
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(rhs))(0.0, state), rhs(0.0, state))


def test_short_forms_are_named():
    assert fitted("mean").terms == {"u": pytest.approx({"u": 1, "u*mean(u^2)": -3, "u_xx": 0.05}, rel=1e-5)}
    assert fitted("named-multiplier").terms == {
        "u": pytest.approx({"frac_laplacian(u, 0.7)": -0.3}, rel=1e-6)
    }
    assert fitted("learned-multiplier").summary()["equations"] == ["u_t = K1[u]_x"]


def test_a_learned_multiplier_carries_over_to_a_finer_grid_but_not_to_shorter_waves():
    model = fitted("learned-multiplier")
    assert error(model, line(whitham, 0, size=96)) < 1e-6
    run = line(whitham, 0)
    with pytest.warns(rl.TrustWarning, match=r"wavenumbers from 1 to 15, outside .* \(1 to 8\)"):
        model.simulate(run.isel(time=0) + 0.01 * np.cos(15 * run.x), TIMES[:2])


def test_a_multiplier_is_drawn_against_the_wavenumber():
    (axes,) = fitted("learned-multiplier").plot_coefficients().axes
    k, gain = axes.lines[0].get_data()
    np.testing.assert_allclose(gain, -np.sqrt(np.tanh(0.5 * k) / k), rtol=1e-2)
    assert "wavenumber" in axes.get_xlabel()


def test_velocities_give_the_textbook_equation_and_the_pressure():
    model = fitted("velocity")
    wanted = {"u*u_x": -1, "v*u_y": -1, "u_xx": 0.05, "u_yy": 0.05, "kinematic_pressure_x": -1}
    assert list(model.terms) == ["u", "v"] and model.terms["u"] == pytest.approx(wanted, rel=1e-5)
    assert set(model.summary()["followers"]) == {"pressure", "w"} and "follows from the state" in repr(model)


def test_a_state_needs_no_followers_and_is_warned_of_ones_that_disagree():
    model, state = fitted("vorticity"), RUNS["vorticity"](0).isel(time=0)
    assert set(model.simulate(state[["w"]], TIMES[:2])) == {"w", "u", "v"}
    with pytest.warns(rl.TrustWarning, match="The initial u is 1 away from u = "):
        model.simulate(state.assign(u=state.u + 1), TIMES[:2])


def test_a_divergent_start_is_warned_of():
    state = plane(0).isel(time=0)[["u", "v"]]
    with pytest.warns(rl.TrustWarning, match="has divergence"):
        result = fitted("velocity").simulate(state.assign(u=state.u + 0.1 * np.sin(state.x)), TIMES[:2])
    xr.testing.assert_allclose(result.u[1], plane(0).u[1], atol=1e-6)


def test_a_wall_with_no_slip_is_told_with_its_speed():
    ends = fitted("no-slip").summary()["boundaries"]["y"]["w"]
    assert [end.split(",")[0] for end in ends] == ["no slip"] * 2 and "Laplacian -1," in ends[1]


@pytest.mark.filterwarnings("ignore::rhs_learn.TrustWarning")
def test_fields_of_one_shape_keep_their_own_laws():
    """Along a single wave, any field is a multiple of another's Laplacian."""
    t, x = xr.DataArray(TIMES, {"time": TIMES}), xr.DataArray(np.arange(16) * np.pi / 8, dims="x")
    run = xr.Dataset({"a": np.exp(-t) * np.sin(x), "b": 2 * np.exp(-t) * np.sin(x)}, {"x": x})
    assert rl.fit(run, fields=["a", "b"]).summary()["followers"] == {}
