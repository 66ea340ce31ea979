"""Whether two texts name the same unit, and products of units. Nothing here converts values."""

from __future__ import annotations

import math
import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

_MAX_LENGTH = 200  # longer texts are compared letter by letter
_UNSTATED = re.compile(r"|-+|\?+|none|unknown|unspecified|n/?a|a\.u\.|arb(\.|itrary)( units?)?", re.I)
_PREFIXES = {
    "giga G": 1e9,
    "mega M": 1e6,
    "kilo k": 1e3,
    "hecto h": 1e2,
    "deci d": 1e-1,
    "centi c": 1e-2,
    "milli m": 1e-3,
    "micro μ u": 1e-6,
    "nano n": 1e-9,
    "pico p": 1e-12,
    "femto f": 1e-15,
}
# Symbols, in which case matters; words, in the singular; and the meaning, if other units give it.
_UNITS = (
    ("m", "meter metre", ""),
    ("s", "second sec", ""),
    ("g", "gram gramme", ""),
    ("K °K", "kelvin degk degreek degreekelvin degkelvin", ""),
    ("A", "ampere amp", ""),
    ("mol", "mole", ""),
    ("rad", "radian", ""),
    ("°C", "celsius degc degreec degreecelsius degcelsius centigrade", ""),
    ("°F", "fahrenheit degf degreef degreefahrenheit", ""),
    ("° °E °N", "degree deg degreee degreen degreeeast degreenorth", ""),
    ("yr", "year", ""),
    ("ft", "foot feet", "0.3048 m"),
    ("min", "minute min", "60 s"),
    ("h", "hour hr", "3600 s"),
    ("d", "day", "86400 s"),
    ("Hz", "hertz", "1/s"),
    ("N", "newton", "kg m/s2"),
    ("Pa", "pascal", "N/m2"),
    ("bar", "bar", "1e5 Pa"),
    ("mb", "", "100 Pa"),
    ("J", "joule", "N m"),
    ("W", "watt", "J/s"),
    ("V", "volt", "W/A"),
    ("T", "tesla", "V s/m2"),
    ("eV", "electronvolt", "1.602176634e-19 J"),
    ("L l", "liter litre", "1e-3 m3"),
    ("M", "molar", "mol/L"),
    ("", "micron", "1e-6 m"),
    ("%", "percent", "0.01"),
    ("ppm", "ppm", "1e-6"),
    ("", "psu", "1e-3"),
    ("", "dimensionless nondimensional nondim unitless fraction", "1"),
)
_RAISED = str.maketrans("0123456789", "⁰¹²³⁴⁵⁶⁷⁸⁹")
_SYMBOLS = {symbol: entry for entry in _UNITS for symbol in entry[0].split()}
_WORDS = {word: entry for entry in _UNITS for word in entry[1].split()}
_REWRITES = (
    (r"\u2212", "-"),
    (r"[$\\{}]|mathrm", ""),
    (r"\[", "("),
    (r"\]", ")"),
    (r"non-", "non"),
    (r"(?:\bdeg(?:ree)?s?|°)[ _]*(?=(?:[cfken]|celsius|fahrenheit|kelvin|east|north)\b)", "degree"),
    (r"_", " "),
    (r"\bper\b", "/"),
    (r"\bsquare (\w+)|(\w+) squared\b", r"\1\2^2"),
    (r"\bcubic (\w+)|(\w+) cubed\b", r"\1\2^3"),
)
_FACTOR = re.compile(
    r"(?P<base>\d+(?:\.\d+)?(?:[eE][+-]?\d+)?|(?:[^\W\d]|[°%])+|\))"
    r"(?:\s*(?:\^|\*\*)\s*(?:\((?P<enclosed>[+-]?\d+)\)|(?P<raised>[+-]?\d+))|(?P<attached>[+-]?\d+))?"
    r"|(?P<sign>[(/])|[\s*.·⋅×]"
)


@dataclass(frozen=True)
class _Unit:
    """A multiple of a product of powers of base units. A word that is not known counts as a base unit."""

    scale: float = 1.0
    powers: frozenset[tuple[str, int]] = frozenset()

    def times(self, other: _Unit, power: int = 1) -> _Unit:
        powers = Counter(dict(self.powers))
        powers.update({base: power * own for base, own in other.powers})
        return _Unit(self.scale * other.scale**power, frozenset(one for one in powers.items() if one[1]))


def unit_of(attrs: Mapping[Any, Any]) -> str | None:
    """The unit that a variable's attributes state, if any."""
    stated = (attrs[key] for key in ("units", "unit", "Units", "Unit", "UNITS") if key in attrs)
    text = str(next(stated, "")).strip()
    return None if _UNSTATED.fullmatch(text) else text


def unit_key(name: str) -> str:
    """The attribute of a source that states the unit of its number `name`."""
    return f"{name}_units"


def units_differ(first: str | None, second: str | None) -> bool:
    """Whether both are stated, and no reading of their spellings makes them one unit."""
    if first is None or second is None or first == second:
        return False
    return not any(math.isclose(ratio, 1) for ratio in _ratios(first, second))


def only_scales_differ(first: str, second: str) -> bool:
    """Whether both are units of one quantity, but not the same unit."""
    return units_differ(first, second) and bool(_ratios(first, second))


def seconds_in(unit: str | None) -> float | None:
    """The length of a unit of time."""
    return next(iter(_ratios(unit, "s")), None) if unit else None


def unit_product(factors: Iterable[tuple[str, int]]) -> str:
    """The product of these powers of units, in their own symbols, such as "km²/h"; empty if all cancel."""
    whole = _Unit()
    for text, power in factors:
        try:
            whole = whole.times(_parsed(_rewritten(text[:_MAX_LENGTH]), True, _symbols), power)
        except (ValueError, ArithmeticError):
            whole = whole.times(_base(f"({text})"), power)
    above, below = (
        [
            one + str(abs(n)).translate(_RAISED) * (abs(n) > 1)
            for one, n in sorted(whole.powers)
            if n * sign > 0
        ]
        for sign in (1, -1)
    )
    text = " ".join([f"{whole.scale:g}"] * (not math.isclose(whole.scale, 1)) + above)
    divisor = f"({' '.join(below)})" if below[1:] else "".join(below)
    return f"{text or 1}/{divisor}" if below else text


def _symbols(word: str, power: int, casual: bool) -> _Unit:
    """A factor in which each unit is a base of its own, under its symbol."""
    if word[0].isdigit():
        return _Unit(float(word) ** power)
    if word == "ms" and power < 0:  # metres per second, as in "ms-1"
        return _base("m").times(_base("s"), power)
    for names in ("", *_PREFIXES):
        spelled, symbol, *_ = names.split() or ("", "")
        rest = word.lower().removeprefix(spelled)
        if (entry := _WORDS.get(rest) or _WORDS.get(rest.removesuffix("s"))) and word.lower().startswith(
            spelled
        ):
            if entry[2] == "1":
                return _Unit()
            word = symbol + (entry[0].split()[0] if entry[0] not in ("", "d") else entry[1])
            break
    return _Unit().times(_base(word), power)


def _ratios(first: str, second: str) -> list[float]:
    return [a.scale / b.scale for a in _readings(first) for b in _readings(second) if a.powers == b.powers]


@lru_cache(maxsize=256)
def _readings(text: str) -> tuple[_Unit, ...]:
    """What a text means by the rules of UDUNITS, and as people write casually: "ms-1", "W/m K", "M/S"."""
    if len(text) > _MAX_LENGTH:
        return ()
    plain = _rewritten(text)
    capitals = [plain.lower()] if plain.isupper() else []
    try:
        readings = [_parsed(one, casual) for one in (plain, *capitals) for casual in (False, True)]
    except (ValueError, ArithmeticError):
        readings = [_base("".join(text.split()))]
    return tuple(map(_as_difference, readings))


def _rewritten(text: str) -> str:
    plain = unicodedata.normalize("NFKC", text.replace("º", "°"))
    for pattern, replacement in _REWRITES:
        plain = re.sub(pattern, replacement, plain, flags=re.I)
    return plain


def _as_difference(unit: _Unit) -> _Unit:
    """Degrees Celsius are kelvins where they are one factor of several, and so measure differences."""
    power = dict(unit.powers).get("°C", 0)
    if unit.powers == {("°C", 1)}:
        return unit
    return unit.times(_base("°C"), -power).times(_base("K"), power)


def _parsed(text: str, casual: bool, read: Callable[[str, int, bool], _Unit] | None = None) -> _Unit:
    """With `casual`, all that follows a slash divides, and two symbols may be run together before a power."""
    if _FACTOR.sub("", text):
        raise ValueError(text)
    outer: list[tuple[_Unit, int]] = []
    unit, sign = _Unit(), 1
    for match in _FACTOR.finditer(text):
        base, power = match["base"], int(match["enclosed"] or match["raised"] or match["attached"] or 1)
        if match["sign"] == "(":
            outer.append((unit, sign))
            unit, sign = _Unit(), 1
        elif match["sign"]:
            sign = -1
        elif base:
            if base != ")":
                factor = (read or _factor)(base, power, casual)
            elif outer:
                factor, (unit, sign) = _Unit().times(unit, power), outer.pop()
            else:
                raise ValueError(text)
            unit, sign = unit.times(factor, sign), sign if casual else 1
    if outer or not 0 < unit.scale < math.inf:
        raise ValueError(text)
    return unit


def _factor(word: str, power: int, casual: bool) -> _Unit:
    if word[0].isdigit():
        return _Unit(float(word) ** power)
    known = _known(word)
    if casual and power != 1 and (known is None or (word == "ms" and power < 0)):
        for cut in range(1, len(word)):
            if (head := _known(word[:cut])) and (tail := _known(word[cut:])):
                return head.times(tail, power)
    return _Unit().times(known or _base(word.lower().removesuffix("s")), power)


def _known(word: str) -> _Unit | None:
    prefixes = [("", 1.0), *((one, scale) for names, scale in _PREFIXES.items() for one in names.split())]
    lower = word.lower()
    for table, spelling in ((_SYMBOLS, word), (_WORDS, lower), (_WORDS, lower.removesuffix("s"))):
        for prefix, scale in prefixes:
            if spelling.startswith(prefix) and (entry := table.get(spelling[len(prefix) :])):
                symbols, _, meaning = entry
                return _Unit(scale).times(_parsed(meaning, False) if meaning else _base(symbols.split()[0]))
    return next((_known(one) for one in ("kg", "km", "Pa", "hPa", "Hz") if one.lower() == lower), None)


def _base(name: str) -> _Unit:
    return _Unit(1.0, frozenset({(name, 1)}))
