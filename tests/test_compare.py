import numpy as np
import pytest
import xarray as xr

import rhs_learn as rl

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning:rhs_learn")


def snapshots(seed=0, fields="u", **sizes):
    sizes = sizes or {"time": 9, "x": 12}
    rng = np.random.default_rng(seed)
    coords = {dim: np.arange(n) if dim == "run" else np.linspace(0, 1.1, n) for dim, n in sizes.items()}
    return xr.Dataset({name: (list(sizes), rng.normal(size=list(sizes.values()))) for name in fields}, coords)


def total(prediction, truth, **options):
    return rl.compare(prediction, truth, **options).attrs["relative_l2"]


@pytest.mark.parametrize("sizes", [{"time": 5, "x": 7}, {"run": 3, "time": 5, "x": 7, "y": 6}])
def test_against_plain_numpy(sizes, tmp_path, monkeypatch):
    monkeypatch.setattr("rhs_learn._compare.report._BLOCK_VALUES", 20)
    prediction, truth = snapshots(1, "uv", **sizes), snapshots(2, "uv", **sizes)
    report = rl.compare(prediction, truth)
    true, error = truth.to_dataarray("field"), (prediction - truth).to_dataarray("field")
    space = [dim for dim in sizes if dim in "xy"]
    assert report.attrs["relative_l2"] == pytest.approx(np.linalg.norm(error) / np.linalg.norm(true))
    xr.testing.assert_allclose(report.relative_l2, np.sqrt((error**2).sum(space) / (true**2).sum(space)))
    xr.testing.assert_allclose(report.rms_error, np.sqrt((error**2).mean(space)))
    xr.testing.assert_allclose(report.max_error, abs(error).max(space))
    space.append("time")
    xr.testing.assert_allclose(
        report.total_relative_l2, np.sqrt((error**2).sum(space) / (true**2).sum(space))
    )
    report.to_netcdf(tmp_path / "report.nc")
    xr.testing.assert_equal(xr.load_dataset(tmp_path / "report.nc"), report)


@pytest.mark.parametrize("scale", [1e-170, 1e170, 1e170j + 1e170])
def test_any_size_of_field(scale):
    truth = snapshots()
    report = rl.compare(1.01 * scale * truth, scale * truth)
    assert report.attrs["relative_l2"] == pytest.approx(0.01)
    np.testing.assert_allclose(report.relative_l2, 0.01)
    np.testing.assert_allclose(report.rms_error[0] / abs(scale), 0.01 * np.sqrt((truth.u**2).mean("x")))


def test_a_phase_error_counts():
    truth = snapshots() * (1 + 2j)
    assert total(1j * truth, truth) == pytest.approx(np.sqrt(2))


def test_layout_precision_and_kind_of_source_do_not_matter(tmp_path):
    truth = snapshots(time=5, x=7, y=7)
    other = (2 * truth).transpose("y", "time", "x").isel(x=slice(None, None, -1)).rename(time="t")
    other = other.assign_coords({dim: other[dim].astype("f4") for dim in other.dims})
    other.to_netcdf(tmp_path / "prediction.nc")
    assert total(tmp_path / "prediction.nc", truth) == pytest.approx(1)
    assert total(other.u.rename(None), truth.rename(u="heat")) == pytest.approx(1)


def test_uneven_float32_coordinates_match():
    truth = snapshots().assign_coords(time=np.geomspace(1e-9, 1e3, 9), x=np.geomspace(1, 7, 12))
    assert total(truth.assign_coords(time=truth.time.astype("f4"), x=truth.x.astype("f4")), truth) == 0


@pytest.mark.parametrize("rows", [[1, 4, 8], [3], 3])
def test_times_that_are_a_subset_either_way(rows):
    truth = snapshots()
    for pair in (truth.isel(time=rows), truth), (truth, truth.isel(time=rows)):
        report = rl.compare(*pair)
        np.testing.assert_allclose(report.time, np.ravel(truth.time[rows]))
        assert report.attrs["relative_l2"] == 0
        assert "Compared at" in report.attrs["notes"]


def test_times_in_other_units_are_converted():
    truth = snapshots().assign_coords(time=("time", 60.0 * np.arange(9), {"units": "s"}))
    assert total(truth.assign_coords(time=("time", np.arange(9.0), {"units": "minutes"})), truth) == 0


def test_large_times_are_not_confused_by_the_tolerance():
    truth = snapshots().assign_coords(time=1e9 + np.arange(9))
    with pytest.raises(rl.DataError, match="times"):
        rl.compare(truth.assign_coords(time=truth.time + 0.25), truth)


def test_a_snapshot_of_zeros():
    truth = xr.ones_like(snapshots())
    truth.u[0] = 0
    report = rl.compare(truth + 0.1, truth)
    np.testing.assert_allclose(report.relative_l2[0], [0.1 * np.sqrt(9 / 8)] + [0.1] * 8)
    assert "truth is zero" in report.attrs["notes"]
    assert total(0 * truth, 0 * truth) == 0
    assert total(truth, 0 * truth) == np.inf


def test_the_truths_mask_is_left_out():
    whole = xr.ones_like(snapshots())
    truth = whole.where(whole.x > 0.25)
    for prediction in 1.5 * truth, (1.5 * truth).fillna(99):
        report = rl.compare(prediction, truth)
        np.testing.assert_allclose(report.rms_error, 0.5)
        assert "masked" in report.attrs["notes"]


@pytest.mark.parametrize("read_first", [False, True])
@pytest.mark.parametrize("where", [{"x": 3}, {"x": 3, "time": 4}, {"time": 4}, {"time": slice(5, None)}])
@pytest.mark.parametrize("runs", [{}, {"run": 2}])
def test_missing_values_in_a_prediction_are_refused(where, runs, read_first):
    truth = snapshots(**runs, time=9, x=12)
    prediction = (rl.open_snapshots(truth) if read_first else truth).copy(deep=True)
    prediction.u[where | dict.fromkeys(runs, 1)] = np.nan
    with pytest.raises(rl.DataError, match=r"missing|NaN"):
        rl.compare(prediction, truth)


def test_runs_are_matched_by_label():
    truth = snapshots(run=4, time=5, x=7)
    assert total(truth.isel(run=[3, 1]), truth) == 0
    assert total(truth.isel(run=2), truth) == 0
    assert total(truth.isel(run=2, drop=True), truth.isel(run=[2])) == 0
    assert total([truth.isel(run=run, drop=True) for run in (2, 3)], truth.isel(run=[2, 3])) == 0
    with pytest.raises(rl.DataError, match="Select the same runs"):
        rl.compare(truth.isel(run=2, drop=True), truth)


def test_runs_of_different_lengths():
    truth = [snapshots(1), snapshots(2).isel(time=slice(6))]
    report = rl.compare([2 * run for run in truth], truth)
    np.testing.assert_allclose(report.relative_l2[0, 1], [1] * 6 + [np.nan] * 3)
    assert report.attrs["relative_l2"] == pytest.approx(1)


def test_a_field_that_stands_still_is_judged_too():
    truth = snapshots(fields="uv")
    frozen = truth.assign(v=0 * truth.v + truth.v[0].drop_vars("time"))
    for pair in (frozen, truth), (truth, frozen):
        assert rl.compare(*pair).total_relative_l2.sel(field="v") > 0.5


def test_a_field_that_was_not_predicted_is_noted():
    truth = snapshots(fields="uv")
    report = rl.compare(truth.v, truth)
    assert list(report.field.values) == ["v"]
    assert "lacks them: 'u'" in report.attrs["notes"]


def test_options_are_not_applied_twice(tmp_path):
    truth, options = snapshots().drop_vars("time"), {"trim": 2, "dt": 0.5}
    rl.open_snapshots(truth, **options).isel(time=[0, 4, 8]).to_netcdf(tmp_path / "prediction.nc")
    assert total(tmp_path / "prediction.nc", truth, **options) == 0
    assert total(2 * truth, truth, **options) == pytest.approx(1)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.rename(u="w"), "fields 'w', but the truth has 'u'"),
        (lambda data: data.isel(x=slice(1, None)), "11 values from 0.1"),
        (lambda data: data.assign_coords(x=data.x + 1e-4), "up to 0.0001 away"),
        (lambda data: data.assign_coords(time=data.time + 5), "truth has none at 5"),
        (lambda data: data.assign_coords(time=data.time * 2), "times"),
        (lambda data: data.expand_dims(y=np.arange(4.0)), "axes are"),
        (lambda data: data.expand_dims(run=3), "3 run"),
        (lambda data: data.u.values, "no times or positions"),
    ],
)
def test_mismatches(change, message):
    with pytest.raises(rl.DataError, match=message):
        rl.compare(change(snapshots()), snapshots())


def test_one_run_in_two_formats(real_data):
    assert total(real_data / "burgers_bump.mat", xr.load_dataset(real_data / "burgers_bump.nc").u) < 1e-14
