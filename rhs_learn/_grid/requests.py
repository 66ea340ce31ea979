"""Boundary conditions as the user writes them: ``"periodic"``, ``"neumann"``, ``"dirichlet=300@face"``."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

from rhs_learn._errors import DataError
from rhs_learn._grid.grid import WallKey
from rhs_learn._grid.walls import Wall

Boundaries = str | Sequence[str] | Mapping[str, str | Sequence[str]]

_CONDITION = re.compile(
    r"(periodic|open)|(dirichlet|neumann)(?:=([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?))?(?:@(node|face))?"
)


@dataclass(frozen=True)
class Request:
    """What the user said about one wall; None leaves that aspect to be inferred."""

    kind: str
    value: float | None = None
    at: str | None = None

    def allows(self, wall: Wall) -> bool:
        return wall.kind == self.kind and self.at in (None, wall.at)

    def imposed_on(self, wall: Wall) -> Wall:
        """The wall as asked for, keeping of `wall` whatever was not said and still applies."""
        if not self.allows(wall):
            wall = Wall() if self.kind == "open" else Wall(self.kind, self.at or wall.at, None, "mirror")
        return wall if self.value is None else replace(wall, value=self.value)


@dataclass(frozen=True)
class Requests:
    periodic: dict[int, bool]
    walls: dict[WallKey, Request]


def parse_boundaries(
    boundaries: Boundaries | None, fields: Mapping[str, Sequence[str]], axes: Sequence[str]
) -> Requests:
    """Spread the `boundaries` option over the walls. `fields` maps each field to its real parts."""
    if boundaries is None:
        return Requests({}, {})
    targets: dict[str | None, tuple[Sequence[str], Sequence[str]]] = {None: (list(fields), axes)}
    targets |= {axis: (list(fields), [axis]) for axis in axes}
    targets |= {name: ([name], axes) for name in fields}
    targets |= {f"{name}.{axis}": ([name], [axis]) for name in fields for axis in axes}
    entries: dict = dict(boundaries) if isinstance(boundaries, Mapping) else {None: boundaries}
    if unknown := [key for key in entries if key not in targets]:
        choices = ", ".join(repr(key) for key in targets if key)
        raise DataError(f"boundaries: {unknown[0]!r} is no axis or field. Use one of {choices}.")
    requests: dict[WallKey, Request] = {}
    for key in (key for key in targets if key in entries):  # the more specific keys come later, and win
        names, on = targets[key]
        for side, request in enumerate(_pair(entries[key])):
            for name in names:
                for place, part in enumerate(fields[name]):
                    # A real value for a complex field leaves its imaginary part at zero.
                    own = replace(request, value=0.0) if place and request.value is not None else request
                    requests |= {(part, axes.index(axis), side): own for axis in on}
    periodic = {axis: request.kind == "periodic" for (_, axis, _), request in requests.items()}
    for (_, axis, _), request in requests.items():
        if periodic[axis] != (request.kind == "periodic"):
            raise DataError(
                f"boundaries: '{axes[axis]}' must be periodic at both ends for every field, or for none."
            )
    return Requests(
        periodic, {key: request for key, request in requests.items() if request.kind != "periodic"}
    )


def _pair(entry: object) -> list[Request]:
    texts = entry.split(",") if isinstance(entry, str) else entry
    if isinstance(texts, Sequence) and len(texts) in (1, 2):
        matches = [_CONDITION.fullmatch(str(text).lower().replace(" ", "")) for text in texts]
        found = [Request(m[1] or m[2], float(m[3]) if m[3] else None, m[4]) for m in matches if m]
        if len(found) == len(texts):
            return [found[0], found[-1]]
    raise DataError(
        f"boundaries: cannot read {entry!r}. Give 'periodic', 'dirichlet', 'neumann' or 'open', optionally "
        "with a value and a place as in 'dirichlet=300@face', or a pair of these for the low and high end."
    )
