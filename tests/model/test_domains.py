"""Models of walls, masks, curved grids and layers, against exact solutions from unseen starts.

The models are the saved ones of format 2, each fitted to its solution here with seed 0.
"""

from functools import cache, partial
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.special import jn_zeros, jv

import rhs_learn as rl
from rhs_learn._cli import main

FOLDER = Path(__file__).parents[1] / "formats" / "2"
TIMES = np.linspace(0, 1, 26)
T = xr.DataArray(TIMES, {"time": TIMES})


def axis(name, points):
    return xr.DataArray(points, {name: points})


def sizes(seed, count):
    """Amplitudes of modes. Those of odd seeds are smaller, and so stay within the range of the others."""
    return np.random.default_rng(seed).uniform(0.7, 1, count) / np.arange(1, count + 1) / (1 + seed % 2)


def robin(seed, points=33):
    """Insulated at 0, with u_x + 2 u = 1 at 1."""
    x = axis("x", np.linspace(0, 1, points))
    roots = [brentq(lambda k: k * np.sin(k) - 2 * np.cos(k), n * np.pi, (n + 0.5) * np.pi) for n in range(3)]
    modes = (a * np.exp(-0.1 * k**2 * T) * np.cos(k * x) for a, k in zip(sizes(seed, 3), roots, strict=True))
    return xr.Dataset({"u": 0.5 + sum(modes)})


def waves(t, x, seed=0, slope=False):
    """Temperature waves that enter from both ends of a rod."""
    u = 0
    for a, k, depth in zip(sizes(seed, 3), (5, 4, 3), (x, 1 - x, x), strict=True):
        wave = a * np.exp(0.2j * k**2 * t - (1 + 1j) * k * depth + 1j * seed)
        u = u + (wave * (1 + 1j) * k * (-1 if depth is x else 1) if slope else wave).real
    return u


def driven(seed):
    return xr.Dataset({"u": waves(T, axis("x", np.linspace(0, 1, 33)), seed)})


def tied(seed):
    """The low end is at g(t), and the high end at zero."""
    x, u = axis("x", np.linspace(0, 1, 33)), 0
    for a, k in zip(sizes(seed, 2), (5 + 5j, 3 + 3j), strict=True):
        u = u + (a * np.exp(0.1 * k**2 * T + 1j * seed) * np.sinh(k * (1 - x)) / np.sinh(k)).real
    u = u + 0.3 * np.exp(-0.4 * np.pi**2 * T) * np.sin(2 * np.pi * x)
    return xr.Dataset({"u": u, "g": u.isel(x=0, drop=True)})


def island(seed, fixed=False, points=20, corner=6):
    """A basin in a square of land, with no flux or the value 1 on its coast."""
    x, y = (axis(name, (np.arange(points) + 0.5) / points) for name in "xy")
    width, shape = 1 - corner / points, np.sin if fixed else np.cos
    u = float(fixed)
    for a, (m, n) in zip(sizes(seed, 4), [(1, 1), (2, 1), (2, 2), (1, 3)], strict=True):
        k, j = np.pi * m / width, np.pi * n / width
        u = u + a * np.exp(-0.02 * (k**2 + j**2) * T) * shape(k * (x - 0.1)) * shape(j * (y - 0.1))
    return xr.Dataset(
        {"u": u.where((abs(x - 0.1 - width / 2) < width / 2) & (abs(y - 0.1 - width / 2) < width / 2))}
    )


def disc(seed, pole=False, points=16):
    """Bessel modes with a cold rim."""
    r = axis("r", np.linspace(0, 1, points + 1) if pole else (np.arange(points) + 0.5) / points)
    theta, u = axis("theta", np.arange(12) * np.pi / 6), 0
    for a, (m, n) in zip(sizes(seed, 5), [(0, 0), (1, 0), (0, 1), (2, 0), (1, 1)], strict=True):
        k = jn_zeros(m, 2)[n]
        u = u + a * np.exp(-0.05 * k**2 * T) * jv(m, k * r) * np.cos(m * (theta + seed + n))
    return xr.Dataset({"u": u})


def layers(seed, points=40):
    """Finite volumes between cold walls, integrated exactly. The conductivity falls at x = 0.4."""
    x, faces = (np.arange(points) + 0.5) / points, np.arange(points + 1)
    k = np.where(x < 0.4, 0.1, 0.025)
    resistance = np.convolve(1 / k, [0.5, 0.5])
    steps = np.diff(np.eye(faces.size), axis=0)
    law = -(steps / resistance) @ steps.T * points**2
    start = sizes(seed, 3) @ np.sin(np.pi * np.outer([1, 2, 3], x))
    u = [expm(law * (t + 0.05)) @ start for t in TIMES]
    return xr.Dataset({"u": (("time", "x"), u)}, {"time": TIMES, "x": x})


# Each model's solutions, and the error allowed.
CASES = {
    "robin": (robin, 1e-6),
    "replayed": (driven, 1e-5),
    "tied": (tied, 1e-5),
    "mask": (island, 5e-3),
    "fixed-coast": (partial(island, fixed=True), 5e-3),
    "disc": (disc, 1e-4),
    "pole": (partial(disc, pole=True), 1e-4),
    "layers": (layers, 1e-6),
}


@cache
def model(name):
    return rl.load(FOLDER / f"{name}.nc")


def unseen(name):
    """A run, and the options that integrating it needs."""
    run = CASES[name][0](1).isel(time=slice(12))
    if name == "tied":
        return run[["u"]], {"forcing": {"g": run.g}}
    return run, {"boundaries": run} if name == "replayed" else {}


def simulated(name, run, **options):
    return model(name).simulate(run.isel(time=0), run.time, **options)


def agree(result, truth, tolerance=1e-5):
    np.testing.assert_allclose(result.u.transpose(*truth.u.dims), truth.u, atol=tolerance, rtol=0)


def command(*words):
    with pytest.raises(SystemExit) as stop:
        main(list(map(str, words)))
    return stop.value.code


@pytest.mark.parametrize("name", CASES)
def test_a_model_saved_again_integrates_an_unseen_run(name, tmp_path):
    run, options = unseen(name)
    model(name).save(tmp_path / "model.nc")
    result = rl.load(tmp_path / "model.nc").simulate(run.isel(time=0), run.time, **options)
    agree(result, run, CASES[name][1])
    assert rl.compare(result, run).max_error.max() < CASES[name][1]


@pytest.mark.parametrize("name", CASES)
def test_the_right_hand_side_and_its_jacobian_serve_scipy(name):
    run, options = unseen(name)
    rhs, times = model(name).rhs(run.isel(time=0), **options), run.time.values[:4]
    y = rhs.pack(run.isel(time=0))
    step = 1e-4 * np.random.default_rng(0).normal(size=y.size)
    change = (rhs(0.1, y + step) - rhs(0.1, y - step)) / 2
    np.testing.assert_allclose(rhs.jac(0.1, y) @ step, change, atol=1e-8)
    solution = solve_ivp(rhs, times[[0, -1]], y, "BDF", times, jac=rhs.jac, rtol=1e-7, atol=1e-8)
    agree(rhs.unpack(solution.y, solution.t), run.isel(time=slice(4)), CASES[name][1] + 1e-5)


@pytest.mark.parametrize("name", CASES)
def test_predict_gives_the_rate(name):
    run = CASES[name][0](1)
    rate, truth = model(name).predict(run).u[10:-1], run.u.differentiate("time")[10:-1]
    np.testing.assert_allclose(rate, truth, atol=0.03 * float(abs(truth).max()))


def test_a_run_drives_the_walls_in_any_form(tmp_path):
    run, _ = unseen("replayed")
    run.to_netcdf(path := tmp_path / "run.nc")
    for source in run.u, path, str(path):
        agree(simulated("replayed", run, boundaries=source), run)
    band = model("replayed").simulate_ensemble(run.isel(time=0), run.time[:3], members=4, boundaries=path)
    agree(band.isel(quantile=1), run.isel(time=slice(3)))


def test_each_run_has_its_own_edges(tmp_path):
    runs = xr.concat([driven(1), driven(3)], "run").isel(time=slice(8))
    runs.to_netcdf(tmp_path / "runs.nc")
    for source in runs, tmp_path / "runs.nc", (runs.u.isel(x=0), runs.u.isel(x=-1)):
        agree(simulated("replayed", runs, boundaries=source), runs)
    with pytest.raises(rl.DataError, match="several runs"):
        model("replayed").rhs(runs.isel(run=0, time=0), boundaries=runs)
    with pytest.raises(rl.DataError, match="2 runs for 1 states"):
        simulated("replayed", runs.isel(run=[0]), boundaries=runs)


@pytest.mark.parametrize("name", ["replayed", "robin", "tied"])
@pytest.mark.filterwarnings("ignore:u.* spans")
def test_signals_move_any_model_s_walls(name):
    run, _ = unseen("replayed")
    value, slope = partial(waves, x=0, seed=1), partial(waves, x=1, seed=1, slope=True)
    agree(simulated(name, run, boundaries=run), run)
    agree(simulated(name, run, boundaries=(value, run.u.isel(x=-1))), run)
    exchange = {"robin=4:2:0": lambda t: 4 * waves(t, 1, 1) + 2 * slope(t)}
    for end in {"neumann": slope}, exchange:
        agree(simulated(name, run, boundaries=(value, end)), run, 1e-4)


def test_none_keeps_an_end_and_robin_takes_numbers():
    run = robin(1)
    agree(simulated("robin", run, boundaries=(None, "robin=4:2:2")), run)
    agree(simulated("replayed", run, boundaries=("neumann=0", "robin=2:1:1")), run, 1e-3)
    with pytest.raises(rl.DataError, match="robin=2:1:0"):
        simulated("replayed", run, boundaries="robin")


def test_the_training_edges_are_replayed_while_they_last():
    run = driven(0)
    agree(simulated("replayed", run), run)
    with pytest.raises(rl.DataError, match=r"known from 0 to 1.*boundaries="):
        model("replayed").simulate(run.isel(time=0), [0, 2])
    with pytest.warns(rl.TrustWarning, match="away from the training data's"):
        simulated("replayed", driven(1).isel(time=slice(2)))


def test_a_fixed_value_replaces_a_replay():
    first = driven(1).isel(time=0)
    result = model("replayed").simulate(first, [0, 2], boundaries="dirichlet")
    np.testing.assert_allclose(result.u[-1, [0, -1]], first.u[[0, -1]])


def test_edges_that_cannot_be_followed_are_refused():
    run = driven(1)
    holed = run.where((run.x > 0) | (run.time != run.time[5]))
    causes = {
        "missing": holed,
        "not on the state's grid": run.isel(x=slice(20)),
        "only one snapshot": run.isel(time=0),
        "returns the shape": lambda t: np.ones(3),
    }
    for cause, source in causes.items():
        with pytest.raises(rl.DataError, match=cause):
            simulated("replayed", run, boundaries=source)
    with pytest.raises(rl.DataError, match="does not know"):
        simulated("robin", robin(1), boundaries="driven")


def test_unpack_puts_a_driven_node_on_its_signal():
    first = driven(1).isel(time=0)
    rhs = model("replayed").rhs(first, boundaries=lambda t: 0.25)
    assert rhs.unpack(rhs.pack(first), 0.0).u[0] == 0.25


@pytest.mark.parametrize(
    ("name", "run", "tolerance"),
    [
        ("robin", robin(1, 50), 1e-6),
        ("mask", island(1, points=30, corner=12), 5e-3),
        ("disc", disc(1, points=24), 1e-4),
        ("disc", disc(1, pole=True), None),
        ("layers", layers(1, 80), 1e-2),
    ],
)
def test_another_grid_or_mask(name, run, tolerance):
    run = run.isel(time=slice(6))
    options = {} if tolerance else {"boundaries": {"r": "dirichlet=0@node"}}
    agree(simulated(name, run, **options), run, tolerance or 1e-3)


def test_a_window_s_edge_may_cross_a_coast():
    run = island(1).isel(x=slice(5, None), time=slice(6))
    for end in run.u.isel(x=0), run.u.isel(y=slice(None, None, -1)):
        agree(simulated("mask", run, boundaries={"x": (end, "neumann=0")}), run, 1e-3)
    with pytest.raises(rl.DataError, match="outside the mask"):
        model("mask").rhs().pack(island(1, corner=8).isel(time=0))


def test_a_grid_that_loses_its_pole_needs_a_wall():
    ring = disc(1).isel(r=slice(4, None), time=slice(4))
    with pytest.warns(rl.TrustWarning, match="stops short"):
        simulated("disc", ring)
    agree(simulated("disc", ring, boundaries=ring), ring, 1e-3)
    rim = ring.u.isel(r=0, time=0).values
    held = simulated(
        "disc", ring, boundaries={"r": ({"dirichlet@node": lambda t, theta: rim + 0 * theta}, None)}
    )
    np.testing.assert_allclose(held.u.isel(r=0, time=-1), rim)


def test_a_coast_can_be_changed():
    run = island(1, fixed=True).isel(time=slice(6))
    with pytest.warns(rl.TrustWarning, match="outside the range"):
        agree(simulated("mask", run + 2, boundaries={"mask": "dirichlet=3"}), run + 2, 5e-3)


def test_latex_knows_the_metric():
    assert r"0.05\,\nabla^{2} {u}" in model("disc")._repr_latex_()
    assert r"k({x})\,{u_{x}}\right)_{x}" in model("layers")._repr_latex_()


def test_a_conductivity_is_drawn():
    (panel,) = model("layers").plot_coefficients().axes
    x, k = panel.lines[0].get_data()
    np.testing.assert_allclose(
        k[abs(x - 0.4) > 0.02], np.where(x < 0.4, 0.1, 0.025)[abs(x - 0.4) > 0.02], 1e-4
    )
    assert "u_t: coefficient of u_r/r" in [one.get_title() for one in model("disc").plot_coefficients().axes]


def test_a_disc_is_drawn_round_and_a_mask_is_left_out():
    corners = rl.plot_comparison(1.1 * disc(1), disc(1)).axes[0].collections[0].get_coordinates()
    np.testing.assert_allclose(np.hypot(*corners[-1].T), 1)
    drawn = rl.plot_comparison(1.1 * island(1), island(1)).axes[0].collections[0].get_array()
    assert drawn.mask.sum() == island(1).u[0].isnull().sum()


@pytest.mark.parametrize(
    ("name", "run", "flags", "follows"),
    [
        ("replayed", driven(1), [], True),
        ("replayed", driven(1), ["--boundary", "x:driven,dirichlet"], False),
        ("replayed", robin(1), ["--boundary", "u.x:driven,robin=2:1:1"], True),
        ("robin", robin(1) + 0.1, [], False),
        ("robin", robin(1) + 0.1, ["--boundary", "driven"], True),
    ],
)
def test_the_command_line_takes_edges_only_for_ends_that_follow(name, run, flags, follows, tmp_path):
    run, like, out = run.isel(time=slice(8)), tmp_path / "run.nc", tmp_path / "out.nc"
    run.to_netcdf(like)
    assert command("simulate", FOLDER / f"{name}.nc", "--like", like, "-o", out, *flags) == 0
    assert (abs(xr.load_dataset(out).u - run.u).max() < 1e-3) == follows


def test_the_command_line_shows_and_takes_a_geometry(tmp_path, capsys):
    disc(0).to_netcdf(path := tmp_path / "disc.nc")
    assert command("inspect", path) == 0
    assert "theta: azimuth" in capsys.readouterr().out
    assert command("fit", path, "-o", tmp_path / "out.nc", "--geometry", "round") == 1
    assert "cylindrical" in capsys.readouterr().err
