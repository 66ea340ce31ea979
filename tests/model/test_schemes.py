"""`scheme=` on a model of inviscid Burgers, with and without a scheme of its own."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import rhs_learn as rl
from rhs_learn._cli import main
from rhs_learn._law.capturing import Capturing, describe, parse_scheme
from rhs_learn._law.law import Equation
from rhs_learn._law.terms import Symbol, Term

FILE = Path(__file__).parents[1] / "formats" / "2" / "capturing.nc"
X = np.arange(64) * 2 * np.pi / 64
WAVE = xr.Dataset({"u": ("x", 0.3 + np.sin(X))}, {"x": X})
U, U_X = Symbol("u", (0,)), Symbol("u", (1,))


def changed(**changes):
    record = rl.load(FILE)._record
    return rl.Model(replace(record, law=replace(record.law, **changes)))


def with_terms(terms):
    return changed(equations={"u": Equation(tuple(terms), np.array([*terms.values()]))}, capturing=None)


def error_at_three(u):
    """By the Lax-Oleinik formula, long after the shock has formed."""
    feet = np.linspace(-8, 12, 4001)
    action = 0.3 * feet - np.cos(feet) + (u.x.values[:, None] - feet) ** 2 / 6
    return np.abs(u.values - (u.x.values - feet[action.argmin(axis=1)]) / 3).mean()


@pytest.fixture(scope="module")
def smooth():
    return with_terms({Term.of(U, U_X): -1.0})


def test_names_of_schemes():
    assert parse_scheme("limited") == ("mc", None)
    assert parse_scheme("HLL / van leer") == ("van-leer", "hll")
    assert parse_scheme("upwind") == (None, "upwind")
    assert describe(Capturing("minmod", "hll")) == "finite volumes with the minmod limiter and the HLL flux"
    for text in "", "mc/weno", "spectral", 2:
        with pytest.raises(rl.DataError, match="is unknown"):
            parse_scheme(text)


def test_another_scheme_sharpens_the_shock_and_conserves():
    model = rl.load(FILE)
    own, same, sharp = (
        model.simulate(WAVE, [0, 3], scheme=one).u[-1] for one in (None, "first-order", "weno")
    )
    xr.testing.assert_identical(own, same)
    assert error_at_three(sharp) < 0.7 * error_at_three(own) < 0.03
    assert float(sharp.mean()) == pytest.approx(0.3, abs=1e-14)


def test_the_scheme_carries_over_to_a_finer_grid():
    x = np.arange(256) * 2 * np.pi / 256
    later = rl.load(FILE).simulate(xr.Dataset({"u": ("x", 0.3 + np.sin(x))}, {"x": x}), [0, 3])
    assert error_at_three(later.u[-1]) < 0.01


def test_a_law_of_smooth_data_names_the_scheme_that_carries_its_shock(smooth):
    with pytest.raises(rl.IntegrationError, match="scheme='limited'"):
        changed(capturing=None, scheme=16).simulate(WAVE, [0, 3])
    assert error_at_three(smooth.simulate(WAVE, [0, 3], scheme="limited").u[-1]) < 0.02


def test_a_shock_that_centred_differences_survive_is_warned_of(smooth):
    with pytest.warns(rl.TrustWarning) as caught:
        smooth.simulate(WAVE, [0, 1.1])
    assert any("scheme='limited'" in str(one.message) for one in caught)


@pytest.mark.parametrize(
    ("terms", "cause"),
    [
        ({Term.of(Symbol("u", (2,))): 1.0}, "no term of first order"),
        ({Term.of(Symbol("x", (0,)), U_X): 1.0}, r"x\*u_x in u_t is not part of the derivative of a flux"),
    ],
)
def test_other_laws_are_refused(terms, cause):
    with pytest.raises(rl.DataError, match=cause):
        with_terms(terms).rhs(scheme="weno")


@pytest.mark.parametrize("method", ["RK45", "BDF"])
def test_solve_ivp_carries_the_shock(smooth, method):
    rhs = smooth.rhs(WAVE, scheme="mc/upwind")
    solution = solve_ivp(rhs, (0, 3), rhs.pack(WAVE), method, **({"jac": rhs.jac} if method == "BDF" else {}))
    assert error_at_three(rhs.unpack(solution.y[:, -1]).u) < 0.02


def test_the_command_line_gives_a_band_under_a_scheme(tmp_path):
    WAVE.to_netcdf(start := tmp_path / "start.nc")
    flags = ["--until", "3", "--snapshots", "2", "--members", "4", "--scheme", "weno"]
    with pytest.raises(SystemExit) as stop:
        main(["simulate", str(FILE), "--like", str(start), "-o", str(tmp_path / "out.nc"), *flags])
    assert stop.value.code == 0
    expected = rl.load(FILE).simulate(WAVE, [0, 3], scheme="weno").u
    np.testing.assert_allclose(xr.load_dataset(tmp_path / "out.nc").u_high, expected, atol=1e-4)
