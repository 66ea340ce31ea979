"""The user's own library functions."""

from __future__ import annotations

import inspect
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from rhs_learn._errors import DataError
from rhs_learn._law.law import Function
from rhs_learn._law.terms import FORMULA, Symbol

Library = Mapping[str, Callable[..., np.ndarray]] | Sequence[Callable[..., np.ndarray]]


def named_functions(library: Library | None) -> dict[str, Callable[..., np.ndarray]]:
    """A list of functions under their own names, or a mapping as it is."""
    if isinstance(library, Mapping):
        named = dict(library)
    else:
        listed = list(library) if isinstance(library, Sequence) else [library] if library else []
        named = {getattr(one, "__name__", "<lambda>"): one for one in listed}
    for name, call in named.items():
        if not callable(call) or not isinstance(name, str) or name == "<lambda>":
            raise DataError(
                "library must give each function a name, as in library={'sin(u)': lambda u: np.sin(u)}."
            )
    return named


def bind(
    name: str, call: Callable[..., np.ndarray], symbols: Mapping[str, Symbol], fields: Sequence[str]
) -> Function:
    """Read a function's inputs from the names of its arguments; a NumPy ufunc takes the only field."""
    if name in symbols:
        raise DataError(
            f"library: {name!r} already names a field or a derivative. Give the function another name."
        )
    if isinstance(call, np.ufunc):
        arguments = list(fields) if call.nin == len(fields) == 1 else ["?"]
    else:
        arguments = [
            key for key, one in inspect.signature(call).parameters.items() if one.default is one.empty
        ]
    if not arguments or any(argument not in symbols for argument in arguments):
        raise DataError(
            f"library: the arguments of {name!r} must be named after the fields, their derivatives, the "
            f"axes or the parameters, such as {', '.join(list(symbols)[:4])}."
        )
    return Function(tuple(symbols[argument] for argument in arguments), call)


def checked_call(name: str, function: Function, inputs: Sequence[np.ndarray]) -> np.ndarray:
    """The function's values on the training data, where they must be finite and real, one for each point.

    A formula that the search proposed is none of the user's doing: at such constants it explains nothing.
    """
    with np.errstate(all="ignore"):
        values = np.asarray(function.call(*inputs))
    if values.shape != inputs[0].shape or values.dtype.kind not in "biuf":
        raise DataError(
            f"library: {name!r} must return real values in the shape of its arguments, one for each point."
        )
    if not np.isfinite(values).all():
        if name.startswith(FORMULA):
            return np.zeros(values.shape)
        raise DataError(
            f"library: {name!r} is not finite over the range of the data. Leave it out, or extend its domain."
        )
    return values.astype(float)
