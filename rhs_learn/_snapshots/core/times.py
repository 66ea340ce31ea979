"""Times of any kind as float64 numbers in a stated unit."""

from __future__ import annotations

import datetime
import re
from collections.abc import Mapping
from typing import Any

import cftime
import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._snapshots.core.decoding import unfilled
from rhs_learn._snapshots.core.units import unit_of, units_differ

_UNITS = {
    "nanoseconds": (1e-9, "ns|nanosec(ond)?s?"),
    "microseconds": (1e-6, "[uµ]s|microsec(ond)?s?"),
    "milliseconds": (1e-3, "ms|msecs?|millisec(ond)?s?"),
    "seconds": (1.0, "s|sec(ond)?s?"),
    "minutes": (60.0, "min(ute)?s?"),
    "hours": (3600.0, "h|hrs?|hours?"),
    "days": (86400.0, "d|days?"),
    "weeks": (604800.0, "weeks?"),
}
_REAL_CALENDARS = ("standard", "gregorian", "proleptic_gregorian")
_MONTHS_IN = {"months": 1, "years": 12}
_MEAN_MONTH = 365.2425 * 86400 / 12


def read_times(variable: xr.Variable) -> tuple[np.ndarray, dict[str, str]]:
    """The numbers of a time variable, NaN where missing, and their "units", "origin" and "calendar".

    Decoded dates and durations go back to the numbers that the file held, where the encoding tells how.
    """
    index: Any = variable.to_index() if variable.ndim == 1 and getattr(variable.dtype, "tz", None) else None
    values = _typed(variable.values if index is None else index.tz_convert(None))
    if values.dtype.kind in "iuf":
        return unfilled(values).astype(float), _reference(variable.attrs)
    reference = _reference(variable.attrs | variable.encoding)
    if unit_seconds(reference) is None:
        reference = {"units": "seconds"}
    if values.dtype.kind != "m" and _origin(reference) is None and (first := _first_date(values)) is not None:
        reference |= {"origin": first.isoformat(" "), "calendar": first.calendar}
    numbers = _to_numbers(values, reference)
    if variable.encoding.get("dtype") == np.float32 and "scale_factor" not in variable.encoding:
        # Decoding rounds to whole nanoseconds; undo that, unless the times have been changed since.
        stored = numbers.astype(np.float32).astype(float)
        if np.allclose(
            stored, numbers, rtol=1e-14, atol=2e-9 / (unit_seconds(reference) or 1), equal_nan=True
        ):
            numbers = stored
    return numbers, reference


def time_numbers(times: Any, reference_attrs: Mapping[Any, Any]) -> np.ndarray:
    """Express `times` in the unit, and from the origin, of a time coordinate that the reader made.

    Parameters
    ----------
    times : array_like or xarray.DataArray, shape (n,)
        Numbers, dates (datetime64, datetime, cftime or ISO text) or durations. Plain numbers are taken as
        they are; a DataArray of numbers is converted if its attributes give another unit or origin.
    reference_attrs : mapping
        The attributes of the time coordinate.

    Returns
    -------
    numpy.ndarray of float64, shape (n,)
    """
    reference = _reference(reference_attrs)
    labelled = isinstance(times, xr.DataArray | xr.Variable)
    try:
        values = _typed(np.atleast_1d(times.values if labelled else times))
        if values.dtype.kind in "iuf":
            return converted(values.astype(float), _reference(times.attrs if labelled else {}), reference)
        if unit_seconds(reference) is not None and (
            values.dtype.kind == "m" or _origin(reference) is not None
        ):
            return _to_numbers(values, reference)
        if labelled and "units" in times.encoding:
            numbers, own = read_times(xr.Variable(times.dims, times.values, times.attrs, times.encoding))
            return converted(np.atleast_1d(numbers), own, reference)
    except (TypeError, ValueError) as error:
        raise DataError(
            f"The times cannot be used: {error}. Give numbers in the data's time unit."
        ) from error
    lacking = "unit" if unit_seconds(reference) is None else "starting date"
    raise DataError(
        f"The times are dates or durations, but the data's time has no known {lacking}. Give plain numbers."
    )


def converted(numbers: np.ndarray, own: Mapping[str, str], reference: Mapping[str, str]) -> np.ndarray:
    """`numbers`, counted as `own` says, in the unit and from the origin of `reference` where known."""
    unit, wanted = unit_seconds(own), unit_seconds(reference)
    start, origin = _origin(own), _origin(reference)
    dated = start is not None and origin is not None
    if unit is not None and wanted is not None:
        numbers = numbers if unit == wanted else numbers * unit / wanted
        return numbers + _elapsed(start, origin) / wanted if dated else numbers
    ours, theirs = _stated_unit(own), _stated_unit(reference)
    if units_differ(ours, theirs):
        raise ValueError(f"{ours!r} cannot be converted to {theirs!r}")
    months = next((count for name, count in _MONTHS_IN.items() if not units_differ(ours, name)), None)
    return numbers + _months_elapsed(start, origin) / months if dated and ours and months else numbers


def _stated_unit(reference: Mapping[str, str]) -> str | None:
    """A time without dimension agrees with any, as one without a unit does."""
    unit = unit_of(reference)
    return unit if units_differ(unit, "1") else None


def _months_elapsed(date: Any, origin: Any) -> float:
    """Months have no fixed length, so whole ones are counted on the calendar."""
    whole = 12 * (date.year - origin.year) + date.month - origin.month
    rest = _elapsed(date, date.replace(day=1, hour=0, minute=0, second=0))
    rest -= _elapsed(origin, origin.replace(day=1, hour=0, minute=0, second=0))
    return whole + rest / _MEAN_MONTH


def is_time_unit(attrs: Mapping[Any, Any]) -> bool:
    """Whether the attributes give a unit of time."""
    return unit_seconds(_reference(attrs)) is not None


def time_labels(variable: xr.Variable) -> np.ndarray:
    """Times as text, the same whether or not they were decoded: dates where there is an origin."""
    try:
        numbers, reference = read_times(variable)
    except (TypeError, ValueError):
        return variable.values.astype(str)
    origin, unit = _origin(reference), unit_seconds(reference)
    if origin is None or unit is None or not np.isfinite(numbers).all():
        return np.array([f"{number:g} {reference.get('units', '')}".strip() for number in numbers])
    return np.array([(origin + datetime.timedelta(seconds=n * unit)).isoformat() for n in numbers])


def first_instant(numbers: np.ndarray, reference: Mapping[str, str]) -> float:
    """A key that orders dated sources by their first time; zero for the others."""
    origin, unit = _origin(reference), unit_seconds(reference)
    if origin is None or unit is None:
        return 0.0
    return origin.toordinal(fractional=True) * 86400 + unit * numbers[0]


def _reference(attrs: Mapping[Any, Any]) -> dict[str, str]:
    texts = {key: value.strip() for key, value in attrs.items() if isinstance(value, str) and value.strip()}
    reference = {key: texts[key] for key in ("origin", "calendar") if key in texts}
    unit, *origin = re.split(
        r"\s+since\s+", texts.get("units", texts.get("unit", "")), maxsplit=1, flags=re.I
    )
    if unit:
        spelled = (name for name, (_, spelling) in _UNITS.items() if re.fullmatch(spelling, unit.lower()))
        reference["units"] = next(spelled, unit)
    if origin:
        reference["origin"] = origin[0]
    if (date := _origin(reference)) is not None:
        reference |= {"origin": date.isoformat(" "), "calendar": date.calendar}
    return reference


def unit_seconds(reference: Mapping[str, str]) -> float | None:
    """The length of the "units", as this module spells them, if they are a known unit of time."""
    unit = reference.get("units", "")
    if unit in ("month", "months") and reference.get("calendar") == "360_day":
        return 30 * 86400.0
    return _UNITS[unit][0] if unit in _UNITS else None


def _origin(reference: Mapping[str, str]) -> Any:
    if "origin" not in reference:
        return None
    try:
        units = "seconds since " + reference["origin"].replace("_", " ")
        return cftime.num2date(0, units, reference.get("calendar", "standard").lower())
    except (ValueError, TypeError, OverflowError):
        return None


def _typed(values: Any) -> np.ndarray:
    """Numbers, datetime64, timedelta64 or cftime objects."""
    values = np.asarray(values)
    if values.dtype.kind in "iufMm":
        return values
    first = values.flat[0] if values.size else 0.0
    if isinstance(first, cftime.datetime):
        return values
    if isinstance(first, datetime.timedelta):
        return values.astype("m8[us]")
    if isinstance(first, datetime.date):
        utc = [
            d.astimezone(datetime.UTC).replace(tzinfo=None) if getattr(d, "tzinfo", None) else d
            for d in values.flat
        ]
        return np.array(utc, "M8[us]").reshape(values.shape)
    if values.dtype.kind in "cb":
        raise ValueError(f"they are of type {values.dtype}")
    try:
        return values.astype(float)
    except ValueError:
        return np.char.rstrip(np.char.replace(values.astype(str), "_", "T"), "Z").astype("M8[us]")


def _first_date(values: np.ndarray) -> Any:
    if values.dtype.kind == "O":
        return values.min()
    known = values[~np.isnat(values)]
    if not known.size:
        return None
    year, month, day, hour, minute, second = known.min().astype("M8[s]").item().timetuple()[:6]
    return cftime.datetime(year, month, day, hour, minute, second, calendar="proleptic_gregorian")


def _elapsed(date: Any, origin: Any) -> float:
    if date.calendar != origin.calendar:
        if not {date.calendar, origin.calendar} <= set(_REAL_CALENDARS):
            raise ValueError(f"the calendars {date.calendar!r} and {origin.calendar!r} differ")
        date = date.change_calendar(origin.calendar)
    return (date - origin).total_seconds()


def _to_numbers(values: np.ndarray, reference: Mapping[str, str]) -> np.ndarray:
    unit = unit_seconds(reference) or 1.0
    if values.dtype.kind == "m":
        return (
            values / np.timedelta64(round(unit * 1e9), "ns")
            if unit < 1
            else values / np.timedelta64(int(unit), "s")
        )
    origin = _origin(reference)
    if values.dtype.kind == "O":
        return np.reshape([_elapsed(date, origin) for date in values.flat], values.shape) / unit
    # Counting from a date among the values keeps their nanoseconds, however far off the origin is.
    anchor = _first_date(values)
    if anchor is None:
        return np.full(values.shape, np.nan)
    since_anchor = (values - np.datetime64(anchor.isoformat(), "s")) / np.timedelta64(1, "s")
    return (since_anchor + _elapsed(anchor, origin)) / unit
