"""What every kind of model must do."""

import json
import pickle

import numpy as np
import pytest
import xarray as xr
from scipy import sparse
from scipy.integrate import solve_ivp

import rhs_learn as rl


def assert_close(result, truth, tolerance):
    assert list(result) == list(truth)
    for name in truth:
        assert result[name].dims == truth[name].dims
        np.testing.assert_allclose(result[name], truth[name], atol=tolerance, rtol=0)


def test_simulate_follows_an_unseen_run(case):
    result = case.model.simulate(case.first, case.truth.time, **case.given)
    assert_close(result, case.truth, 1e-5)
    assert_close(result.isel(time=0), case.first, 0)
    assert all(result[dim].equals(case.truth[dim]) for dim in case.truth.dims)
    assert "f" not in result.coords or result.f.equals(case.truth.f)


@pytest.mark.parametrize("method", ["Radau", "BDF", "LSODA", "RK45"])
def test_solve_ivp_follows_it_too(case, method):
    rhs, times = case.model.rhs(case.first, **case.given), case.truth.time.values
    jacobian = {} if method == "RK45" else {"jac": rhs.jac}
    solution = solve_ivp(
        rhs, times[[0, -1]], rhs.pack(case.first), method, times, rtol=1e-7, atol=1e-9, **jacobian
    )
    assert solution.success
    assert_close(rhs.unpack(solution.y), case.truth, 1e-5)


def test_the_jacobian_matches_finite_differences(case):
    rhs = case.model.rhs(case.first, **case.given)
    y = rhs.pack(case.first)
    steps = 1e-5 * np.eye(y.size)
    differences = (rhs(0.1, y[:, None] + steps) - rhs(0.1, y[:, None] - steps)) / 2e-5
    jacobian = rhs.jac(0.1, y)
    assert sparse.issparse(jacobian) == (case.model.method != "global")
    np.testing.assert_allclose(np.asarray(jacobian), differences, atol=1e-6 * np.abs(differences).max())


def test_pack_and_unpack_are_inverses(case):
    rhs = case.model.rhs(case.first, **case.given)
    y = rhs.pack(case.first)
    assert (y.dtype, y.ndim) == (float, 1)
    assert_close(rhs.unpack(y), case.first, 0)
    np.testing.assert_array_equal(rhs.pack(rhs.unpack(2 * y)), 2 * y)


def test_calls_share_no_memory(case):
    rhs = case.model.rhs(case.first, **case.given)
    y = rhs.pack(case.first)
    rate = rhs(0.0, y)
    kept = y.copy(), rate.copy()
    rhs(0.0, y / 2), rhs.jac(0.0, y)
    np.testing.assert_array_equal([y, rate], kept)
    rhs.unpack(y)[next(iter(case.truth))].values[:] = 7
    np.testing.assert_array_equal(y, kept[0])


def test_predict_gives_the_rate_labelled_like_its_input(case):
    rate = case.model.predict(case.truth)
    inner = {"time": slice(1, -1)}
    assert_close(rate.isel(inner), case.truth.differentiate("time").isel(inner), 2e-3)
    assert_close(case.model.predict(case.truth.isel(time=4)), rate.isel(time=4), 1e-12)
    turned = case.truth.isel(x=slice(None, None, -1)).transpose()
    result = case.model.predict(turned)
    assert_close(result, rate.isel(x=slice(None, None, -1)).transpose(), 1e-12)
    assert all(result[dim].equals(turned[dim]) for dim in turned.dims)


def test_simulate_keeps_the_order_of_points_and_dimensions(case):
    turned = case.truth.isel(x=slice(None, None, -1)).transpose("time", *list(case.first.dims)[::-1])
    result = case.model.simulate(turned.isel(time=0), turned.time, **case.given)
    assert_close(result, turned, 1e-5)
    np.testing.assert_array_equal(result.x, turned.x)


def test_simulate_may_start_late(case):
    late = case.truth.isel(time=[12, 13, 30])
    assert_close(case.model.simulate(late.isel(time=0), late.time, **case.given), late, 1e-5)


def test_a_saved_model_is_the_same_model(case, tmp_path):
    case.model.save(tmp_path / "model.nc")
    loaded = rl.load(tmp_path / "model.nc", library=case.library)
    assert (loaded.summary(), str(loaded)) == (case.model.summary(), str(case.model))
    xr.testing.assert_identical(
        *(model.simulate(case.first, case.truth.time, **case.given) for model in (loaded, case.model))
    )
    assert [path.name for path in tmp_path.iterdir()] == ["model.nc"]


def test_the_summary_is_plain_json(case):
    summary = case.model.summary()
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary
    assert (summary["terms"], summary["method"]) == (case.model.terms, case.model.method)
    assert all(equation in str(case.model) for equation in summary["readable"])
    summary["warnings"].append("changed")
    assert case.model.warnings == []


def test_a_failed_integration_says_how_far_it_came(case):
    with pytest.raises(rl.IntegrationError, match="max_steps") as caught:
        case.model.simulate(case.first, case.truth.time, method="RK23", max_steps=20, **case.given)
    error = pickle.loads(pickle.dumps(caught.value))
    assert 0 < error.time < 0.6
    assert_close(error.partial, case.truth.sel(time=slice(error.time)), 1e-5)


def test_a_state_that_is_not_finite_stops_the_solver(case):
    rhs = case.model.rhs(case.first, **case.given)
    with pytest.raises(rl.IntegrationError, match="not finite"):
        rhs(0.0, np.nan * rhs.pack(case.first))
    with pytest.raises(rl.DataError, match="pack"):
        rhs(0.0, np.zeros(5))


def test_coefficients_are_drawn_and_ensembles_run(case, tmp_path):
    if case.model.method == "global":
        with pytest.raises(rl.DataError, match="global"):
            case.model.plot_coefficients()
        with pytest.raises(rl.DataError, match="global"):
            case.model.simulate_ensemble(case.first, [0, 0.1])
        return
    assert any(axes.has_data() for axes in case.model.plot_coefficients().axes)
    band = case.model.simulate_ensemble(case.first, case.truth.time[:4], members=4, **case.given)
    for index in range(3):
        assert_close(band.isel(quantile=index), case.truth.isel(time=slice(4)), 1e-5)
