"""Which stored numbers stand for no value, by the conventions of CF and NetCDF."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import netCDF4
import numpy as np
import xarray as xr

# Attributes that pass from one stage of the reader to the next, and never reach its output.
PREFILLED = "prefilled_by_netcdf"  # records never written hold the default fill value of the type
DOUBTFUL = "fill_or_value"  # a number that may be a fill value or a true one: `checks.fills` decides
RECORDS_ONLY = "fills_records_only"  # beside it: no library masks that number, so only whole records count

LIMITS = ("valid_range", "valid_min", "valid_max")
ATTRIBUTES = ("_FillValue", "missing_value", "_Unsigned", *LIMITS, PREFILLED)

# Data that come within these shares of their range of a fill value may well take that value too.
_NEAR_ZERO, _NEAR_DEFAULT = 0.25, 0.01
_NARROW = 2  # bytes of an integer type whose every number tight packing uses, the default fill value too
_ROUND_OFF = 1e-6  # of a float that was unpacked and packed again
_SAMPLED_RECORDS, _SAMPLED_VALUES = 5, 2**18


@dataclass(frozen=True)
class Missing:
    """A test of stored numbers.

    Attributes
    ----------
    dtype
        The type that they are meant as, which `_Unsigned` may change.
    marks, low, high
        Numbers equal to a mark, or beyond a limit, are missing.
    default
        The mark that no attribute states, if any: NetCDF's own for the type.
    """

    dtype: np.dtype
    marks: tuple[Any, ...] = ()
    low: Any = None
    high: Any = None
    default: Any = None

    @classmethod
    def of(cls, stored: np.dtype, attrs: Mapping[Any, Any]) -> Missing:
        """The test that the attributes of a variable of the type `stored` declare."""
        stored = stored.newbyteorder("=")
        signs = {("i", "true"): "u", ("u", "false"): "i"}
        kind = signs.get((stored.kind, str(attrs.get("_Unsigned")).lower()), stored.kind)
        dtype = np.dtype(f"{kind}{stored.itemsize}")

        def read(key: str) -> list[Any]:
            return [_as_type(one, stored, dtype) for one in _numbers(attrs.get(key, ()))]

        marks = [*read("_FillValue"), *read("missing_value")]
        if dtype.kind == "f":
            # The writer of a float32 attribute beside float64 data may have filled with the number as typed.
            typed = [float(str(one)) for one in _numbers(attrs.get("missing_value", ()))]
            marks += [_as_type(one, stored, dtype) for one in typed]
        ends = read("valid_range")
        if len(ends) != 2 or None in ends:
            ends = [next(iter(read(key)), None) for key in ("valid_min", "valid_max")]
        default = None
        if PREFILLED in attrs and "_FillValue" not in attrs and stored.str[1:] in netCDF4.default_fillvals:
            default = _as_type(netCDF4.default_fillvals[stored.str[1:]], stored, dtype)
        low, high = (None, None) if dtype.kind == "c" else ends
        return cls(dtype, tuple({mark for mark in marks if mark is not None}), low, high, default)

    @property
    def limited(self) -> bool:
        return self.low is not None or self.high is not None

    @property
    def finds_any(self) -> bool:
        return bool(self.marks) or self.limited or self.default is not None

    def __call__(self, values: np.ndarray) -> np.ndarray:
        missing = np.zeros(values.shape, bool)
        for mark in self.marks:
            missing |= values == mark
        if self.default is not None:
            slack = _ROUND_OFF * self.default if self.dtype.kind == "f" else 0
            missing |= (values >= self.default - slack) & (values <= self.default + slack)
        if self.low is not None:
            missing |= values < self.low
        if self.high is not None:
            missing |= values > self.high
        return missing

    def without_limits(self) -> Missing:
        return replace(self, low=None, high=None)

    def limits_miss(self, sample: np.ndarray) -> bool:
        """Whether most values, not counting repeats such as a fill value, lie beyond the limits."""
        distinct = np.unique(sample[np.isfinite(sample) & ~self.without_limits()(sample)])
        return distinct.size > 2 and bool(self(distinct).mean() > 0.5)

    def without_doubt(self, sample: Callable[[], np.ndarray], series: bool) -> tuple[Missing, Any]:
        """The test without a fill value that the data may also take, and that value or None.

        A `series`, such as an axis, has no land to mask, so a fill value of zero there is a blanket setting.
        """
        if 0 in self.marks:
            if series or self._reaches(sample(), 0, _NEAR_ZERO):
                return replace(self, marks=tuple(mark for mark in self.marks if mark != 0)), 0
        elif self.default is not None and self.dtype.itemsize <= _NARROW:
            byte = self.dtype.itemsize == 1  # the libraries leave its default fill value unmasked
            if byte or self._reaches(sample(), int(self.default), _NEAR_DEFAULT):
                return replace(self, default=None), self.default
        return self, None

    def _reaches(self, sample: np.ndarray, number: int, share: float) -> bool:
        valid = sample[np.isfinite(sample) & ~self(sample)].real.astype(float)
        if not valid.size:
            return number == 0
        slack = max(share * np.ptp(valid), int(self.dtype.kind in "iu"))
        return bool(valid.min() - slack <= number <= valid.max() + slack)


def sampled(variable: xr.Variable) -> np.ndarray:
    """A bounded number of values from all over a variable."""
    if variable.size <= _SAMPLED_VALUES or variable.ndim == 1:
        return variable.values.ravel()
    rows = np.unique(np.linspace(0, variable.shape[0] - 1, _SAMPLED_RECORDS).astype(int))
    stride = math.ceil((variable.size / variable.shape[0] / _SAMPLED_VALUES) ** (1 / (variable.ndim - 1)))
    spread = [slice(None, None, stride)] * (variable.ndim - 1)
    return np.concatenate([variable[(int(row), *spread)].values.ravel() for row in rows])


def _numbers(attribute: Any) -> list[Any]:
    """The numbers in an attribute, which some writers store as text."""
    values = np.ravel(attribute)
    if values.dtype.kind in "iufc":
        return list(values)
    try:
        return [float(word) for text in values.astype(str) for word in text.replace(",", " ").split()]
    except ValueError:
        return []


def _as_type(value: Any, stored: np.dtype, dtype: np.dtype) -> Any:
    """`value` as it would have been stored and is then meant; None if the type cannot hold it."""
    if np.isnan(value) or (np.iscomplexobj(value) and dtype.kind != "c"):
        return None
    if dtype.kind in "fc":
        with np.errstate(over="ignore"):
            return dtype.type(value)
    if np.isinf(value) or value != int(value):
        return None
    holders = [one for one in (dtype, stored) if np.iinfo(one).min <= int(value) <= np.iinfo(one).max]
    return np.array(int(value), holders[0]).astype(dtype)[()] if holders else None
