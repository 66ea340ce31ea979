"""Boundary conditions as the user writes them: ``"periodic"``, ``"neumann"``, ``"dirichlet=300@face"``."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from rhs_learn._errors import DataError
from rhs_learn._grid.grid import MASK, WallKey
from rhs_learn._grid.walls import Wall

Boundaries = Any  # a condition, a pair of them, or a mapping to these; or a run, whose edges drive the walls

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?"
_CONDITION = re.compile(
    rf"(?P<kind>periodic|open|driven|dirichlet|neumann|robin)(?:=(?P<numbers>{_NUMBER}(?::{_NUMBER})*))?"
    r"(?:@(?P<at>node|face|beyond))?"
)
_NUMBERS = {"dirichlet": 1, "neumann": 1, "robin": 3}  # that a kind takes


@dataclass(frozen=True)
class Request:
    """What the user said about one wall; None leaves that aspect to be inferred.

    `signal` is a function of time or a DataArray, which the model's own code turns into a driver.
    """

    kind: str
    value: float | None = None
    at: str | None = None
    transfer: float | None = None
    signal: Any = None
    gain: float = 1.0  # of the signal, which stands for c in a u + b du/dn = c

    def allows(self, wall: Wall) -> bool:
        same = wall.driver is not None if self.kind == "driven" else wall.kind == self.kind
        return same and self.at in (None, wall.at)

    def imposed_on(self, wall: Wall) -> Wall:
        """The wall as asked for, keeping of `wall` whatever was not said and still applies."""
        if self.kind == "driven":
            return wall
        if not self.allows(wall) or wall.place is not None:
            at = self.at or wall.at
            closure = "polynomial" if at == "beyond" and self.kind != "dirichlet" else "mirror"
            wall = Wall() if self.kind == "open" else Wall(self.kind, at, None, closure)
        wall = wall if self.transfer is None else replace(wall, transfer=self.transfer)
        return (
            wall if self.value is None else replace(wall, value=self.value, driver=None, gain=1.0, layers=1)
        )


@dataclass(frozen=True)
class Requests:
    periodic: dict[int, bool]
    walls: dict[WallKey, Request]
    coasts: dict[str, Request] = field(default_factory=dict)

    def for_both_ends(self, key: WallKey) -> bool:
        """Whether one condition was given for this end and the other. Beside a pole, it means the rim."""
        own, other = (self.walls.get((key[0], key[1], side)) for side in (key[2], 1 - key[2]))
        if own is None or other is None or own.signal is not other.signal:
            return False
        return replace(own, signal=None) == replace(other, signal=None)


def parse_boundaries(
    boundaries: Boundaries | None, fields: Mapping[str, Sequence[str]], axes: Sequence[str]
) -> Requests:
    """Spread the `boundaries` option over the walls. `fields` maps each field to its real parts."""
    if boundaries is None:
        return Requests({}, {})
    if not axes:
        raise DataError("boundaries: the fields have no space axis, and so no boundary. Leave it out.")
    targets: dict[str | None, tuple[Sequence[str], Sequence[str]]] = {None: (list(fields), axes)}
    targets |= {axis: (list(fields), [axis]) for axis in axes}
    targets |= {name: ([name], axes) for name in fields}
    targets |= {f"{name}.{axis}": ([name], [axis]) for name in fields for axis in (*axes, MASK)}
    targets = {MASK: (list(fields), [MASK])} | targets
    by_key = isinstance(boundaries, Mapping) and not (boundaries.keys() & _NUMBERS.keys() - targets.keys())
    entries: dict = dict(boundaries) if by_key else {None: boundaries}
    if unknown := [key for key in entries if key not in targets]:
        choices = ", ".join(repr(key) for key in targets if key)
        raise DataError(f"boundaries: {unknown[0]!r} is no axis or field. Use one of {choices}.")
    requests: dict[WallKey, Request] = {}
    coasts: dict[str, Request] = {}
    for key in (key for key in targets if key in entries):  # the more specific keys come later, and win
        names, on = targets[key]
        for side, request in enumerate(_pair(entries[key])):
            for name in names if request else ():
                for place, part in enumerate(fields[name]):
                    assert request is not None
                    # A real value for a complex field leaves its imaginary part at zero.
                    own = replace(request, value=0.0) if place and request.value is not None else request
                    requests |= {(part, axes.index(axis), side): own for axis in on if axis in axes}
                    if on[0] not in axes:
                        coasts[part] = _on_coast(own)
    periodic = {axis: request.kind == "periodic" for (_, axis, _), request in requests.items()}
    for (_, axis, _), request in requests.items():
        if periodic[axis] != (request.kind == "periodic"):
            raise DataError(
                f"boundaries: '{axes[axis]}' must be periodic at both ends for every field, or for none."
            )
    walls = {key: request for key, request in requests.items() if request.kind != "periodic"}
    return Requests(periodic, walls, coasts)


def _pair(entry: object) -> list[Request | None]:
    ends = entry.split(",") if isinstance(entry, str) else entry if isinstance(entry, Sequence) else [entry]
    found = [None if one is None else _request(one) for one in ends]
    if len(ends) in (1, 2) and all(request or one is None for request, one in zip(found, ends, strict=True)):
        return [found[0], found[-1]]
    raise DataError(
        f"boundaries: cannot read {entry!r}. Give 'periodic', 'dirichlet', 'neumann', 'robin', 'driven' or "
        "'open', optionally with values and a place as in 'dirichlet=300@face' or 'robin=2:1:0', or a "
        "pair of these for the low and high end."
    )


def _request(end: Any) -> Request | None:
    if isinstance(end, Mapping) and len(end) == 1:
        ((text, signal),) = end.items()
        request = _request(text) if _is_signal(signal) else None
        return replace(request, value=0.0, signal=signal) if request and request.kind in _NUMBERS else None
    if _is_signal(end):
        return Request("dirichlet", 0.0, signal=end)
    if not (match := _CONDITION.fullmatch(str(end).lower().replace(" ", ""))):
        return None
    numbers = [float(one) for one in match["numbers"].split(":")] if match["numbers"] else []
    if numbers and len(numbers) != _NUMBERS.get(match["kind"]):
        return None
    if len(numbers) < 2:
        return Request(match["kind"], numbers[0] if numbers else None, match["at"])
    on_field, on_slope, total = numbers
    if on_slope:
        return Request("robin", total / on_slope, match["at"], on_field / on_slope, gain=1 / on_slope)
    return Request("dirichlet", total / on_field, match["at"], gain=1 / on_field) if on_field else None


def _is_signal(value: Any) -> bool:
    return callable(value) or hasattr(value, "dims")


def _on_coast(request: Request) -> Request:
    if request.signal is not None or not (
        request.kind == "dirichlet" or (request.kind == "neumann" and not request.value)
    ):
        raise DataError("boundaries: the edge of a mask takes 'neumann', for no flux, or 'dirichlet=VALUE'.")
    return request
