"""States on other grids, under other labels, and ones that a model cannot serve."""

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import solve_ivp

import rhs_learn as rl

X = np.arange(32) * 2 * np.pi / 32


@pytest.mark.parametrize("repeated", [False, True])
@pytest.mark.parametrize(("points", "length"), [(32, 2 * np.pi), (75, 2 * np.pi), (64, 10.0), (50, 7.3137)])
def test_another_resolution_and_length(linear, transport, points, length, repeated):
    truth = transport(np.arange(points + repeated) * length / points - 1, 0.5, length)
    result = linear.simulate(truth.isel(time=0), truth.time)
    xr.testing.assert_allclose(result, truth, atol=1e-5)
    np.testing.assert_array_equal(result.x, truth.x)
    assert linear.rhs(truth.isel(time=0)).pack(truth.isel(time=0)).size == points


def test_without_a_state_the_training_grid_is_used(linear, transport):
    rhs, truth = linear.rhs(), transport(X, 0.5)
    solution = solve_ivp(rhs, (0, 0.6), rhs.pack(truth.u[0]), rtol=1e-9, atol=1e-11)
    np.testing.assert_allclose(rhs.unpack(solution.y[:, -1]).u, truth.u[-1], atol=1e-6)


def test_a_data_array_under_other_names(linear, transport):
    data = transport(X, 0.5).u.rename("heat").rename(time="t", x="s")
    rate = linear.predict(data)
    assert (type(rate), rate.name, rate.dims) == (xr.DataArray, "heat", ("t", "s"))
    result = linear.simulate(data[0], data.t)
    np.testing.assert_allclose(result.heat.transpose("time", "s"), data, atol=1e-6)


def test_a_file_gives_its_first_snapshot(linear, transport, tmp_path):
    truth = transport(X, 0.5)
    truth.to_netcdf(tmp_path / "run.nc")
    xr.testing.assert_allclose(linear.simulate(tmp_path / "run.nc", truth.time), truth, atol=1e-6)


def test_several_runs_at_once(linear, transport):
    truth = xr.concat([transport(X, size) for size in (0.5, -0.3)], "run").assign_coords(run=["a", "b"])
    xr.testing.assert_allclose(linear.simulate(truth.isel(time=0), truth.time), truth, atol=1e-6)
    rate = linear.predict(truth)
    assert rate.run.values.tolist() == ["a", "b"]
    np.testing.assert_allclose(rate.u[1], -0.6 * rate.u[0], atol=1e-12)


def test_single_precision_coordinates_come_back_unchanged(linear, transport):
    truth = transport(X, 0.5).assign_coords(x=X.astype("float32"))
    result = linear.simulate(truth.isel(time=0), truth.time)
    xr.testing.assert_identical(result.x, truth.x)
    np.testing.assert_allclose(result.u, truth.u, atol=1e-5)


@pytest.mark.parametrize("origin", [np.datetime64("2001-02-03", "ns"), np.timedelta64(0, "ns")])
def test_dates_and_durations_as_times(transport, origin):
    def dated(data):
        return data.assign_coords(time=origin + np.arange(31) * np.timedelta64(2, "h"))

    model, truth = rl.fit(dated(transport(X))), dated(transport(X, 0.5)).isel(time=slice(5, None, 5))
    seconds = {"second": 1, "minute": 60, "hour": 3600, "day": 86400}[model.summary()["time_unit"]]
    assert model.terms["u"]["u_xx"] == pytest.approx(0.1 * 0.02 / 7200 * seconds)
    for times in truth.time, truth.time.values:
        xr.testing.assert_allclose(model.simulate(truth.isel(time=0), times), truth, atol=1e-6)


def test_units_are_carried_and_checked(transport):
    data = transport(X)
    data.u.attrs["units"], data.x.attrs["units"], data.time.attrs["units"] = "K", "m", "hours"
    model = rl.fit(data)
    assert model.predict(data).u.units == "K/hour"
    assert model.simulate(data.isel(time=0), [0, 0.1]).u.units == "K"
    minutes = xr.DataArray([0.0, 36.0], dims="time", attrs={"units": "minutes"})
    np.testing.assert_allclose(model.simulate(data.isel(time=0), minutes).u[-1], data.u[-1], atol=1e-6)
    with pytest.raises(rl.DataError, match="km"):
        model.rhs(data.isel(time=0).assign_coords(x=("x", X, {"units": "km"})))


def test_one_time_gives_the_state_back(linear, transport):
    truth = transport(X).isel(time=[3])
    xr.testing.assert_equal(linear.simulate(truth.isel(time=0), truth.time), truth)


def test_a_uniform_state_stays_uniform(linear):
    state = xr.DataArray(np.zeros(32), {"x": X}, name="u")
    np.testing.assert_array_equal(linear.simulate(state, [0, 5]).u, 0)


def test_a_blow_up_is_reported_when_it_happens():
    times = np.linspace(0, 0.4, 41)
    data = xr.DataArray(1 / (1 / (0.6 + 0.4 * np.sin(X)) - times[:, None]), {"time": times, "x": X}, name="u")
    with pytest.raises(rl.IntegrationError, match=r"bl[eo]w") as caught:
        rl.fit(data).simulate(data[0], [0, 0.5, 0.9, 1.5])
    assert caught.value.time == pytest.approx(1, abs=1e-3)
    assert caught.value.partial.u.max("x").values == pytest.approx([1, 2, 10], rel=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"times": []}, "times"),
        ({"times": [1, 0]}, "times"),
        ({"times": [0, 1, 1]}, "times"),
        ({"times": [0, np.inf]}, "time"),
        ({"times": [[0, 1]]}, "time"),
        ({"times": "soon"}, "time"),
        ({"method": "euler"}, "method"),
        ({"tolerance": 0}, "tolerance"),
        ({"max_steps": 0}, "max_steps"),
        ({"parameters": {"nu": 1}}, "nu"),
        ({"forcing": {"f": lambda t, x: x}}, "'f'"),
        ({"boundaries": "robin"}, "boundaries"),
    ],
)
def test_bad_options(linear, transport, options, message):
    with pytest.raises(rl.DataError, match=message):
        linear.simulate(transport(X).isel(time=0), **{"times": [0, 1]} | options)


@pytest.mark.parametrize(
    ("name", "change", "message"),
    [
        ("sparse", lambda state: state.where(state.x != state.x[3]), "missing"),
        ("sparse", lambda state: state.isel(x=slice(3)), "points"),
        ("sparse", lambda state: state * (1 + 1j), "complex"),
        ("sparse", lambda state: state.expand_dims(y=np.arange(8.0)), "dimensions"),
        ("sparse", lambda state: state.u.values, "."),
        ("coupled_in_two_dimensions", lambda state: state[["u"]], "fields"),
        ("coupled_in_two_dimensions", lambda state: state.rename(x="a", y="b"), "dimensions"),
        ("whole_state", lambda state: state.isel(x=slice(None, None, 2)), "training grid"),
        ("whole_state", lambda state: state.assign_coords(x=2 * state.x), "training grid"),
    ],
)
def test_states_that_cannot_be_served(kind, name, change, message):
    case = kind(name)
    with pytest.raises(rl.DataError, match=message):
        case.model.simulate(change(case.first), [0, 0.1])


def test_a_right_hand_side_packs_only_its_own_grid(linear, transport):
    with pytest.raises(rl.DataError, match=r"model\.rhs\(state\)"):
        linear.rhs().pack(transport(2 * X).isel(time=0))


def test_a_global_model_keeps_its_boundaries(kind):
    with pytest.raises(rl.DataError, match="boundaries"):
        kind("whole_state").model.rhs(boundaries="neumann")


def test_no_flux_walls_conserve_the_integral(kind):
    case = kind("flux_between_walls")
    assert np.ptp(case.model.simulate(case.first, case.truth.time).u.mean("x").values) < 1e-13


def test_a_forcing_on_a_descending_axis_is_given_as_the_state_is(kind):
    case = kind("forcing")
    state = case.first.isel(x=slice(None, None, -1))
    plain, labelled = (
        case.model.simulate(state, [0, 0.1], forcing={"f": force}).u
        for force in (state.f.values, state.f.drop_vars("time"))
    )
    np.testing.assert_allclose(plain, labelled, atol=1e-9)
