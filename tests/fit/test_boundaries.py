"""Boundaries read from the output of three-point codes and from closed forms."""

import re

import numpy as np
import pytest
import xarray as xr

import rhs_learn as rl
from rhs_learn._fit.walls.evidence import _horizon
from rhs_learn._integrate.rollout import Rollout

TIMES = np.linspace(0, 1, 61)
POINTS = 40
TERMS = {"u": 1, "u^3": -1, "u_xx": 0.02}


def ghost(kind, value, at, inner, outward):
    """The value beyond a wall. `inner` runs inwards from it, and `outward` is the signed step out."""
    if kind == "dirichlet":
        return 2 * value - inner[int(at == "node")]
    return inner[1] + 2 * outward * value if at == "node" else inner[0] + outward * value


def laplacian(u, step, at, low, high):
    padded = np.array([ghost(*low, at, u, -step), *u, ghost(*high, at, u[::-1], step)])
    return np.diff(padded, 2, axis=0) / step**2


def coordinates(at, points=POINTS):
    return np.linspace(0, 1, points) if at == "node" else (np.arange(points) + 0.5) / points


@pytest.fixture(scope="module")
def walled(integrate, waves):
    """Allen-Cahn between two walls, each a kind and a value, from a start that obeys them."""

    def run(at, low, high, seed=0, size=1.0):
        x = coordinates(at)
        walls = (low, 0.0), (high, 1.0)
        rows = [[p**2, p, 1] if kind == "dirichlet" else [2 * p, 1, 0] for (kind, _), p in walls]
        start = np.polyval(np.linalg.pinv(rows) @ [low[1], high[1]], x)
        start += size * np.sin(np.pi * x) ** 2 * waves(4 * x, seed)
        free = np.ones(POINTS)
        free[[0, -1]] = [at == "face" or kind != "dirichlet" for kind, _ in (low, high)]

        def rate(t, u):
            return free * (0.02 * laplacian(u, x[1] - x[0], at, low, high) + u - u**3)

        return integrate(rate, {"u": start}, {"x": x}, TIMES, "LSODA")

    return run


def described(model, axis="x", field="u"):
    return [text.lower() for text in model.summary()["boundaries"][axis][field]]


@pytest.mark.parametrize("at", ["node", "face"])
@pytest.mark.parametrize(
    "walls",
    [
        (("dirichlet", 0), ("dirichlet", 0)),
        (("neumann", 0), ("neumann", 0)),
        (("dirichlet", 0.5), ("dirichlet", -0.3)),
        (("dirichlet", 0.4), ("neumann", 0)),
        (("neumann", 0.6), ("neumann", -0.4)),
    ],
    ids=lambda walls: "-".join(f"{kind}={value}" for kind, value in walls),
)
def test_walls_are_inferred_and_held(walled, error, at, walls):
    model = rl.fit(walled(at, *walls))
    assert model.terms == {"u": pytest.approx(TERMS, rel=1e-5)}
    for text, (kind, _) in zip(described(model), walls, strict=True):
        assert kind in text
        assert at in text
    assert error(model, walled(at, *walls, seed=1, size=0.5)) < 1e-5


@pytest.mark.parametrize("at", ["node", "face"])
@pytest.mark.parametrize("kind", ["dirichlet", "neumann"])
def test_walls_are_read_through_noise(walled, noisy, error, at, kind):
    model = rl.fit(noisy(walled(at, (kind, 0), (kind, 0)), 0.01), "sparse")
    assert all(kind in text for text in described(model))
    assert error(model, walled(at, (kind, 0), (kind, 0), seed=1, size=0.5)) < 5e-3


@pytest.mark.parametrize("weights", [[1.0], [4 / 3, -1 / 3]])
def test_end_nodes_that_copy_their_neighbours(integrate, waves, error, weights):
    x = coordinates("node")

    def tied(inner):
        return np.array([inner[: len(weights)] @ weights, *inner, inner[::-1][: len(weights)] @ weights])

    def rate(t, u):
        return tied(0.02 * np.diff(u, 2) / x[1] ** 2 + (u - u**3)[1:-1])

    train, test = (
        integrate(rate, {"u": tied(size * np.cos(np.pi * k * x[1:-1]) ** 3)}, {"x": x}, TIMES, "LSODA")
        for size, k in ((1, 1), (0.6, 1))
    )
    model = rl.fit(train)
    assert all("neumann" in text for text in described(model))
    assert error(model, test) < 1e-6


@pytest.mark.parametrize("at", ["node", "face"])
def test_wall_values_that_differ_between_runs_come_from_the_state(walled, error, at):
    def run(value, seed, size=1.0):
        return walled(at, ("dirichlet", value), ("dirichlet", -value / 2), seed, size)

    model = rl.fit([run(0.8, 0), run(-0.6, 1), run(0.1, 2)], "sparse")
    assert model.terms == {"u": pytest.approx(TERMS, rel=1e-5)}
    assert error(model, run(0.4, 3, 0.5)) < 1e-4


def test_each_field_has_its_own_walls(integrate, error):
    x = coordinates("face")
    fixed, closed = ("dirichlet", 0), ("neumann", 0)

    def rate(t, u, v):
        return (
            0.02 * laplacian(u, 1 / POINTS, "face", fixed, closed) - u * v,
            0.05 * laplacian(v, 1 / POINTS, "face", closed, fixed) + u,
        )

    def run(a, b):
        u = a * np.sin(np.pi * x / 2) + b * np.sin(2.5 * np.pi * x)
        v = b * np.cos(np.pi * x / 2) - a * np.cos(1.5 * np.pi * x)
        return integrate(rate, {"u": u, "v": v}, {"x": x}, TIMES, "LSODA")

    model = rl.fit(run(1, 0.7))
    kinds = [text.split(",")[0] for name in "uv" for text in described(model, field=name)]
    assert kinds == ["dirichlet", "neumann", "neumann", "dirichlet"]
    assert error(model, run(0.6, 0.2)) < 1e-5


def test_a_value_that_varies_along_a_wall(integrate, error):
    x, y = coordinates("face", 16), np.arange(20) / 20
    walls = ("dirichlet", 0.5 * np.sin(2 * np.pi * y)), ("neumann", 0)

    def rate(t, u):
        along = (np.roll(u, 1, 1) - 2 * u + np.roll(u, -1, 1)) * 400
        return 0.02 * (laplacian(u, 1 / 16, "face", *walls) + along) - u**3

    def run(size, phase):
        bump = np.outer(np.sin(1.5 * np.pi * x), 0.3 + np.cos(4 * np.pi * y + phase))
        return integrate(rate, {"u": walls[0][1] + size * bump}, {"x": x, "y": y}, TIMES[:41], "DOP853")

    model = rl.fit(run(1, 0.3))
    assert model.summary()["boundaries"]["y"] == "periodic"
    assert error(model, run(0.5, 2)) < 1e-4


def test_a_front_that_barely_stirs_its_walls(integrate, error):
    x = np.linspace(0, 40, 161)

    def rate(t, u):
        return 0.5 * laplacian(u, x[1], "node", *[("neumann", 0)] * 2) + u - u**2

    front, pulse = (
        integrate(rate, {"u": start}, {"x": x}, 8 * TIMES, "LSODA")
        for start in (1 / (1 + np.exp(2 * (x - 5))), 0.3 * np.exp(-((x - 3) ** 2) / 3))
    )
    assert error(rl.fit(front, "sparse"), pulse) < 1e-4


def test_a_wall_that_nothing_reaches_is_taken_to_be_like_the_other(integrate):
    x = np.linspace(0, 60, 161)

    def rate(t, u):
        return 0.5 * laplacian(u, x[1], "node", *[("neumann", 0)] * 2) + u - u**2

    model = rl.fit(integrate(rate, {"u": 0.5 * np.exp(-(x**2) / 4)}, {"x": x}, 4 * TIMES, "DOP853"))
    assert all("neumann" in text for text in described(model))
    assert "Nothing reaches the high end" in str(model)


def test_a_pattern_that_barely_reaches_the_walls(integrate):
    x = np.arange(24.0)

    def diffusion(u):
        return sum(
            laplacian(u.swapaxes(0, a), 1, "face", *[("neumann", 0)] * 2).swapaxes(0, a) for a in (0, 1)
        )

    def gray_scott(t, u, v):
        return 0.2 * diffusion(u) - u * v**2 + 0.04 * (1 - u), 0.1 * diffusion(v) + u * v**2 - 0.1 * v

    v = 0.3 * np.exp(-((x[:, None] - 6) ** 2 + (x - 9) ** 2) / 14)
    data = integrate(gray_scott, {"u": 1 - 1.7 * v, "v": v}, {"x": x, "y": x}, np.arange(51.0) * 2, "DOP853")
    assert rl.fit(data.astype("float32"), "sparse").terms == {
        "u": pytest.approx({"1": 0.04, "u": -0.04, "u*v^2": -1, "u_xx": 0.2, "u_yy": 0.2}, rel=5e-3),
        "v": pytest.approx({"v": -0.1, "u*v^2": 1, "v_xx": 0.1, "v_yy": 0.1}, rel=5e-3),
    }


def heat(x, shape, sizes):
    """A closed form of u_t = 0.02 u_xx from the modes ``shape(pi k x)``."""
    k = np.pi * np.arange(1, len(sizes) + 1)
    values = (sizes * np.exp(-0.02 * np.outer(TIMES, k**2))) @ shape(np.outer(k, x))
    return xr.Dataset({"u": (("time", "x"), values)}, {"time": TIMES, "x": x})


@pytest.mark.parametrize(("shape", "kind"), [(np.sin, "dirichlet"), (np.cos, "neumann")])
@pytest.mark.parametrize("stretch", [0.0, 0.4])
def test_closed_forms_on_even_and_stretched_grids(error, shape, kind, stretch):
    even = np.linspace(0, 1, 48)
    x = even + stretch * even * (even - 1)
    model = rl.fit(heat(x, shape, [1, 0.6, -0.5, 0.3]))
    assert model.terms == {"u": pytest.approx({"u_xx": 0.02}, rel=1e-5)}
    assert all(kind in text for text in described(model))
    assert error(model, heat(np.linspace(0, 1, 70), shape, [-0.3, 0.2, 0.2])) < 1e-4


def test_boundaries_can_be_replaced_when_simulating(error):
    x = np.linspace(0, 1, 48)
    model = rl.fit(heat(x, np.sin, [1, 0.6, -1.5, 0.3]))
    assert error(model, heat(x, np.cos, [0.2, 0.1, 0.1]), boundaries="neumann=0") < 1e-5
    assert error(model, heat(x, np.cos, [0, 0.2, 0, 0.1]), boundaries="periodic") < 1e-5


def test_stated_boundaries_settle_an_ambiguous_case(error):
    x = coordinates("face")
    symmetric = heat(x, np.cos, [0, 1, 0, 0.5, 0, 0.3])
    assert "boundaries=" in " ".join(rl.fit(symmetric).summary()["notes"])
    assert error(rl.fit(symmetric, boundaries="neumann"), heat(x, np.cos, [0.4, 0.2, 0.1])) < 1e-5


@pytest.mark.parametrize("boundaries", [("dirichlet=0.4@face", "neumann"), {"u.x": "dirichlet, neumann=0"}])
def test_stated_boundaries_are_used(walled, error, boundaries):
    data = walled("face", ("dirichlet", 0.4), ("neumann", 0))
    assert error(rl.fit(data, boundaries=boundaries), data) < 1e-5


@pytest.mark.parametrize("boundaries", ["periodic", "dirichlet=0"])
def test_wrongly_stated_boundaries_are_kept_and_warned_of(walled, boundaries):
    with pytest.warns(rl.TrustWarning):
        model = rl.fit(walled("face", ("neumann", 0.6), ("neumann", 0.6)), "sparse", boundaries=boundaries)
    assert boundaries[:8] in str(model.summary()["boundaries"]).lower()


def test_a_wall_value_that_moves_in_time_is_followed(error):
    x = np.linspace(0, 1, POINTS)
    values = sum(np.exp(-k * x) * np.cos(0.1 * k**2 * TIMES[:, None] - k * x) for k in (4, 7))
    data = xr.Dataset({"u": (("time", "x"), values)}, {"time": TIMES, "x": x})
    assert error(rl.fit(data, "sparse"), data) < 1e-3


@pytest.mark.parametrize("repeated", [False, True])
def test_periodic_data_with_and_without_a_repeated_end(clean, error, repeated):
    data = clean.pad(x=(0, 1), mode="wrap").assign_coords(x=np.linspace(0, 2 * np.pi, 65))
    data = data if repeated else clean
    model = rl.fit(data)
    assert model.summary()["boundaries"] == {"x": "periodic"}
    assert error(model, data) < 1e-6


def test_a_noisy_robin_wall_whose_field_hardly_changes_is_taken_like_the_other(integrate, noisy):
    """Alone, the low end would be fitted as well by surroundings at zero."""
    x = (np.arange(48) + 0.5) / 48

    def rate(t, u):
        ghosts = (0.5 + (48 - 1) * u[[0, -1]]) / (48 + 1)  # outward slope + 2 u = 0.5
        return 0.02 * 48**2 * np.diff(np.r_[ghosts[0], u, ghosts[1]], 2) + u - u**2

    start = 0.8 + x * (1 - x) * (1.1 - 0.2 * x) - 0.45 * x**2 * (2 - x)
    data = integrate(rate, {"u": start}, {"x": x}, np.linspace(0.1, 2, 81), "LSODA")
    model = rl.fit(noisy(data, 0.003), "sparse")
    assert not model.warnings
    transfers = re.findall(r"outward slope \+ ([\d.]+) value", " ".join(str(model).split()))
    assert list(map(float, transfers)) == pytest.approx([2, 2], rel=0.1)


@pytest.mark.parametrize("growth, intervals", [(-1.0, 41), (4.0, 7), (100.0, 4)])
def test_noisy_walls_are_judged_only_while_an_error_of_the_start_stays_small(growth, intervals):
    def integrate(kick):
        return Rollout(
            np.outer(np.exp(growth * np.linspace(0, 1, 41)), np.ones((1, 60)) + kick), "exact", 1.0
        )

    assert _horizon(integrate, np.ones((1, 60)), 41) == intervals
