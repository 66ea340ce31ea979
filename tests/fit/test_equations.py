"""Equations of many kinds, each from one run, judged by their terms and by a start that was not seen."""

import numpy as np
import pytest
import xarray as xr

import rhs_learn as rl

# The law, the options of the run, and the terms.
POLYNOMIAL = {
    "fisher-kpp": (
        lambda d, t, x, u: 0.05 * d(u, 2) + u - u**2,
        {"end": 2, "mean": 0.5, "size": 0.45},
        {"u": {"u": 1, "u^2": -1, "u_xx": 0.05}},
    ),
    "swift-hohenberg": (
        lambda d, t, x, u: -0.7 * u - 2 * d(u, 2) - d(u, 4) - u**3,
        {"end": 2, "length": 20},
        {"u": {"u": -0.7, "u^3": -1, "u_xx": -2, "u_xxxx": -1}},
    ),
    "porous medium": (
        lambda d, t, x, u: 0.1 * d(u**2, 2),
        {"mean": 1, "size": 0.6},
        {"u": {"u_x^2": 0.2, "u*u_xx": 0.2}},
    ),
    "kardar-parisi-zhang": (
        lambda d, t, x, u: 0.3 * d(u, 2) + 0.5 * d(u) ** 2 + 0.2,
        {},
        {"u": {"1": 0.2, "u_x^2": 0.5, "u_xx": 0.3}},
    ),
    "cahn-hilliard": (
        lambda d, t, x, u: d(u**3 - u - d(u, 2), 2),
        {"end": 2, "length": 20, "size": 0.9},
        {"u": {"u*u_x^2": 6, "u_xx": -1, "u^2*u_xx": 3, "u_xxxx": -1}},
    ),
    "modified kdv": (
        lambda d, t, x, u: -(u**2) * d(u) - 0.05 * d(u, 3),
        {},
        {"u": {"u^2*u_x": -1, "u_xxx": -0.05}},
    ),
    "damped wave": (
        lambda d, t, x, u, v: (v, 2 * d(u, 2) - 0.1 * v),
        {"fields": "uv"},
        {"u": {"v": 1}, "v": {"v": -0.1, "u_xx": 2}},
    ),
    "shallow water": (
        lambda d, t, x, h, u: (-d(h * u), -u * d(u) - 2 * d(h)),
        {"fields": "hu", "mean": 1, "size": 0.2, "end": 0.8},
        {"h": {"h*u_x": -1, "u*h_x": -1}, "u": {"h_x": -2, "u*u_x": -1}},
    ),
    "chemotaxis": (
        lambda d, t, x, c, n: (0.3 * d(c, 2) + n - c, 0.2 * d(n, 2) - 0.5 * d(n * d(c))),
        {"fields": "cn", "mean": 1, "size": 0.5},
        {"c": {"c": -1, "n": 1, "c_xx": 0.3}, "n": {"c_x*n_x": -0.5, "n_xx": 0.2, "n*c_xx": -0.5}},
    ),
    "fitzhugh-nagumo": (
        lambda d, t, x, u, v: (0.1 * d(u, 2) + u - u**3 - v, 0.3 * u - 0.2 * v),
        {"fields": "uv"},
        {"u": {"u": 1, "v": -1, "u^3": -1, "u_xx": 0.1}, "v": {"u": 0.3, "v": -0.2}},
    ),
}

OTHER = {
    "saturating": (
        lambda d, t, x, u: d(0.05 * (1 + 0.5 * np.tanh(u)) * d(u)) + np.sin(2 * u) / (1 + u**2),
        {"end": 2, "size": 2, "points": 128},
    ),
    "arrhenius": (lambda d, t, x, u: 0.1 * d(u, 2) + 2 * np.exp(-1 / u) - u, {"mean": 1.2}),
    "buckley-leverett": (
        lambda d, t, x, u: 0.1 * d(u, 2) - 0.3 * d(u**2 / (u**2 + (1 - u) ** 2)),
        {"mean": 0.5, "size": 0.45, "points": 96},
    ),
    "varying speed": (lambda d, t, x, u: 0.1 * d(u, 2) - (1 + 0.5 * np.sin(x)) * d(u), {"end": 2}),
    "static source": (lambda d, t, x, u: 0.2 * d(u, 2) - u * d(u) + 0.5 * np.sin(2 * x), {}),
    "ginzburg-landau": (
        lambda d, t, x, u: u + (0.1 + 0.05j) * d(u, 2) - (1 - 0.7j) * abs(u) ** 2 * u,
        {"mean": 0j},
    ),
}


def another_start(options):
    return options | {"seed": 1, "size": 0.6 * options.get("size", 1)}


@pytest.mark.parametrize("name", POLYNOMIAL)
def test_a_polynomial_law_is_found_exactly(name, periodic):
    law, options, terms = POLYNOMIAL[name]
    model = rl.fit(periodic(law, **options))
    assert model.terms == {field: pytest.approx(one, rel=1e-5) for field, one in terms.items()}


@pytest.mark.parametrize("name", OTHER)
def test_other_laws_carry_to_an_unseen_start(name, periodic, error):
    law, options = OTHER[name]
    model = rl.fit(periodic(law, **options))
    assert error(model, periodic(law, **another_start(options))) < 1e-3


def test_a_law_outside_the_library_is_learned_from_noisy_data(periodic, noisy, error):
    law, options = OTHER["saturating"]
    model = rl.fit(noisy(periodic(law, **options), 0.01))
    assert error(model, periodic(law, **another_start(options))) < 3e-2


def test_a_noisy_reaction_of_two_fields_is_learned(periodic, noisy, error):
    def monod(d, t, x, s, b):
        uptake = b * s / (0.5 + s)
        return 0.05 * d(s, 2) - 0.3 * d(s) - uptake, 0.02 * d(b, 2) + 0.6 * uptake - 0.1 * b

    options = {"end": 2, "mean": 1, "points": 96, "fields": "sb"}
    model = rl.fit(noisy(periodic(monod, size=0.6, **options), 0.01), "local")
    assert model.terms is None
    assert error(model, periodic(monod, size=0.45, seed=1, **options)) < 1e-2


def test_the_local_method_gives_learned_functions(clean, unseen, error):
    model = rl.fit(clean, method="local")
    assert (model.method, model.terms) == ("local", None)
    assert error(model, unseen) < 1e-5


def test_upwind_advection_shows_its_numerical_diffusion(integrate, waves):
    x = np.arange(64) * 2 * np.pi / 64
    data = integrate(
        lambda t, u: (np.roll(u, 1) - u) / x[1],
        {"u": np.exp(2 * waves(x))},
        {"x": x},
        np.linspace(0, 2, 61),
        "DOP853",
    )
    model = rl.fit(data)
    assert model.terms == {"u": pytest.approx({"u_x": -1, "u_xx": x[1] / 2}, rel=1e-6)}
    assert "first-order upwinding" in " ".join(model.summary()["notes"])


def test_forward_euler_output_gives_the_law_behind_it(waves):
    x, step = np.arange(64) * 2 * np.pi / 64, 0.01
    states = [waves(x)]
    for _ in range(120):
        u = states[-1]
        states.append(u + step * (0.1 * (np.roll(u, 1) - 2 * u + np.roll(u, -1)) / x[1] ** 2 + u - u**3))
    data = xr.DataArray(states[::2], {"time": np.arange(61) * 2 * step, "x": x}, name="u")
    assert rl.fit(data).terms == {"u": pytest.approx({"u": 1, "u^3": -1, "u_xx": 0.1}, rel=1e-2)}


@pytest.mark.parametrize(
    ("shape", "terms"),
    [
        ((20, 24), {"u_x": -0.5, "u_xx": 0.1, "u_xy": 0.05, "u_yy": 0.2}),
        ((12, 12, 12), {"u_x": -0.5, "u_z": 0.3, "u_xx": 0.1, "u_yy": 0.2, "u_zz": 0.05}),
    ],
)
def test_anisotropic_transport_in_two_and_three_dimensions(shape, terms):
    axes = "xyz"[: len(shape)]
    coords = {axis: np.arange(size) * 2 * np.pi / size for axis, size in zip(axes, shape, strict=True)}
    modes = np.meshgrid(*(np.fft.fftfreq(size, 1 / size) for size in shape), indexing="ij")
    modes = dict(zip(axes, modes, strict=True))
    growth = sum(c * np.prod([1j * modes[axis] for axis in term[2:]], axis=0) for term, c in terms.items())
    start = np.fft.fftn(np.random.default_rng(0).standard_normal(shape))
    start *= sum(one**2 for one in modes.values()) < 12
    times = np.linspace(0, 1, 31)
    values = [np.fft.ifftn(start * np.exp(growth * time)).real for time in times]
    model = rl.fit(xr.DataArray(values, {"time": times, **coords}, name="u"))
    assert model.terms == {"u": pytest.approx(terms, rel=1e-6)}


def test_a_global_model_learns_a_law_that_is_not_local(waves):
    x, times = np.arange(32) * 2 * np.pi / 32, np.linspace(0, 1, 15)
    decay = np.exp(-np.outer(times, np.sqrt(np.arange(17))))
    runs = [np.fft.irfft(np.fft.rfft(waves(x, seed)) * decay) for seed in range(25)]
    data = xr.DataArray(runs, {"time": times, "x": x}, ("run", "time", "x"), "u")
    model = rl.fit(data[:-1], method="global")
    np.testing.assert_allclose(model.simulate(data[-1, 0], times).u, data[-1], atol=1e-6)


def test_a_source_is_learned_up_to_its_wall(integrate, error):
    x = (np.arange(48) + 0.5) / 48

    def rate(t, u):
        return 0.02 * 48**2 * np.diff(np.pad(u, 1, "edge"), 2) - 0.5 * u + np.tanh((x - 0.07) / 0.05)

    def run(*sizes):
        start = np.cos(np.pi * np.outer(x, range(1, 4))) @ sizes
        return integrate(rate, {"u": start}, {"x": x}, np.linspace(0, 2, 61), "LSODA")

    assert error(rl.fit(run(1, 0.6, -0.5)), run(0.5, -0.3, 0.2)) < 1e-3


@pytest.mark.parametrize("share", [0, 0.01])
def test_each_of_many_fields_gets_its_own_few_terms(periodic, noisy, share):
    def rates(d, t, x, *fields):
        return [0.05 * d(u, 2) + u * (1 - u - 0.5 * fields[n - 1]) for n, u in enumerate(fields)]

    names = "abcdef"
    terms = rl.fit(noisy(periodic(rates, 2, fields=names, mean=0.5, size=0.3), share)).terms
    for name, other in zip(names, np.roll(list(names), 1), strict=True):
        true = {name: 1, f"{name}^2": -1, "*".join(sorted([name, other])): -0.5, f"{name}_xx": 0.05}
        assert terms[name] == pytest.approx(true, rel=1e-6 + 10 * share)


def test_a_term_of_two_other_fields_is_found_among_many(periodic):
    def rates(d, t, x, *fields):
        return [0.1 * d(u, 2) + (n == 0) * 0.7 * fields[2] * d(fields[4]) for n, u in enumerate(fields)]

    runs = [periodic(rates, fields="abcdef", seed=seed) for seed in range(2)]
    assert rl.fit(runs).terms["a"] == pytest.approx({"a_xx": 0.1, "c*e_x": 0.7}, rel=1e-5)
