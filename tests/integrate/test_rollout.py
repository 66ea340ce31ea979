"""The choice of method and the bound on the work, on linear laws with known solutions."""

import numpy as np
import pytest

from rhs_learn._grid.grid import Axis, Grid
from rhs_learn._grid.walls import Wall
from rhs_learn._integrate.choice import METHODS
from rhs_learn._integrate.rollout import roll_out
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.law import Equation, Law
from rhs_learn._law.terms import Symbol, Term

TIMES = np.linspace(0, 1, 41)


def decay(diffusivity, size, *, periodic=True, times=TIMES, unit=1.0, **options):
    """The rollout of two modes under the three-point heat equation, and its largest error."""
    step = 2 * np.pi / size
    x, k = (np.arange(size) + 0.5) * step, np.array([1, 3])
    walls = {} if periodic else {("u", 0, side): Wall("neumann", "face", 0.0, "mirror") for side in (0, 1)}
    law = Law({"u": Equation((Term.of(Symbol("u", (2,))),), np.array([diffusivity]))}, 2)
    rates = -diffusivity * (2 * np.sin(k * step / 2) / step) ** 2
    exact = unit * np.exp(np.outer(times - times[0], rates)) @ np.cos(np.outer(k, x))
    system = DiscreteLaw(law, Grid((Axis("x", x, periodic),), walls), {})
    options = {"tolerance": 1e-9, "max_steps": 10_000} | options
    rollout = roll_out(system, exact[0], times, np.full(size, unit), **options)
    return rollout, np.abs(rollout.states - exact[: len(rollout.states)]).max() / unit


@pytest.mark.parametrize("method", METHODS)
def test_every_method_meets_the_tolerance(method):
    rollout, error = decay(0.5, 64, method=method)
    assert (rollout.failure, rollout.method, len(rollout.states)) == (None, method, TIMES.size)
    assert error < 1e-7


@pytest.mark.parametrize(
    ("size", "periodic", "method"),
    [(16, False, "DOP853"), (16, True, "exponential"), (1024, True, "exponential"), (1024, False, "Radau")],
)
def test_the_method_suits_the_stiffness(size, periodic, method):
    rollout, error = decay(0.5, size, periodic=periodic, max_steps=300)
    assert (rollout.failure, rollout.method) == (None, method)
    assert error < 1e-7


@pytest.mark.parametrize("size", [48, 64, 96, 128, 192])
def test_the_tolerance_holds_where_stability_sets_the_step(size):
    assert decay(0.3, size, periodic=False)[1] < 1e-7


@pytest.mark.parametrize("scale", [1e-12, 1e12])
def test_units_do_not_matter(scale):
    assert decay(0.1 / scale, 16, times=scale * (1000 + TIMES), unit=scale)[1] < 1e-7


def test_the_work_is_bounded():
    shares = []
    rollout, error = decay(0.5, 256, method="RK45", max_steps=200, on_step=shares.append)
    assert "200 steps" in rollout.failure
    assert len(shares) <= 200 + TIMES.size
    assert shares[-1] == rollout.time
    assert len(rollout.states) == np.sum(rollout.time >= TIMES)
    assert error < 1e-7


@pytest.mark.parametrize("method", [None, "RK45", "LSODA"])
def test_negative_diffusion_is_reported_as_a_blow_up(method):
    rollout, _ = decay(-0.5, 128, method=method)
    assert "blew up" in rollout.failure
    assert np.isfinite(rollout.states).all()


def test_at_a_loose_tolerance_the_steps_pass_over_close_times():
    steps, times = [], np.linspace(0, 1, 401)
    rollout, error = decay(0.5, 16, periodic=False, times=times, tolerance=1e-4, on_step=steps.append)
    assert (rollout.method, len(rollout.states)) == ("RK23", times.size)
    assert len(steps) < 40
    assert error < 1e-3


@pytest.mark.parametrize("size", [48, 64, 96])
def test_a_loose_tolerance_holds_between_steps_that_stability_sets(size):
    rollout, error = decay(0.3, size, periodic=False, tolerance=1e-4)
    assert rollout.method == "RK23"
    assert error < 2e-3
