"""A model's law under the shock-capturing scheme that the user asks for."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rhs_learn._errors import DataError
from rhs_learn._law.capturing import Capturing, parse_scheme
from rhs_learn._law.conservative import in_flux_form, is_captured, transport
from rhs_learn._law.law import Block, Law
from rhs_learn._law.notation import Notation
from rhs_learn._law.velocities import second_order
from rhs_learn._model.global_law import GlobalLaw

_AGREEING = 0.02  # how far fitted coefficients may be from the ratios that the product rule gives them
_JUMP = 0.2  # of a field's range, between two points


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
    """Whether a run under centred differences met a jump, by its last `state` (fields, *grid)."""
    if getattr(law, "capturing", None) or _obstacle(law, axes):
        return False

    def steepest(field: np.ndarray) -> float:
        return max(np.abs(np.diff(field, axis=axis)).max() for axis in range(field.ndim))

    return any(steepest(field) > _JUMP * np.ptp(field) for field in state)


def _obstacle(law: Law | GlobalLaw, axes: Sequence[str]) -> str | None:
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
