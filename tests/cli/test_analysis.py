"""The commands of analysis on u_t = u_xx / 2 - u_x + lam u - u³, whose zero state has the eigenvalues
lam - k²/2 - ik: a pitchfork at lam = 0, with the uniform states ±√lam, and a Hopf point at 1/2."""

import shutil
import warnings
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import rhs_learn as rl

X, TIMES, WAVES = np.linspace(0, 2 * np.pi, 24, endpoint=False), np.linspace(0, 1, 21), np.arange(13)


def run(lam):
    def rate(_, u):
        return np.fft.irfft((-(WAVES**2) / 2 - 1j * WAVES) * np.fft.rfft(u)) + lam * u - u**3

    start = 0.35 + 0.5 * np.sin(X + lam) + 0.1 * np.cos(2 * X)
    u = solve_ivp(rate, (0, 1), start, "DOP853", TIMES, rtol=1e-11, atol=1e-12).y.T
    return xr.Dataset({"u": (("time", "x"), u)}, {"time": TIMES, "x": X, "lam": lam})


@pytest.fixture(scope="module")
def sweep(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sweep")
    xr.concat([run(lam) for lam in (-0.4, 0.0, 0.4, 0.8)], "run").to_netcdf(folder / "sweep.nc")
    model = rl.fit(folder / "sweep.nc", "sparse")
    model.save(folder / "law.nc")
    zero = xr.Dataset({"u": ("x", 0 * X)}, {"x": X, "lam": -0.2})
    zero.to_netcdf(folder / "zero.nc")
    model.continuation(zero, "lam", (-0.4, 0.3)).to_netcdf(folder / "branch.nc")
    return folder


@pytest.fixture
def shell(shell, sweep):
    shutil.copytree(sweep, shell.folder, dirs_exist_ok=True)
    return shell


def test_a_steady_state_is_a_state_for_the_next_command(shell):
    found = shell.json(
        "steady-state law.nc --state sweep.nc --parameter lam=0.36 -o state.nc --plot state.png"
    )
    assert found["parameters"] == {"lam": 0.36}
    assert found["fields"]["u"] == pytest.approx({"min": 0.6, "mean": 0.6, "max": 0.6}, abs=1e-5)
    assert Path("state.png").stat().st_size
    modes = shell.json("spectrum law.nc --state state.nc --count 1 -o modes.nc")
    assert modes["eigenvalues"] == [pytest.approx({"real": -0.72, "imag": 0}, abs=1e-5)]


def test_complex_modes_are_written_whole(shell):
    text = shell.text(
        "spectrum law.nc --state zero.nc --parameter lam=0.2 --count 3 -o modes.nc --plot modes.png"
    )
    assert (text.count("grows"), text.count("decays")) == (1, 2)
    modes = xr.load_dataset("modes.nc", auto_complex=True)
    np.testing.assert_allclose(np.sort_complex(modes.eigenvalue.round(4)), [-0.3 - 1j, -0.3 + 1j, 0.2])
    np.testing.assert_allclose(abs(rl.open_snapshots("modes.nc", time="mode", fields="u").u), 1, atol=1e-4)


def test_special_points_are_reported_and_the_other_branch_is_followed(shell):
    found = shell.json("continuation law.nc --state zero.nc -o all.nc")
    assert found["range"] == pytest.approx([-0.4, 0.8])
    points = [(one["kind"], one["value"], one["covered"]) for one in found["points"]]
    assert points == [
        ("branch", pytest.approx(0, abs=1e-5), True),
        ("hopf", pytest.approx(0.5, abs=1e-5), True),
    ]
    text = shell.text("continuation law.nc --state all.nc --switch --range -1,3 -o fork.nc --plot fork.png")
    assert "branch" in text
    fork = xr.load_dataset("fork.nc")
    level = fork.u.mean("x")
    np.testing.assert_allclose(level**2, fork.lam, atol=1e-4)
    # An exact equation leaves the data without a warning. The runs hold no u below -0.3.
    assert fork.covered[(level > 0) & (level < 0.7)].all()
    assert not fork.covered[(level < -0.4) | (fork.lam > 0.85)].any()
    assert level.min() < -1.7


def test_the_part_found_is_written_if_the_branch_stops(shell):
    outcome = shell("continuation law.nc --state zero.nc --max-steps 3 -o part.nc")
    assert outcome.status == 0
    assert "warning: The branch stops" in outcome.err
    assert 1 < xr.load_dataset("part.nc").sizes["step"] < 8


def test_a_law_that_is_not_exact_warns_once_of_its_steps_and_once_of_its_points(sweep):
    record, zero = rl.load(sweep / "law.nc")._record, xr.load_dataset(sweep / "zero.nc")
    rough = rl.Model(replace(record, report={**record.report, "held_out_error": 1e-3}))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        rough.continuation(zero, "lam", (1.5, 2.5), parameters={"lam": 1.7})
    points, steps = (str(one.message) for one in caught)
    assert "(hopf) may be misplaced" in points
    assert "lam is 2, outside" in points
    assert "The law is extrapolated at" in steps


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("steady-state law.nc --state zero.nc -o zero.nc", "is an input"),
        ("spectrum law.nc --state zero.nc -o law.nc", "is an input"),
        ("spectrum law.nc --state zero.nc -o a.png --plot ./a.png", "both the result and its picture"),
        ("spectrum law.nc --state zero.nc -o a.nc --plot a.txt", "End the name in"),
        ("spectrum law.nc --state zero.nc -o a.nc --count 0", "count"),
        ("spectrum law.nc --state branch.nc -o a.nc --at step=-1", "has the steps 0 to"),
        ("spectrum law.nc --state branch.nc -o a.nc --dt 1", "holds a branch"),
        ("steady-state law.nc --state sweep.nc -o a.nc --at run=7", "one of the runs 0, 1, 2, 3"),
        ("steady-state law.nc --state sweep.nc -o a.nc --at time=7", "the times 0 to 1"),
        ("continuation model.nc --state run.nc -o a.nc", "the law has no parameter"),
        ("continuation law.nc --state zero.nc -o a.nc --vary nu", "Its parameters are ['lam']"),
        ("continuation law.nc --state zero.nc -o a.nc --range 1", "two different numbers"),
        ("continuation law.nc --state zero.nc -o a.nc --switch", "holds no branch"),
        ("continuation law.nc --state branch.nc -o a.nc --switch --at step=0", "branch points at the steps"),
    ],
)
def test_refusals(shell, line, message):
    assert message in shell.error(line)
