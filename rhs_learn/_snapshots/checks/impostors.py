"""Variables that change on the grid like fields, but are copies, solver residue or stored rates."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from rhs_learn._snapshots.checks import relations, residue, series
from rhs_learn._snapshots.checks.excerpt import Excerpt, excerpts
from rhs_learn._snapshots.core import lazy, names
from rhs_learn._snapshots.core.run import SET_ASIDE, Run, blocks, probe_rows
from rhs_learn._snapshots.core.units import only_scales_differ, seconds_in, unit_of, units_differ
from rhs_learn._snapshots.interpreting.staggering import FACES
from rhs_learn._snapshots.options import flag

_JUDGED_RUNS = 3
_FEWEST_SNAPSHOTS = 3
_ROUNDINGS = 4  # by which a copy may differ
_PROPORTIONAL = 1e-5  # the share of a variable's spread by which a multiple may differ
_FAINT = (
    1e-8  # a variable this much smaller than a field may be its residue, even if smooth or in other units
)
_SLAVED_TERMS = 2  # in that field, which must give a smooth residue

Finding = tuple[str, str, bool]  # a variable, what it is, and whether it is left out
Excerpts = Callable[[], list[list[Excerpt]]]  # for each judged run


def without_impostors(runs: Sequence[Run]) -> list[Run]:
    """The runs without what is no field, and with a note of each doubt. Known fields are not judged again."""
    if set(runs[0].fields) <= runs[0].own:
        return list(runs)
    long = [run for run in runs if run.times.size >= _FEWEST_SNAPSHOTS]
    judged = long[:: -(-len(long) // _JUDGED_RUNS) or 1]
    read = cache(lambda: [excerpts(run) for run in judged])
    fields, notes = list(runs[0].fields), {}
    for find in (_copies, _residue, _rates) if runs[0].axes else (_of_series,):
        # Each finding is acted on before the next is sought, so two variables never rule each other out.
        for name, verdict, left_out in find(runs, fields, read) if len(fields) > 1 else ():
            if name in runs[0].own:
                continue
            if left_out:
                fields.remove(name)
                notes[name] = (
                    f"{SET_ASIDE} {name!r}, which {verdict}. To keep it, name it with {flag('fields')}."
                )
            else:
                notes[name] = (
                    f"{name!r} is kept as a field, but {verdict}. "
                    f"If it is none, name the others with {flag('fields')}."
                )
    return [
        replace(
            run,
            fields={name: run.fields[name] for name in fields},
            extras={
                k: v for k, v in run.extras.items() if v.attrs["role"] != "rate" or v.attrs["of"] in fields
            },
            notes=(*run.notes, *notes.values()),
        )
        for run in runs
    ]


def _of_series(runs: Sequence[Run], fields: list[str], read: Excerpts) -> Iterator[Finding]:
    for name in list(fields):
        if len(fields) > 1 and (verdict := series.verdict(runs, name, fields)):
            yield name, verdict, True


def _copies(runs: Sequence[Run], fields: list[str], read: Excerpts) -> Iterator[Finding]:
    first = runs[0]
    # Of two equal variables, the original is likelier the more precise one, and has the shorter name.
    order = sorted(fields, key=lambda n: (n not in first.own, -np.finfo(first.fields[n].dtype).bits, len(n)))
    samples = _samples(read, fields)
    for name in order:
        for other in (one for one in order if one in fields and one != name):
            if first.fields[name].attrs.get(FACES) != first.fields[other].attrs.get(FACES):
                continue  # they were stored on different grids
            earlier = order.index(other) < order.index(name)
            lags = [lag for lag in (0, 1)[not earlier :] if _may_repeat(samples, name, other, lag)]
            lag = next((lag for lag in lags if all(_repeats(run, name, other, lag) for run in runs)), None)
            if lag is not None:
                yield name, f"is a copy of {other!r}" + ", one snapshot late" * lag, True
                break
            if earlier and samples and all(_is_multiple(one[name], one[other]) for one in samples):
                ours, theirs = (unit_of(first.fields[one].attrs) for one in (name, other))
                converted = bool(ours and theirs and _measure_the_same(ours, theirs))
                how = "in other units" if converted else "but for a factor and an offset"
                yield name, f"is a copy of {other!r} {how}", converted
                break


def _samples(read: Excerpts, fields: Sequence[str]) -> list[dict[str, np.ndarray]]:
    """For each judged run, the fields at a few hundred points; shape (stretches, length, points)."""
    samples = []
    for excerpt, *_ in read():
        points = np.flatnonzero(~excerpt.masked)
        points = points[:: (points.size // 256) | 1]
        samples.append({n: excerpt.values[n].reshape(*excerpt.times.shape, -1)[..., points] for n in fields})
    return samples


def _may_repeat(samples: Sequence[Mapping[str, np.ndarray]], name: str, other: str, lag: int) -> bool:
    pairs = [(one[name][:, lag:], one[other][:, : -lag or None]) for one in samples]
    return all(_equal(*pair, np.finfo(np.float32).eps) for pair in pairs) and bool(pairs or not lag)


def _repeats(run: Run, name: str, other: str, lag: int) -> bool:
    ours, theirs = run.fields[name][lag:], run.fields[other][: -lag or None]
    eps = max(np.finfo(one.dtype).eps for one in (ours, theirs))
    if ours.shape[0] and not (lazy.in_memory(ours) and lazy.in_memory(theirs)):
        ours, theirs = (one[probe_rows(one.shape[0])] for one in (ours, theirs))
    return all(_equal(a, b, eps) for (_, a), (_, b) in zip(blocks(ours), blocks(theirs), strict=True))


def _equal(first: np.ndarray, second: np.ndarray, eps: np.floating) -> bool:
    return bool(np.allclose(first, second, 0, _ROUNDINGS * eps * residue.largest(second), equal_nan=True))


def _is_multiple(first: np.ndarray, second: np.ndarray) -> bool:
    if not first.size:
        return False
    a, b = (one.ravel() - one.mean() for one in (first, second))
    sizes = np.linalg.norm(a) * np.linalg.norm(b)
    return bool(sizes > 0 and abs(np.vdot(a, b)) >= (1 - _PROPORTIONAL**2 / 2) * sizes)


def _measure_the_same(first: str, second: str) -> bool:
    """Whether two different units convert into each other. As a rate, one of temperature loses its offset."""
    offset = units_differ(first, second) and not units_differ(f"({first})/s", f"({second})/s")
    return offset or only_scales_differ(first, second)


def _residue(runs: Sequence[Run], fields: list[str], read: Excerpts) -> Iterator[Finding]:
    def measured(name: str, measure: Callable[[np.ndarray], float]) -> float:
        known = (one.values[name][..., ~one.masked] for each in read() for one in each)
        return max((measure(values) for values in known if values.size), default=0.0)

    spreads = {
        name: measured(name, lambda values: residue.largest(values - values.mean())) for name in fields
    }
    units = {name: unit_of(runs[0].fields[name].attrs) for name in fields}
    for name in list(fields):
        size = measured(name, residue.largest)
        # Sizes in different units say little: a humidity is a millionth of a pressure.
        limits = {
            other: spreads[other] * (_FAINT if units_differ(units[name], units[other]) else residue.TINY)
            for other in fields
        }
        main = max(limits, key=limits.__getitem__)
        if not 0 < size < limits[main]:
            continue
        slaved = size < _FAINT * spreads[main] and all(
            relations.is_function_of(each[0], name, [main], _SLAVED_TERMS) for each in read()
        )
        if slaved or all(residue.is_residue(run.fields[name], run.fields[main]) for run in runs):
            share = size / spreads[main]
            yield name, f"is solver residue: {share:.0e} of {main!r}, with no dynamics of its own", True


def _rates(runs: Sequence[Run], fields: list[str], read: Excerpts) -> Iterator[Finding]:
    """A variable that equals a field's derivative is a stored rate only if the state determines it."""
    equal, proportional = _derivatives(runs[0], fields, read())
    owners: dict[str, str] = {}
    for field, name in itertools.permutations(fields, 2):
        # Two fields that turn into each other, as in an oscillator, are each other's rates.
        mutual = (name, field) in proportional and (field, field) not in proportional
        if names.is_rate_of(name, field) or ((field, name) in equal and not mutual and name not in owners):
            owners[name] = field
    pending = sorted(owners, key=lambda name: owners[name] in owners)
    while pending:
        name = pending.pop(0)
        if (field := owners[name]) not in fields:
            continue
        inputs = [field, *(one for one in fields if one not in (name, field, *pending))]
        givens = [key for key, one in runs[0].extras.items() if one.ndim and one.attrs["role"] != "rate"]
        determined = [any(_is_determined(one, name, inputs, givens) for one in each) for each in read()]
        use = f"rates={{{field!r}: {name!r}}} (--rates {field}={name}) would use it"
        if determined and all(determined):
            yield name, f"is the stored rate of {field!r}; {use}", True
        elif (field, name) in equal | proportional:
            role = "as the second state variable of a wave does"
            yield name, f"equals the time derivative of {field!r}, {role}; {use} as a stored rate", False
        elif _claims_to_be_rate(name, field):
            yield name, f"is named as the rate of {field!r}; {use}", True
        else:
            yield name, f"is named like the rate of {field!r}, which its values do not confirm", False


def _derivatives(run: Run, fields: Sequence[str], read: list[list[Excerpt]]) -> list[set[tuple[str, str]]]:
    """The pairs of a field and what equals its time derivative in all runs; and likewise for a multiple."""
    seconds = seconds_in(unit_of(run.reference)) or 1.0
    found = np.full((2, len(fields), len(fields)), bool(read))
    for each in read:
        # A rate may be per second whatever the time's unit, or be the change from one snapshot to the next.
        factors = [1.0, 1 / seconds, float(np.median(np.diff(each[0].times)))]
        found &= np.any([relations.derivative_pairs(one, fields, factors) for one in each], axis=0)
    return [{(fields[i], fields[j]) for i, j in np.argwhere(pairs)} for pairs in found]


def _is_determined(excerpt: Excerpt, name: str, inputs: Sequence[str], givens: Sequence[str]) -> bool:
    givens = [one for one in givens if one in excerpt.values]
    return relations.is_function_of(excerpt, name, inputs) or (
        bool(givens) and relations.is_function_of(excerpt, name, [*inputs, *givens])
    )


def _claims_to_be_rate(name: str, field: str) -> bool:
    """Whether the name spells out a derivative, as "dudt" does. "u_t" and "u_rate" may mean other things."""
    return names.is_rate_of(name, field) and "dt" in name.replace(field, "", 1)
