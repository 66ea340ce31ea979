"""Conservation laws from runs with jumps, written by plain schemes and by exact solutions."""

import pickle

import numpy as np
import pytest
import xarray as xr

import rhs_learn as rl
from rhs_learn._fit.rows import Columns, Rate, Target
from rhs_learn._fit.shocks.balances import Balances
from rhs_learn._fit.shocks.cells import _covariance
from rhs_learn._fit.survey.jumps import sharpest_jump
from rhs_learn._law.terms import Symbol, Term

X = (np.arange(100) + 0.5) / 100


def labelled(times, **fields):
    return xr.Dataset({name: (("time", "x"), one) for name, one in fields.items()}, {"time": times, "x": X})


def rusanov(flux, speed, start, step, every, count=40, ends="wrap", diffusion=None):
    """Forward-Euler steps of `step` dx. Mirrored ends reverse the last field."""
    q, states = np.array(list(start.values()), float), []
    for index in range(every * count + 1):
        states += [q] * (index % every == 0)
        padded = np.pad(q, [(0, 0), (1, 1)], ends)
        padded[-1, [0, -1]] *= -1 if ends == "symmetric" else 1
        fluxes, speeds = np.array(flux(*padded)), speed(*padded)
        fastest = diffusion or np.maximum(speeds[1:], speeds[:-1])
        q = q - step * np.diff(fluxes[:, 1:] + fluxes[:, :-1] - fastest * np.diff(padded)) / 2
    times = np.arange(count + 1) * every * step / X.size
    return labelled(times, **dict(zip(start, np.swapaxes(states, 0, 1), strict=True)))


def burgers(phase=0.0, every=4, **options):
    start = 0.4 + 0.8 * np.sin(2 * np.pi * X + phase) + 0.2 * np.cos(4 * np.pi * X)
    return rusanov(lambda u: [u**2 / 2], abs, {"u": start}, 0.3, every, **options)


def water(dam=0.5, ends="edge", every=3):
    start = {"h": np.where(dam > X, 2.0, 1.0), "q": 0 * X}
    flux, speed = lambda h, q: [q, q**2 / h + 4.905 * h**2], lambda h, q: abs(q / h) + np.sqrt(9.81 * h)
    return rusanov(flux, speed, start, 0.07, every, ends=ends)


def error(model, run):
    missed = model.simulate(run.isel(time=0), run.time) - run
    return max(float(np.sqrt((missed[name] ** 2).mean()) / run[name].std()) for name in run)


def settings(model):
    return " ".join(model.summary()["settings"])


@pytest.fixture(scope="module")
def model():
    return rl.fit(burgers())


def test_the_flux_is_found_and_the_diffusion_is_the_scheme(model):
    assert model.terms == {"u": {"u*u_x": pytest.approx(-1, rel=1e-3)}}
    assert "first-order finite volumes and Rusanov's flux" in settings(model)
    assert error(model, burgers(2.0)) < 1e-2 and not model.warnings


def one_way(integrate, flux, viscosity):
    def rate(_, u):
        through = flux(u) - viscosity * (np.roll(u, -1) - u) * X.size
        return (np.roll(through, 1) - through) * X.size

    start = 2 + 0.6 * np.sin(2 * np.pi * X) + 0.2 * np.cos(4 * np.pi * X)
    return integrate(rate, {"u": start}, {"x": X}, np.linspace(0, 0.25, 61), "DOP853")


@pytest.mark.parametrize("viscosity", [0, 0.004])
def test_upwinding_is_the_scheme_although_centred_terms_are_exact_too(integrate, viscosity):
    model = rl.fit(one_way(integrate, lambda u: u**2 / 2, viscosity))
    terms = {"u*u_x": -1} | ({"u_xx": viscosity} if viscosity else {})
    assert model.terms == {"u": pytest.approx(terms, rel=1e-3)}
    assert "first-order" in settings(model)


@pytest.mark.parametrize("steps", [3, 10])
def test_midpoint_steps_and_single_precision_do_not_hide_upwinding(steps):
    def rate(u):
        return (np.roll(u**2 / 2, 1) - u**2 / 2) * X.size

    u, step, states = 4 + 0.6 * np.sin(2 * np.pi * X) + 0.2 * np.cos(4 * np.pi * X), 0.002 / steps, []
    for index in range(60 * steps + 1):
        states += [u.astype("f4")] * (index % steps == 0)
        u = u + step * rate(u + step / 2 * rate(u))
    model = rl.fit(labelled(0.002 * np.arange(61), u=states))
    assert model.terms == {"u": pytest.approx({"u*u_x": -1}, rel=1e-3)}


def test_a_true_diffusion_near_that_of_upwinding_stays_a_term(integrate):
    def rate(_, u):
        ahead, behind = np.roll(u, -1) ** 2, np.roll(u, 1) ** 2
        return (behind - ahead) * X.size / 4 + 0.00275 * (ahead - 2 * u**2 + behind) * X.size**2

    start = 2 + 0.6 * np.sin(2 * np.pi * X) + 0.2 * np.cos(4 * np.pi * X)
    model = rl.fit(integrate(rate, {"u": start}, {"x": X}, np.linspace(0, 0.25, 61), "DOP853"))
    assert model.terms["u"]["u*u_xx"] == pytest.approx(0.0055, rel=1e-4)  # upwinding would give 0.005


def test_the_integral_is_kept(model):
    run = burgers(1.0)
    assert np.ptp(model.simulate(run.isel(time=0), run.time).u.mean("x").values) < 1e-14


def test_a_scheme_can_be_asked_for():
    assert "WENO" in settings(rl.fit(burgers(), scheme="weno/hll"))
    with pytest.raises(rl.DataError, match="no local flux"):
        rl.fit(
            labelled(t := np.linspace(0, 1, 20), u=np.outer(np.exp(-t), np.sin(2 * np.pi * X))), scheme="weno"
        )


def test_a_known_term_is_taken_as_its_flux():
    run = burgers()
    fitted = rl.fit(run, known={"u*u_x": -1})
    assert fitted.terms == {"u": {"u*u_x": -1}} and error(fitted, run) < 1e-2


def test_the_constant_diffusion_of_lax_and_friedrichs_is_no_viscosity():
    fitted = rl.fit(burgers(diffusion=1 / 0.3))
    assert set(fitted.terms["u"]) == {"u*u_x"} and "Lax-Friedrichs" in settings(fitted)


@pytest.mark.parametrize("ends, every", [("edge", 3), ("symmetric", 12)])
def test_a_system_with_its_walls_in_any_units(ends, every):
    def scaled(run):
        return run.assign(q=1e4 * run.q).assign_coords(x=1e3 * X)

    fitted = rl.fit(scaled(water(0.5, ends, every)))
    assert fitted.terms["h"] == {"q_x": pytest.approx(-0.1, rel=1e-3)}
    assert fitted.terms["q"]["h*h_x"] == pytest.approx(-9.81e7, rel=3e-3)
    assert error(fitted, scaled(water(0.4, ends, every))) < 2e-2 and not fitted.warnings


def test_exact_samples_give_the_flux_of_traffic():
    times = np.linspace(0.04, 0.4, 37)
    fan = np.clip((1 - (X - 0.6) / times[:, None]) / 2, 0.2, 0.7)
    fitted = rl.fit(labelled(times, rho=np.where(0.2 + 0.1 * times[:, None] > X, 0.2, fan)))
    assert fitted.terms["rho"] == pytest.approx({"rho_x": -1, "rho*rho_x": 2}, rel=1e-3)
    assert "as samples" in settings(fitted)


def test_a_lone_jump_shows_only_its_speed():
    times = np.linspace(0, 0.5, 41)
    with pytest.warns(rl.TrustWarning, match="cannot be told apart"):
        fitted = rl.fit(labelled(times, u=np.where(0.2 + 0.713 * times[:, None] > X, 1.2, 0.2)))
    assert fitted.terms["u"] == {"u_x": pytest.approx(-0.713, rel=1e-2)}


def test_a_moving_jump_is_no_spike(staged):
    assert not staged(burgers(every=30, count=10))[1].errors.damage.spikes


def test_jumps_are_told_from_short_waves_and_noise():
    noise = np.random.default_rng(0).normal(size=(1, X.size))
    assert sharpest_jump([np.sign(X - 0.5)[None] + 0.05 * noise], 0.05) == pytest.approx(0.9, abs=0.1)
    assert not sharpest_jump([np.exp(-((30 * X[None] - 15) ** 2))], 0.0)
    assert not sharpest_jump([np.sin(90 * X)[None], np.tanh(8 * (X[None] - 0.5))], 0.0)
    assert not sharpest_jump([noise], 1.0)


def test_the_covariance_is_that_of_differenced_fluxes():
    rng, shape = np.random.default_rng(0), (3, 4)
    band, size = _covariance(np.ones((1, *shape)), own := rng.random((1, *shape))), np.prod(shape)
    lower = sum(np.diag(row[: size - offset], -offset) for offset, row in enumerate(band))
    along = [np.diff(np.eye(n + 1), axis=0) for n in shape]
    differences = np.hstack([np.kron(along[0], np.eye(4)), np.kron(np.eye(3), along[1])])
    np.testing.assert_allclose(lower, np.tril(differences @ differences.T + np.diag(own.ravel())))


def test_balances_favour_the_speed_that_jumps_have(staged):
    """Between two constant states, only the jump itself shows the flux."""
    run = rusanov(lambda u: [u**2 / 2], abs, {"u": np.where(X < 0.2, 1.0, 0.2)}, 0.5, 4, ends="edge")
    sample, seen, _ = staged(run)
    plan, flux = (
        pickle.loads(pickle.dumps(Balances.of(sample.runs, seen, False))),
        Term.of(*[Symbol("u", (0,))] * 2, flux=(0, 1)),
    )
    segments = [plan.segment(one.of(sample.runs), False, 0) for one in plan.chunks(sample.runs, 2, False)]
    (rows,) = plan.rows(segments, Columns([flux, Rate("u")], 2, {}), [Target("u", {})])
    assert np.linalg.lstsq(rows.design.of([flux]), rows.values)[0] == pytest.approx([-0.5], rel=1e-5)
