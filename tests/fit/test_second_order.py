"""Laws of second order in time, against analytic solutions and leapfrog codes."""

import json

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import rhs_learn as rl
from rhs_learn._cli import main

X, T = np.arange(32) * np.pi / 16, np.linspace(0, 4, 61)
LAW = {"u": {"u_t": 1.0}, "u_t": pytest.approx({"u_t": -0.2, "u_xx": 2.25}, rel=1e-4)}
pytestmark = pytest.mark.filterwarnings("error")


def labelled(t, x, **fields):
    return xr.Dataset({name: (("time", "x"), one) for name, one in fields.items()}, {"time": t, "x": x})


def ringing(seed, t=T, x=X, drag=0.2):
    """u_tt = 2.25 u_xx - drag u_t, with its velocity."""
    k = np.array([-4, -3, -2, -1, 1, 2, 3, 4])
    exponents = -drag / 2 + 1j * np.sqrt(2.25 * k**2 - drag**2 / 4)
    sizes = np.exp(2j * np.pi * np.random.default_rng(seed).random(k.size)) / k / (1 + seed)
    in_time, in_space = sizes * np.exp(np.outer(t, exponents)), np.exp(1j * np.outer(k, x))
    return labelled(t, x, u=(in_time @ in_space).real, u_t=(in_time * exponents @ in_space).real)


def string(pluck, every=1, kick=0.5):
    """A leapfrog code for u_tt = 1.69 u_xx between held ends, at a Courant number of 0.8."""
    x, step, states = np.linspace(0, 1, 41), 0.02 / 1.3, []
    u, v = np.exp(-(((x - pluck) / 0.3) ** 2)) * np.sin(np.pi * x).round(12) ** 5, 0 * x
    for _ in range(60 * every):
        states.append((u, v))
        v = v + kick * step * 1.69 * np.pad(np.diff(u, 2), 1) / x[1] ** 2
        u = u + step * v
        v = v + (1 - kick) * step * 1.69 * np.pad(np.diff(u, 2), 1) / x[1] ** 2
    u, v = np.array(states[::every]).swapaxes(0, 1)
    return labelled(step * every * np.arange(60), x, u=u, u_t=v)


def noisy(run, share):
    return run + share * float(run.u.std()) * np.random.default_rng(0).standard_normal(run.u.shape)


def miss(result, truth):
    return float(np.sqrt(((result.u - truth.u) ** 2).mean()) / truth.u.std())


@pytest.fixture(scope="module")
def model():
    return rl.fit(ringing(0)[["u"]])


@pytest.fixture(scope="module")
def plucked():
    return rl.fit(string(0.3, 2)[["u"]])


def test_the_order_is_found_unaided(model):
    assert model.terms == LAW
    assert [line.partition(" =")[0] for line in model.summary()["equations"]] == ["u_tt"]
    assert r"\partial_t^2 u" in model._repr_latex_()
    interval = model.uncertainty["u_t"]["u_xx"]
    assert interval["high"] - interval["low"] < 1e-3
    assert model.plot_coefficients().axes


@pytest.mark.parametrize("start", [slice(8), slice(2), slice(None)])
def test_snapshots_give_the_rate_on_any_grid(model, start):
    unseen = ringing(1, x=np.arange(48) * np.pi / 24).u.rename("height")
    result = model.simulate(unseen.isel(time=start), T)
    assert list(result) == ["height"]
    assert rl.compare(result, unseen).attrs["relative_l2"] < 1e-4


def test_the_law_reads_the_rate_where_differences_cannot(model):
    rare = ringing(1, T[::6])[["u"]]  # the shortest wave turns by 2.4 radians
    assert miss(model.simulate(rare, rare.time), rare) < 1e-3
    unseen = ringing(1)[["u"]]
    assert miss(model.simulate(noisy(unseen, 0.01).isel(time=slice(8)), T), unseen) < 0.03


def test_a_state_with_its_velocity_keeps_it(model):
    result = model.simulate(ringing(1).isel(time=0), T)
    xr.testing.assert_allclose(result, ringing(1), atol=1e-3)


def test_a_lone_snapshot_is_refused_with_the_remedy(model):
    for state in ringing(1).u.isel(time=0), ringing(1)[["u"]].isel(time=[0]):
        for call in model.predict, model.rhs().pack, lambda one: model.simulate(one, T):
            with pytest.raises(rl.DataError, match=r"second order in time.*slice\(8\).*'u_t'"):
                call(state)
    holed = ringing(1)[["u"]].where(lambda run: (run.time != T[3]) | (run.x != X[5]))
    with pytest.raises(rl.DataError, match="missing values"):
        model.simulate(holed, T)


def test_solve_ivp_steps_the_field_and_its_velocity(model):
    unseen = ringing(1)
    rhs = model.rhs(unseen.u.isel(time=0))
    start = rhs.pack(unseen.u)
    solution = solve_ivp(rhs, T[[0, -1]], start, t_eval=T, **rhs.tolerances)
    xr.testing.assert_allclose(rhs.unpack(solution.y, T), unseen, atol=1e-3)
    assert rhs.jac(0, start) @ start == pytest.approx(rhs(0, start))  # the law is linear


def test_predict_gives_velocity_and_acceleration(model):
    rates, later, earlier = model.predict(ringing(1).u), ringing(1, T + 1e-5), ringing(1, T - 1e-5)
    for name in ("u", "u_t"):
        np.testing.assert_allclose(rates[name], (later[name].values - earlier[name].values) / 2e-5, atol=2e-3)


def test_under_noise_the_band_holds_the_truth():
    fitted, unseen = rl.fit(noisy(ringing(0)[["u"]], 0.05)), ringing(1)[["u"]]
    assert fitted.terms["u_t"] == pytest.approx({"u_t": -0.2, "u_xx": 2.25}, rel=0.02)
    band = fitted.simulate_ensemble(unseen, T, members=4)
    assert list(band) == ["u"]
    assert miss(band.isel(quantile=1), unseen) < 0.01
    assert ((band.u[0] <= unseen.u) & (unseen.u <= band.u[2]))[1:].mean() > 0.5


def test_a_saved_velocity_is_used_and_may_be_left_out_later():
    fitted = rl.fit(ringing(0))
    assert fitted.terms == LAW
    assert miss(fitted.simulate(ringing(1)[["u"]], T), ringing(1)) < 1e-4


def test_known_terms_state_the_order():
    fitted = rl.fit(ringing(0).u, known={"u_t": {"u_xx": 2.25}})
    assert fitted.terms == LAW
    assert fitted.terms["u_t"]["u_xx"] == 2.25
    with pytest.raises(rl.DataError, match="under 'u_t'"):
        rl.fit(ringing(0), known={"u": {"u_xx": 1}})


def test_a_source_is_not_differentiated_away():
    """u_t = 0.2 u_xx + x² also obeys u_tt = 0.2 u_t_xx, which is shorter, and says nothing of the source."""
    x, k = np.linspace(0, 3, 32), np.arange(1, 6)
    u = np.exp(-0.2 * np.outer(T, k**2)) / k @ np.cos(np.outer(k, x) + k[:, None]) - x**4 / 2.4
    fitted = rl.fit(labelled(T, x, u=u), "sparse", boundaries="driven")
    assert fitted.terms == {"u": pytest.approx({"x^2": 1, "u_xx": 0.2}, rel=1e-3)}


def test_a_leapfrog_code_gives_its_law_and_its_runs(plucked, tmp_path):
    assert plucked.terms["u_t"] == pytest.approx({"u_xx": 1.69}, rel=1e-4)
    plucked.save(tmp_path / "model.nc")
    unseen = string(0.4, 2)[["u"]]
    result = rl.load(tmp_path / "model.nc").simulate(unseen, unseen.time)
    assert result.integrator == "leapfrog"
    assert miss(result, unseen) < 1e-4 < miss(plucked.simulate(unseen, unseen.time, method="DOP853"), unseen)


def test_a_finer_grid_with_free_ends_gets_the_equation_itself(plucked):
    t, x = np.linspace(0, 1, 11), np.linspace(0, 1, 201)
    truth = labelled(t, x, u=0.3 * np.outer(np.cos(1.3 * np.pi * t), np.cos(np.pi * x)))
    result = plucked.simulate(truth.isel(time=0).assign(u_t=0 * truth.u[0]), t, boundaries="neumann=0")
    assert result.integrator == "DOP853"
    assert miss(result, truth) < 1e-4


@pytest.mark.parametrize("kick", [0.5, 1])
def test_a_saved_velocity_may_be_half_a_step_off(kick):
    fitted, unseen = rl.fit(string(0.3, kick=kick)), string(0.4, kick=kick)
    assert fitted.terms == {"u": {"u_t": 1}, "u_t": pytest.approx({"u_xx": 1.69})}
    xr.testing.assert_allclose(fitted.simulate(unseen.isel(time=0), unseen.time), unseen, atol=1e-7)


def test_waves_through_driven_ends_do_not_grow(model):
    unseen = ringing(1, np.linspace(0, 4, 121), np.linspace(0, 3, 32))[["u"]]
    ends = [unseen.u.isel(x=end, drop=True) for end in (0, -1)]
    assert miss(model.simulate(unseen, unseen.time, boundaries=ends), unseen) < 1e-3


def test_five_snapshots_to_a_period_suffice():
    fitted = rl.fit(ringing(0, np.linspace(0, 6, 31), drag=0)[["u"]])
    assert fitted.terms["u_t"] == pytest.approx({"u_xx": 2.25}, rel=1e-4)


def test_the_command_line(model, tmp_path, monkeypatch, capsys):
    def run(line, status=0):
        with pytest.raises(SystemExit, match=str(status)):
            main(line.split())
        return "".join(capsys.readouterr())

    monkeypatch.chdir(tmp_path)
    model.save("model.nc")
    ringing(1)[["u"]].to_netcdf("alone.nc")
    ringing(1).to_netcdf("both.nc")
    xr.concat([ringing(1), ringing(2)], "run")[["u"]].to_netcdf("runs.nc")
    ringing(1)[["u"]].isel(time=0, drop=True).to_netcdf("lone.nc")
    assert "u_tt = " in run("show model.nc")
    for name in ("alone", "both", "runs"):
        run(f"simulate model.nc --like {name}.nc -o {name}-out.nc")
        assert json.loads(run(f"compare {name}-out.nc {name}.nc --json"))["relative_l2"] < 1e-4
    assert "lone.nc: the law is of second order" in run(
        "simulate model.nc --like lone.nc --until 1 -o o.nc", 1
    )
