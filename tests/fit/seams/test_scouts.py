"""The contract of a scout."""

import numpy as np
import pytest
import xarray as xr

from rhs_learn._fit.families import position
from rhs_learn._fit.search import follow, plain_search
from rhs_learn._fit.search.scouts import SCOUTS, Courses, Formulas, Multipliers, Scout

each_scout = pytest.mark.parametrize("kind", SCOUTS, ids=lambda kind: kind.__name__)


def modes(exponent):
    """A run in which the mode k grows by exp(exponent(k, t))."""
    k, t, x = np.arange(1, 9)[:, None, None], np.linspace(0, 3, 41), np.arange(24) * np.pi / 12
    u = np.exp(exponent(k, t[:, None]) + 1j * (k * x + k**2)).real / k
    return xr.Dataset({"u": (("time", "x"), u.sum(axis=0))}, {"time": t, "x": x})


@pytest.fixture
def samples(periodic):
    """For each scout, data whose law holds one inner constant that only it finds; and that constant."""
    return {
        Formulas: (lambda: periodic(lambda d, t, x, u: 0.1 * d(u, 2) + np.exp(-1.3 * u), points=32), -1.3),
        Courses: (lambda: modes(lambda k, t: -0.02 * k**2 * t + 0.1j * k * np.sin(4.3 * t)), 4.3),
        Multipliers: (lambda: modes(lambda k, t: -0.1 * k**1.4 * t), 0.7),
    }


def standing(found):
    return found.best, found.pilot, list(found.groups), list(found.grown), dict(found.blocks)


def constants(found):
    return {value for one in found.best.law.used_functions().values() for value in one.constants}


def test_every_scout_is_listed_and_has_a_sample(samples):
    assert set(Scout.__subclasses__()) == set(SCOUTS) == set(samples)


@each_scout
def test_a_scout_leaves_a_plain_law_alone(staged, kind):
    found = plain_search(*staged(modes(lambda k, t: -0.02 * k**2 * t)))
    scout, before = kind(found), standing(found)
    assert found.complete
    assert not scout.grows(position.TRUNK, {})
    scout.shorten()
    assert standing(found) == before


@each_scout
def test_a_scout_only_promises_until_it_is_asked_and_then_finds_its_constant(staged, samples, kind):
    data, constant = samples[kind]
    found = plain_search(*staged(data(), "sparse"))
    scout, before = kind(found), standing(found)
    offered = {one: found.promise(one) for one in found.waiting}
    scout.score(promises := dict(offered))
    assert standing(found) == before and not constants(found)
    assert {*scout.own, *promises} <= set(found.waiting)
    assert all(promises[family].gain >= one.gain for family, one in offered.items())

    found.waiting = [one for one in found.waiting if one not in scout.own]
    follow(found, [kind])
    assert found.best.law.closed_form
    assert list(constants(found)) == [pytest.approx(constant, rel=1e-4)]
    assert not set(found.grown) & set(found.waiting)
