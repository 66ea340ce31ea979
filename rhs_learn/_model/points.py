"""States of a system with no space axis, which may be given as plain numbers."""

from __future__ import annotations

from collections.abc import Mapping
from numbers import Number
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._model.training import Training


def labelled_numbers(training: Training, source: Any) -> Any:
    """A Dataset for numbers by name, or for the one number of a lone field. Any other source stays."""
    fields = list(training.primary)
    if isinstance(source, pd.Series) and all(isinstance(name, str) for name in source.index):
        source = source.to_dict()  # a row of a table
    elif len(fields) == 1 and isinstance(source, xr.DataArray) and not source.ndim:
        return source.to_dataset(name=fields[0])
    elif len(fields) == 1 and isinstance(source, Number):
        source = {fields[0]: source}
    elif isinstance(source, Number | list | tuple | np.ndarray) and all(
        isinstance(one, Number) for one in (source if np.iterable(source) else [source])
    ):
        example = ", ".join(f"{name!r}: ..." for name in fields)
        raise DataError(f"The state's numbers have no names. Give a mapping, as in {{{example}}}.")
    if not isinstance(source, Mapping | xr.Dataset) or any(np.ndim(one) for one in source.values()):
        return source
    state = source if isinstance(source, xr.Dataset) else xr.Dataset({str(k): v for k, v in source.items()})
    for name in fields:
        value = state.variables.get(name)
        if value is None or value.dtype.kind not in "iufc" or not np.isfinite(value.values):
            has = "lacks it" if value is None else f"has {value.values.item()!r}"
            raise DataError(
                f"The model needs a finite number for each of {fields}, and for {name!r} the state {has}. "
                "Give one, under that name."
            )
    return state
