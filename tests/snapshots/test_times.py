import datetime

import cftime
import numpy as np
import pytest
import xarray as xr

from rhs_learn import DataError, open_snapshots
from rhs_learn._snapshots import time_numbers


@pytest.mark.parametrize("dtype", ["f4", "f8"])
@pytest.mark.parametrize(
    ("attrs", "unit"),
    [
        ({"units": "hours since 2001-02-03 04:00"}, "hours"),
        ({"units": "s since 1970-01-01T00:00:00Z"}, "seconds"),
        ({"units": "days since 0001-01-01", "calendar": "noleap"}, "days"),
        ({"units": "months since 2000-01-01", "calendar": "360_day"}, "months"),
        ({"units": "minutes"}, "minutes"),
    ],
)
def test_a_file_and_its_decoded_dataset_give_the_same_times(wave, save, attrs, unit, dtype):
    times = (np.arange(12) ** 1.3 + 2).astype(dtype)
    path = save(wave().assign_coords(time=("time", times, attrs)))
    with xr.open_dataset(path, decode_timedelta=True) as decoded:
        for source in (path, decoded):
            result = open_snapshots(source)
            assert result.time.units == unit
            np.testing.assert_allclose(result.time, times, rtol=0, atol=1e-6)  # cftime keeps microseconds
            np.testing.assert_allclose(
                time_numbers(decoded.time, result.time.attrs), times, rtol=0, atol=1e-6
            )


@pytest.mark.parametrize("units", ["seconds since the start", "years since 2000-01-01", "1/omega"])
def test_units_that_xarray_cannot_decode(wave, save, same, units):
    data = wave()
    data.time.attrs["units"] = units
    result = open_snapshots(save(data))
    same(result, wave())
    assert result.time.units == units.split(" since")[0]


_STEPS = np.arange(12) * np.timedelta64(1500, "ms")
_DATES = np.datetime64("2020-02-28T23:59:50") + _STEPS


@pytest.mark.parametrize(
    "times",
    [
        _STEPS,
        _DATES,
        _DATES.astype(str),
        [cftime.DatetimeNoLeap(5, 2, 28, 23, 59, 50) + step.item() for step in _STEPS],
    ],
)
def test_times_without_an_encoding_are_in_seconds(wave, times):
    result = open_snapshots(wave().assign_coords(time=times))
    assert result.time.units == "seconds"
    np.testing.assert_array_equal(result.time, 1.5 * np.arange(12))
    np.testing.assert_array_equal(time_numbers(times[4:], result.time.attrs), 1.5 * np.arange(4, 12))


def test_other_times_are_converted_to_the_reference():
    reference = {"units": "hours", "origin": "2000-01-01 00:00:00", "calendar": "standard"}
    days = xr.DataArray([1.0], attrs={"units": "days since 2000-01-02"})
    zone = datetime.timezone(datetime.timedelta(hours=2))
    for times in ([48], days, [datetime.datetime(2000, 1, 3, 2, tzinfo=zone)], [datetime.timedelta(2)]):
        assert time_numbers(times, reference).tolist() == [48.0]
    with pytest.raises(DataError, match="no known unit"):
        time_numbers(_DATES, {})
    with pytest.raises(DataError, match="calendars"):
        time_numbers([cftime.Datetime360Day(2000, 2, 30)], reference)
    with pytest.raises(DataError, match="cannot be used"):
        time_numbers(["soon"], reference)


def test_parts_with_their_own_units_and_origins_form_one_run(wave, save, same):
    truth = wave(np.arange(12) * 6.0, speed=0.01)
    first, second = truth.isel(time=slice(4)), truth.isel(time=slice(4, None))
    first.time.attrs["units"] = "hours since 2000-01-01"
    second["time"] = "time", second.time.values / 24 - 1, {"units": "days since 2000-01-02"}
    same(open_snapshots([save(second, "b.nc"), save(first, "a.nc")]), truth)


def test_units_that_cannot_be_converted_are_refused(wave):
    runs = [wave().assign_coords(time=("time", np.arange(12.0), {"units": unit})) for unit in ("s", "years")]
    with pytest.raises(DataError, match="'years' cannot be converted"):
        open_snapshots(runs)


def test_the_fields_tell_rounded_times_from_exact_ones(wave):
    even = np.arange(30) / 30
    printed = even.round(3)
    np.testing.assert_allclose(open_snapshots(wave(even).assign_coords(time=printed)).time, even, atol=1e-15)
    np.testing.assert_array_equal(open_snapshots(wave(printed)).time, printed)


def test_times_summed_in_float32_become_even(wave):
    summed = np.cumsum(np.full(500, 0.01, "f4"))
    assert np.ptp(np.diff(open_snapshots(wave(summed)).time)) < 1e-14


def test_shuffled_times_are_sorted_but_overlapping_stretches_are_refused(wave, same):
    same(open_snapshots(wave().isel(time=np.random.default_rng(0).permutation(12))), wave())
    same(open_snapshots(wave().roll(time=5, roll_coords=True)), wave())
    with pytest.raises(DataError, match=r"goes back from 5 to 0\.5"):
        open_snapshots(wave([*range(6), *(np.arange(6) + 0.5)]))
