"""A model's law under the shock-capturing scheme that the user asks for."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import xarray as xr

from rhs_learn._errors import DataError
from rhs_learn._law.capturing import Capturing, parse_scheme
from rhs_learn._law.conservative import in_flux_form, is_captured, transport
from rhs_learn._law.law import Block, Law
from rhs_learn._law.notation import Notation
from rhs_learn._law.velocities import second_order
from rhs_learn._model.global_law import GlobalLaw
from rhs_learn._model.layout import Layout

_AGREEING = 0.02  # how far fitted coefficients may be from the ratios that the product rule gives them
_JUMP, _STEEPER = 0.2, 3.0  # of a field's range, between two points; and times what the start had
_FLAT = 1e-6  # of a field's size: a smaller range is the solver's error
CAPTURE = (
    "The solution has a jump, which centred differences cannot carry. Give scheme='limited' "
    "(--scheme limited) to capture it"
)


def check_scheme(law: Law | GlobalLaw, scheme: str | None, axes: Sequence[str]) -> None:
    """Refuse a name that is unknown, and a law that is no conservation law."""
    if scheme is not None:
        parse_scheme(scheme)
        if obstacle := _obstacle(law, axes):
            raise DataError(f"scheme={scheme!r} (--scheme) is for conservation laws, and {obstacle}.")


def with_scheme(law: Law | GlobalLaw, scheme: str | None) -> Law | GlobalLaw:
    """For a law that has passed `check_scheme`, or one drawn around it. What is not named stays as it is."""
    if scheme is None or not isinstance(law, Law):
        return law
    (reconstruction, solver), own = parse_scheme(scheme), law.capturing or Capturing()
    asked = Capturing(reconstruction or own.reconstruction, solver or own.solver)
    if law.capturing:
        return law if asked[:2] == own[:2] else replace(law, capturing=asked)
    return replace(in_flux_form(law, 1.0), capturing=asked)


def wants_scheme(law: Law | GlobalLaw, axes: Sequence[str], state: np.ndarray) -> bool:
    """Whether centred differences hold a jump that a scheme could carry. `state` is (fields, *grid)."""
    centred = not (getattr(law, "capturing", None) or _obstacle(law, axes))
    return centred and bool(_steepness(state, len(axes)) > _JUMP)


def new_jumps(law: Law | GlobalLaw, scheme: str | None, layout: Layout, result: xr.Dataset) -> list[str]:
    """A warning if a run has formed a jump, and has neither a scheme nor a higher derivative to hold it."""
    if scheme or not isinstance(law, Law) or law.capturing:
        return []
    axes = layout.grid.names
    orders = (law.order_in(name, axis) for name in law.equations for axis in range(len(axes)))
    if max(orders, default=0) != 1 or _obstacle(law, axes):
        return []
    fields = [
        result[layout.names[name]].transpose(..., "time", *layout.dims) for name in layout.training.primary
    ]
    steepness = _steepness((one.values.real for one in fields), len(axes))
    formed = steepness.max(axis=-1) > np.maximum(_JUMP, _STEEPER * steepness[..., 0])
    return [f"{CAPTURE}."] if formed.any() else []


def _steepness(fields: Iterable[np.ndarray], dimensions: int) -> np.ndarray:
    """The largest step between two points as a share of its field's range, over the last `dimensions`."""
    space, shares = tuple(range(-dimensions, 0)), []
    for field in fields:
        size = np.nanmax(field, space) - np.nanmin(field, space) + _FLAT * np.nanmax(np.abs(field), space)
        steps = [np.nan_to_num(np.abs(np.diff(field, axis=axis))).max(space) for axis in space]
        shares.append(np.max(steps, axis=0) / np.where(size, size, 1.0))
    return np.max(shares, axis=0)


def _obstacle(law: Law | GlobalLaw, axes: Sequence[str]) -> str | None:
    if isinstance(law, Law) and law.closure:
        return "a closure has learned its own. Leave it out"
    if not isinstance(law, Law):
        return "a global model has no flux. Leave it out"
    if law.capturing:
        return None
    if second_order(law):
        return "this law is of second order in time. Leave it out"
    if law.flow:
        return "this law is an incompressible flow, which has no shocks. Leave it out"
    parts = list(transport(in_flux_form(law, _AGREEING)))
    for name, part in parts:
        if not is_captured(part, law):
            what = "a learned term" if isinstance(part, Block) else Notation.of(law, axes).term(part)
            return (
                f"{what} in {name}_t is not part of the derivative of a flux, so it gives a jump no speed. "
                "Fit the conserved quantities, such as momentum in place of velocity, or leave it out"
            )
    return None if parts else "this law has no term of first order in space. Leave it out"
