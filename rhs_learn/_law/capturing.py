"""The shock-capturing schemes by which a conservation law can be integrated, and their names."""

from __future__ import annotations

from typing import NamedTuple

from rhs_learn._errors import DataError

_RECONSTRUCTIONS = {
    "first-order": "first-order finite volumes",
    "minmod": "finite volumes with the minmod limiter",
    "van-leer": "finite volumes with van Leer's limiter",
    "mc": "finite volumes with the MC limiter",
    "superbee": "finite volumes with the superbee limiter",
    "weno": "fifth-order WENO finite volumes",
}
_SOLVERS = {
    "rusanov": "Rusanov's flux",
    "hll": "the HLL flux",
    "upwind": "an upwind flux",
    "lax-friedrichs": "the Lax-Friedrichs flux",
}
RECONSTRUCTIONS, SOLVERS = tuple(_RECONSTRUCTIONS), tuple(_SOLVERS)
_ALIASES = {"limited": "mc", "godunov": "upwind", "roe": "upwind", "weno5": "weno"}


class Capturing(NamedTuple):
    """How the states on the cells' faces are found, and the flux between each two.

    `step` is dt/dx of a first-order simulator, whose forward-Euler steps undo part of its diffusion.
    """

    reconstruction: str = "mc"
    solver: str = "rusanov"
    step: float = 0.0


def describe(capturing: Capturing) -> str:
    """The scheme in words."""
    text = f"{_RECONSTRUCTIONS[capturing.reconstruction]} and {_SOLVERS[capturing.solver]}"
    if capturing.step and capturing.reconstruction == "first-order":
        return f"{text}, as under forward-Euler steps with dt/dx = {capturing.step:.3g}"
    return text


def parse_scheme(text: str) -> tuple[str | None, str | None]:
    """The reconstruction and the solver that a text such as "weno" or "minmod/hll" names."""
    words = text.lower().split("/") if isinstance(text, str) else [""]
    words = ["-".join(word.replace("_", " ").split()) for word in words]
    words = [_ALIASES.get(word, word) for word in words]
    reconstructions, solvers = (
        [one for one in words if one in names] for names in (RECONSTRUCTIONS, SOLVERS)
    )
    if len(reconstructions) + len(solvers) < len(words) or max(len(reconstructions), len(solvers)) > 1:
        raise DataError(
            f"scheme={text!r} is unknown. Use one of limited, {', '.join(RECONSTRUCTIONS)}; or one of "
            f"{', '.join(SOLVERS)}; or one of each, as in 'minmod/hll'."
        )
    return next(iter(reconstructions), None), next(iter(solvers), None)
