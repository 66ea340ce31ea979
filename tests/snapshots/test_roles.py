import json

import numpy as np
import pytest
import xarray as xr

from rhs_learn import DataError, open_snapshots
from rhs_learn._snapshots import describe, open_runs, open_state


@pytest.fixture
def crowded(wave):
    data = wave().assign(v=wave(speed=2).u).assign_attrs(nu=np.float32(0.1), config={"a": 1}, flag=True)
    return data.assign(
        dudt=wave(speed=3).u,
        f=np.cos(data.time),
        kappa=2 + np.sin(data.x),
        frozen=0 * data.u + np.cos(data.x),
        zero=0 * data.u,
        never=np.nan * data.u,
        u0=data.u.isel(time=0, drop=True),
        u_exact=1.001 * data.u,
        drift=xr.DataArray(np.ones(50), {"time_diag": np.arange(50).astype("M8[s]")}),
        energy=(data.u**2).sum("x"),
        dx=0.1 + 0.01 * data.x,
        land_mask=(data.x > 1).astype(float),
        spectrum=(("time", "k"), np.random.default_rng(0).random((12, 40))),
    )


def roles(data):
    return {name: data[name].role for name in data.coords if "role" in data[name].attrs}


def test_decoys_are_left_out_with_a_note(crowded):
    result = open_snapshots(crowded)
    assert list(result.data_vars) == ["u", "v"]
    assert roles(result) == {"kappa": "static", "frozen": "static"}
    assert all(repr(name) in result.notes for name in set(crowded.data_vars) - {"u", "v"})
    assert result.attrs["nu"] == 0.1


def test_named_roles(crowded):
    result = open_snapshots(crowded, fields="u", rates="dudt", forcing=["f", "v"], parameters="nu")
    expected = {"dudt": "rate", "f": "forcing", "v": "forcing", "nu": "parameter"}
    assert roles(result) == expected | {"kappa": "static", "frozen": "static"}
    assert (result.dudt.of, result.f.dims) == ("u", ("time",))
    with pytest.raises(DataError, match="which of the fields"):
        open_snapshots(crowded, rates="zero")
    with pytest.raises(DataError, match="'spectrum' has the dimensions"):
        open_snapshots(crowded, forcing="spectrum")


SELECTIONS = [
    lambda data: data,
    lambda data: data.isel(time=slice(2, 5)),
    lambda data: data.isel(time=[0]),
    lambda data: data.isel(run=0),
    lambda data: data.isel(run=[0]),
    lambda data: data.isel(x=slice(2, 9)),
    lambda data: data + np.random.default_rng(0).normal(size=data.u.shape),
    lambda data: data.assign(v=0 * data.v),
]


@pytest.mark.parametrize("select", SELECTIONS)
def test_the_output_reads_back_the_same(crowded, save, select):
    crowded.time.attrs["units"] = "seconds since 2000-01-01"
    runs = [crowded, (2 * crowded).isel(time=slice(8)).assign_attrs(nu=0.2)]
    data = select(open_snapshots(runs, rates={"u": "dudt"}, forcing="f"))
    path = save(data)
    with xr.open_dataset(path) as reopened:
        for source in (data, path, reopened):
            result = open_snapshots(source)
            # Older xarray opens the times as durations, in whole nanoseconds.
            np.testing.assert_allclose(result.time, data.time, rtol=0, atol=1e-9 * (source is reopened))
            xr.testing.assert_equal(result.drop_vars("time"), data.drop_vars("time"))
            assert roles(result) == roles(data)
            assert result.time.attrs["origin"] == "2000-01-01 00:00:00"
    xr.testing.assert_equal(open_snapshots(data.u).u, data.u)


def test_the_callers_objects_are_not_modified(crowded):
    source = crowded.isel(x=slice(None, None, -1))
    source.u.attrs["missing_value"] = -999.0
    before = source.copy(deep=True)
    result = open_snapshots(source, forcing="f")
    for variable in result.variables.values():
        variable.attrs["touched"] = 1
    xr.testing.assert_identical(source, before)
    assert not any(variable.encoding for variable in source.variables.values())


def test_one_snapshot_and_constant_fields_are_accepted(wave):
    assert open_snapshots(wave().isel(time=3)).time.values.tolist() == [wave().time[3]]
    assert list(open_snapshots(0 * wave().assign(v=wave().u)).data_vars) == ["u", "v"]


def test_states(wave, save, same):
    truth = wave(x=8, y=10)
    first = truth.isel(time=0, drop=True)
    backwards = truth.isel(time=slice(None, None, -1))
    for source in (
        first,
        truth.isel(time=0),
        first.u.rename(None).T,
        save(backwards),
        truth.drop_vars("time"),
    ):
        same(open_state(source), first)
    assert open_state(truth.isel(time=4)).time == truth.time[4]
    assert "time" not in open_state(first).coords
    assert list(open_state(first.u.rename(None), fields="h").data_vars) == ["h"]


def test_a_state_keeps_what_a_model_may_ask_for(wave):
    first = wave().isel(time=0).assign_coords(nu=0.3)
    state = open_state(first.assign(kappa=1 + 0 * first.x), fields="u")
    assert state.attrs["nu"] == 0.3
    assert roles(state) == {"kappa": "static"}


def test_a_state_is_one_finite_snapshot(wave):
    with pytest.raises(DataError, match="several runs"):
        open_state(open_snapshots([wave(), 2 * wave()]))
    with pytest.raises(DataError, match="infinite"):
        open_state(wave().isel(time=0).where(wave().x > 0, np.inf))
    with pytest.raises(DataError, match="NaN"):
        open_state(np.nan * wave().isel(time=0))


def test_description(crowded, save):
    crowded.u.attrs["units"] = "K"
    paths = [save(crowded.drop_attrs(deep=False).assign_attrs(nu=nu), f"{nu}.nc") for nu in (0.1, 0.2)]
    account = json.loads(json.dumps(describe(open_runs(paths, forcing="f")), allow_nan=False))
    assert (account["format"], account["source"]) == ("NetCDF", "0.1.nc and 1 more")
    assert (account["fields"]["u"]["units"], account["fields"]["u"]["max"]) == ("K", crowded.u.max())
    assert account["axes"]["x"]["step"] == pytest.approx(np.pi / 8)
    assert account["time"]["step"] == pytest.approx(0.05)
    assert (account["parameters"], account["forcing"]) == ({"nu": [0.1, 0.2]}, ["f"])
