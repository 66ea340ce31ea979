"""Laws that hold the time: the courses that a coefficient or a source may take, and the terms they give.

A frequency or a rate has to be known before its terms exist, so these families are not in `FAMILIES`. They
are built for one fit, from what `search.timing` finds in its residual.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from rhs_learn._fit.families import position
from rhs_learn._fit.families.contract import Family, Inventory
from rhs_learn._fit.families.features import Draw, blocks_of, drawn
from rhs_learn._grid.grid import Axis
from rhs_learn._law.clock import TIME, Oscillation, time_key
from rhs_learn._law.formulas import Formula
from rhs_learn._law.law import Block, Function
from rhs_learn._law.terms import Symbol, Term

_HARMONICS = 6
CONSTANT = 0.7  # what a fitted constant costs, in terms
_COST = 1.0  # along one run the time can imitate much, though less than the position can
_FASTEST = 1.2  # radians per snapshot; rates of a faster oscillation cannot be read
_MOST_FREQUENCIES = 8000
_REPEATS = 1.5  # periods; over fewer, a few harmonics imitate any course
_STEEPEST = 6.0  # a higher power of the time only imitates an exponential
_CYCLES = 2.2  # the same for a learned cycle, which must be seen twice
_WAVES = 4  # the most wavelengths of a travelling source across its axis
_FEW_CARRIERS = 10  # beyond it, higher harmonics go only to the terms that showed any
_FEW_HARMONICS = 3  # so many say more as terms than as a learned cycle
_FEW_FIELDS = 2  # beyond it, cubics would swamp the scan
# Smaller than those of a steady source, since each phase and harmonic has a shape of its own.
_SHAPES = {1: Draw(72, 36, 60.0, 1.3), 2: Draw(200, 60, 16.0, 0.7)}
_ON_A_CIRCLE = Draw(80, 30, 16.0, 1.0)  # functions of a phase have one dimension, though two inputs


@dataclass(frozen=True)
class Period:
    """The `first` and `last` training time, and the typical `step` between snapshots."""

    first: float
    last: float
    step: float

    @property
    def span(self) -> float:
        return self.last - self.first

    @property
    def origin(self) -> float:
        """Where formulas count from: zero, unless that is so far off that their digits would cancel."""
        return float(f"{self.first:.15g}") if abs(self.first) > self.span else 0.0

    def repeats(self, course: Course, times: float = _REPEATS) -> bool:
        return isinstance(course, Oscillation) and course.frequency * self.span > 2 * np.pi * times

    def harmonics(self, course: Course) -> range:
        """Those of a course that the snapshots resolve."""
        if not (isinstance(course, Oscillation) and self.repeats(course)):
            return range(1, 2)
        return range(1, 1 + int(np.clip(_FASTEST / self.step / course.frequency, 1, _HARMONICS)))

    def shows(self, course: Course) -> bool:
        """Whether these times show enough of a course to tell it from a simpler one."""
        if isinstance(course, Oscillation):
            return course.frequency * self.span > np.pi / 2
        if course.shape == "tanh":
            return self.first < course.c < self.last
        return course.shape != "power" or (
            abs(course.a) < _STEEPEST and (course.c <= self.first or not course.free)
        )

    def scales(self, course: Course) -> list[float]:
        """A telling change of each constant."""
        if isinstance(course, Oscillation):
            return [1 / self.span]
        rate = 1.0 if course.shape == "power" else 1 / self.span
        return [rate if name == "a" else self.span for name in course.free]


Course = Formula | Oscillation


def starts(period: Period, noisy: bool) -> list[Sequence[Course]]:
    """Each kind of closed form, with constants so dense that one of them lies in the right valley."""
    first, span, origin = period.first, period.span, period.origin
    # Noise lets part of a period pass for any bend.
    slowest, fastest = np.pi * (1 + noisy) / span, _FASTEST / period.step
    count = int(np.clip(2 * (fastest - slowest) * span / np.pi, 2, _MOST_FREQUENCIES))
    powers = [0.5, 1.5, 3.0] * (first >= 0) + [-0.5, -1.0, -2.0] * (first > 0)
    kinds: list[Sequence[Course]] = [
        [Oscillation(float(one), origin) for one in np.linspace(slowest, fastest, count)],
        [Formula("power", 1.0, origin)],
        [Formula("power", 2.0, origin)],
        [Formula("power", power, 0.0, "a") for power in powers if not origin or power < 0],
        [Formula("exp", rate / span, origin, "a") for rate in (-30, -12, -5, -2, -0.7, 0.7, 2, 5)],
        [Formula("power", a, first - lead * span, "ac") for a, lead in product((-1.0, 0.5), (0.1, 0.5, 2))],
        [Formula("tanh", a / span, first + n * span / 8, "ac") for a, n in product((5, 20), range(1, 8))],
    ]
    return [kind for kind in kinds if kind]


def phases(course: Course, harmonic: int = 1) -> list[Course]:
    """The functions whose sum takes this course in any phase."""
    if isinstance(course, Formula):
        return [course]
    return [replace(course, cosine=cosine, harmonic=harmonic) for cosine in (False, True)]


def carriers(inventory: Inventory, name: str) -> list[Term]:
    """The terms in a field's equation whose coefficients are likely to vary."""
    fields = inventory.plain(inventory.fields)
    linear = [term for term in inventory.linear() if term.order == 1 or term.factors[0].name == name]
    return [
        *inventory.monomials(0, 3 if len(fields) <= _FEW_FIELDS else 2),
        *linear,
        *(Term.of(value, slope) for value in fields for slope in inventory.derivatives(1, 1, [name])),
        *map(Term.of, inventory.derivatives(3, 4, [name]) if len(inventory.axes) == 1 else ()),
        *map(Term.of, inventory.plain(inventory.coefficients)),
    ]


def shapes(inventory: Inventory, carriers: Sequence[Term], *others: Symbol) -> dict[Block, Block]:
    """A function of position, and of any `others`, times each carrier."""
    inputs = [*inventory.plain(inventory.axes), *others]
    return blocks_of(inputs, carriers, inventory, _SHAPES.get(len(inputs)))


@dataclass
class Signs:
    """What the residual shows of the time.

    Attributes
    ----------
    courses
        Closed forms, with their constants.
    picks
        What varies so: a course's index, its harmonic, and the term, or None for a source with a shape.
    free
        The terms whose coefficients vary in some way.
    carriers
        All the terms that were tried.
    """

    courses: list[Course] = field(default_factory=list)
    picks: list[tuple[int, int, Term | None]] = field(default_factory=list)
    free: list[Term] = field(default_factory=list)
    carriers: list[Term] = field(default_factory=list)


class Offer:
    """Builds families from signs. `functions` gathers what their terms read, under keys with `prefix`."""

    def __init__(self, inventory: Inventory, axes: Sequence[Axis], period: Period, prefix: str) -> None:
        self.inventory = replace(
            inventory, ranges={**inventory.ranges, TIME.name: (period.first, period.last)}
        )
        self.axes, self.period, self.prefix = axes, period, prefix
        self.functions: dict[str, Function] = {}

    def families(self, signs: Signs) -> list[Family]:
        """Closed forms first; then learned cycles and shapes of sources; then any function of time."""

        constants = max((len(one.constants) for one in signs.courses), default=0)

        def family(
            name: str, terms: list[Term], blocks: Mapping[Block, Block], old: Sequence[Term] = ()
        ) -> Family:
            cost = _COST + CONSTANT * constants * (bool(terms) and terms is not ramps)
            return Family(name, lambda _: terms, lambda _: blocks, cost=cost, replaces=set(old).__contains__)

        powers = [
            one for n in (1.0, 2.0) for one in self._factors(Formula("power", n, self.period.origin), "", 1)
        ]
        ramps = [term.times(*one) for one in powers for term in signs.carriers]
        # Each family has its own constants, which the misfit of a simpler one cannot drag away.
        formulas, shaped = (list(self._terms(signs, group)) for group in ("formula", "shape"))
        cycles = self._shaped(signs, "shape")
        found = [
            family("powers of time", ramps, {}),
            family("formulas of time", formulas, {}),
            family("sources and cycles", shaped if cycles else [], cycles, formulas),
            family("functions of time", [], self._free(signs), [*formulas, *shaped]),
        ]
        return [one for one in found if one.terms(self.inventory) or one.blocks(self.inventory)]

    def _terms(self, signs: Signs, group: str) -> Iterator[Term]:
        for index, course in enumerate(signs.courses):
            if not course.constants:
                continue
            own = [(harmonic, term) for place, harmonic, term in signs.picks if place == index]
            tie, highest = f"{group} {index}", max(harmonic for harmonic, _ in own)
            for harmonic in self.period.harmonics(course)[: highest + 1]:
                few = len(signs.carriers) <= _FEW_CARRIERS
                chosen = signs.carriers if harmonic == 1 or few else [term or Term() for _, term in own]
                for factors in self._factors(course, tie, harmonic):
                    yield from (term.times(*factors) for term in chosen)
            for harmonic in [harmonic for harmonic, term in own if term is None]:
                yield from (Term.of(one) for pair in self._travelling(course, tie, harmonic) for one in pair)

    def _shaped(self, signs: Signs, group: str) -> dict[Block, Block]:
        found: dict[Block, Block] = {}
        sources, cycles = [], set()
        for index, harmonic, term in signs.picks:
            course, tie = signs.courses[index], f"{group} {index}"
            factors = self._factors(course, tie, harmonic)
            if term is None:
                sources += [Term.of(*one) for one in factors]
            if (
                harmonic > _FEW_HARMONICS
                and self.period.repeats(course, _CYCLES)
                and (index, term) not in cycles
                and not (term and term.tied)
            ):
                cycles.add((index, term))
                factors = self._factors(course, tie, 1)
                circles = (
                    [[one for (one,) in factors]] if term is not None else self._travelling(course, tie, 1)
                )
                for circle in circles:
                    ranges = {one.name: (-1.0, 1.0) for one in circle}
                    features = drawn(circle, _ON_A_CIRCLE, replace(self.inventory, ranges=ranges))
                    few = features.lowest(_ON_A_CIRCLE.few)
                    found[Block(term or Term(), few)] = Block(term or Term(), features)
        return found | (shapes(self.inventory, [Term(), *sources]) if sources else {})

    def _free(self, signs: Signs) -> dict[Block, Block]:
        inventory, varying = self.inventory, [term for term in dict.fromkeys(signs.free) if not term.tied]
        if not self.axes and inventory.runs < position.SEVERAL_RUNS:
            # With no space, each function of time can take the place of the law along one run.
            varying = [term for term in varying if not term.factors and inventory.runs > 1]
        found = blocks_of([TIME], varying, inventory) if varying else {}
        if len(self.axes) == 1 and inventory.runs > 1 and any(term is None for _, _, term in signs.picks):
            found |= shapes(inventory, [Term()], TIME)
        return found

    def _factors(self, course: Course, tie: str, harmonic: int) -> list[tuple[Symbol, ...]]:
        if isinstance(course, Formula) and not course.free:
            if not course.c:
                return [(TIME,) * int(course.a)]
            return [(self._symbol(replace(course, a=1.0), "ramp"),) * int(course.a)]
        calls = phases(replace(course, tie=f"{self.prefix} {tie}"), harmonic)
        return [(self._symbol(call, f"{call.tie} {harmonic} {n}"),) for n, call in enumerate(calls)]

    def _travelling(self, course: Course, tie: str, harmonic: int) -> list[list[Symbol]]:
        """The sine and cosine of each phase that moves round a periodic axis."""
        pairs = []
        for axis, count in product(self.axes, range(-_WAVES, _WAVES + 1)):
            if axis.periodic and count and isinstance(course, Oscillation):
                length = axis.size * float(np.diff(axis.points).mean())
                wave = replace(course, wavenumber=2 * np.pi * count / length, tie=f"{self.prefix} {tie}")
                key, along = f"{wave.tie} {harmonic} {axis.name} {count}", self.inventory.plain([axis.name])
                calls = enumerate(phases(wave, harmonic))
                pairs.append([self._symbol(call, f"{key} {n}", *along) for n, call in calls])
        return pairs

    def _symbol(self, call: Course, key: str, *others: Symbol) -> Symbol:
        self.functions[key := time_key(key)] = Function((TIME, *others), call)
        return Symbol(key)
