"""Quantities in different units are refused by name; two spellings of one unit are not."""

import itertools

import numpy as np
import pytest
import xarray as xr

import rhs_learn as rl
from rhs_learn._snapshots.core.units import unit_of, units_differ

SPELLINGS = [
    [
        "m/s",
        "m s-1",
        "m s**-1",
        "meter per second",
        "m.s^-1",
        "m·s⁻¹",
        "[m/s]",
        "Metres/sec",
        "m s^{-1}",
        "M/S",
    ],
    ["cm/s", "0.01 m/s", "centimeters per second", "cm s-1", "cms-1"],
    ["m2/s", "m² s⁻¹", "square metres per second", "m2s-1", "m^2 s^(-1)"],
    ["K", "kelvin", "Kelvins", "degK", "degrees_K", "deg K"],
    ["degC", "°C", "degree_Celsius", "℃", "degrees C", "celsius"],
    ["K/h", "degC/hour", "K hr-1"],
    ["K/s", "kelvin second-1"],
    ["Pa", "N/m2", "kg/(m s2)", "kg/m/s/s", "pascals"],
    ["hPa", "mbar", "millibars", "mb", "100 Pa"],
    ["W/(m K)", "W m-1 K-1", "W/m K"],
    ["1", "dimensionless", "kg kg-1", "non-dimensional"],
    ["g/kg", "1e-3", "PSU"],
    ["mmol m-3", "µmol/L", "uM"],
    ["degrees_east", "degree_E", "degrees"],
    ["years", "yr"],
    ["cells/mm2", "cell mm-2"],
    ["mm"],
    ["Mm"],
    ["((", "( ("],
    ["m^99999/0"],
]


def test_spellings_of_one_unit_agree_and_no_others():
    labelled = [(group, text) for group, texts in enumerate(SPELLINGS) for text in texts]
    pairs = itertools.combinations(labelled, 2)
    assert [(a, b) for (i, a), (j, b) in pairs if units_differ(a, b) != (i != j)] == []
    assert not units_differ("ms-1", "m/s")
    assert [unit_of({"units": text}) for text in ("", " - ", "unknown", "m")] == [None, None, None, "m"]


UNITS = {"u": "K", "x": "m", "q": "K/s", "kappa": "m2/s", "nu": "m2/s", "time": "s"}
OTHERS = {"u": "degC", "x": "km", "q": "K/day", "kappa": "cm2/s", "nu": "mm2/s", "time": "years"}
RESPELLED = {"u": "kelvin", "x": "metres", "q": "K s-1", "kappa": "m2 s-1", "nu": "m**2/s", "time": "sec"}


def in_units(data, **units):
    data = data.copy(deep=True)
    for name, unit in units.items():
        data[name].attrs["units"] = unit
    return data


def heated(nu):
    """u_t = nu u_xx + kappa + q, from modes that are solved exactly."""
    grid = xr.Dataset(coords={"time": np.linspace(0, 1.5, 31), "x": np.arange(32) * np.pi / 16})
    t, x = grid.time, grid.x
    free = sum(np.exp(-nu * k * k * t) * np.cos(k * x + 9 * nu * k * k) / k for k in (1, 2, 3))
    u = free + np.sin(2 * t) * np.sin(2 * x) + np.cos(4 * x) / (16 * nu)
    q = (2 * np.cos(2 * t) + 4 * nu * np.sin(2 * t)) * np.sin(2 * x)
    return in_units(grid.assign(u=u, q=q, kappa=np.cos(4 * x), nu=nu), **UNITS)


@pytest.mark.parametrize("name", UNITS)
def test_runs_in_other_units_are_refused(name):
    first, second = heated(0.1), heated(0.3)
    unstated = in_units(heated(0.2), **{name: ""})
    with pytest.raises(rl.DataError, match=OTHERS[name]) as refusal:
        rl.open_snapshots([unstated, first, in_units(second, **{name: OTHERS[name]})], forcing="q")
    assert name in str(refusal.value)
    result = rl.open_snapshots([unstated, first, in_units(second, **RESPELLED)], forcing="q")
    assert result.sizes["run"] == 3
    assert result[name].units == UNITS[name].replace("s", "seconds" if name == "time" else "s")


def test_parts_of_a_run_and_equal_numbers_in_other_units_are_refused():
    data = heated(0.1)
    with pytest.raises(rl.DataError, match="'q' is in 'K/h'"):
        rl.open_snapshots(
            [data.isel(time=slice(9)), in_units(data, q="K/h").isel(time=slice(9, None))], forcing="q"
        )
    with pytest.raises(rl.DataError, match="'nu' is in 'cm2/s'"):
        rl.open_snapshots([data, in_units(data, nu="cm2/s")], forcing="q")
    with pytest.raises(rl.DataError, match="the rate 'q' is in 'K/h'"):
        rl.open_snapshots(in_units(data, q="K/h"), rates="q")
    assert rl.open_snapshots([in_units(data, time=one) for one in ("yr", "years")]).time.size == 31


@pytest.fixture(scope="module")
def model(tmp_path_factory):
    path = tmp_path_factory.mktemp("units") / "model.nc"
    rl.fit([heated(nu) for nu in (0.1, 0.2, 0.3)], "sparse", forcing="q").save(path)
    return rl.load(path)


def calls(model, data):
    state, forcing = data.isel(time=0).drop_vars("q"), {"q": data.q}
    yield lambda: model.simulate(state, data.time[:3], forcing=forcing).u
    yield lambda: model.rhs(state, forcing=forcing)
    yield lambda: model.predict(data).u


@pytest.mark.parametrize("name", UNITS)
def test_a_model_refuses_other_units(model, name):
    for call in calls(model, in_units(heated(0.2), **{name: OTHERS[name]})):
        with pytest.raises(rl.DataError, match=OTHERS[name]):
            call()


def test_a_model_checks_what_is_given_beside_the_state(model):
    data = heated(0.2)
    state = data.isel(time=0)
    with pytest.raises(rl.DataError, match="axis 'x' of 'q' is in 'cm'"):
        model.rhs(state, forcing={"q": in_units(data, x="cm").q})
    with pytest.raises(rl.DataError, match="parameter 'nu' is in 'cm2/s'"):
        model.rhs(state, forcing=data, parameters={"nu": in_units(data, nu="cm2/s").nu})


@pytest.mark.parametrize("units", [RESPELLED, dict.fromkeys(UNITS, "")])
def test_a_model_accepts_other_spellings_and_no_units(model, units):
    data = in_units(heated(0.2), **units)
    np.testing.assert_allclose(next(calls(model, data))(), data.u[:3], atol=1e-3)


def test_a_model_saved_without_the_units_of_its_givens_accepts_any(model, monkeypatch):
    for name in ("q", "kappa", "nu"):
        monkeypatch.delitem(model._record.training.attrs, name)
    data = in_units(heated(0.2), q="K/day")
    np.testing.assert_allclose(next(calls(model, data))(), data.u[:3], atol=1e-3)


@pytest.mark.parametrize("name", ["u", "x", "time"])
def test_a_comparison_refuses_other_units(name):
    truth = heated(0.2)[["u"]]
    with pytest.raises(rl.DataError, match=OTHERS[name]):
        rl.compare(in_units(truth, **{name: OTHERS[name]}), truth)
    assert rl.compare(in_units(truth, **{name: RESPELLED[name]}), truth).attrs["relative_l2"] == 0


def test_spellings_of_years_agree_in_times_forcings_and_comparisons():
    truth = in_units(heated(0.2), time="yr")
    runs = [in_units(heated(nu), time="years") for nu in (0.1, 0.3, 0.5)]
    model = rl.fit(runs, "sparse", forcing="q")
    prediction = model.simulate(truth.isel(time=0), truth.time, forcing={"q": truth.q})
    np.testing.assert_allclose(prediction.u, truth.u, atol=1e-2)
    assert rl.compare(in_units(truth[["u"]], time="years"), truth[["u"]]).attrs["relative_l2"] == 0


@pytest.mark.parametrize(("unit", "shift"), [("years", 2.5), ("yr", 2.5), ("months", 30)])
def test_months_and_years_count_from_their_own_dates(wave, unit, shift):
    truth = in_units(wave(np.arange(40) * (shift / 10)), time=f"{unit} since 2000-01-01")
    late = truth.isel(time=slice(10, None))
    late = in_units(late.assign_coords(time=late.time - shift), time=f"{unit} since 2002-07-01")
    assert rl.compare(late, truth).attrs["relative_l2"] == 0
    np.testing.assert_allclose(rl.open_snapshots([truth.isel(time=slice(11)), late]).time, truth.time)
