"""Putting the parts of a run together, and telling them from separate runs."""

from __future__ import annotations

import itertools
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rhs_learn._snapshots.core import lazy
from rhs_learn._snapshots.core.coordinates import is_single_precision, made_uniform
from rhs_learn._snapshots.core.run import Run, summary_label
from rhs_learn._snapshots.core.times import converted, first_instant
from rhs_learn._snapshots.joining import seams
from rhs_learn._snapshots.joining.parameters import differing_numbers
from rhs_learn._snapshots.joining.units import in_one_unit
from rhs_learn._snapshots.options import Options, flag, listed


def on_one_clock(pieces: Sequence[Run]) -> list[Run]:
    """The pieces with their times in the unit, and from the origin, of the earliest."""
    if all(piece.reference == pieces[0].reference for piece in pieces):
        return list(pieces)
    first = min(
        pieces, key=lambda piece: (-len(piece.reference), first_instant(piece.times, piece.reference))
    )
    result = []
    for piece in pieces:
        try:
            times = converted(piece.times, piece.reference, first.reference)
        except ValueError as error:
            raise piece.error(
                f"its times do not match those of {first.label}: {error}. Give both one unit."
            ) from error
        if "units" not in piece.reference and "units" in first.reference:
            piece = piece.noting(f"{piece.label} states no time unit; that of {first.label} is assumed.")
        result.append(replace(piece, times=times, reference=first.reference))
    return result


def with_common_fields(pieces: Sequence[Run]) -> list[Run]:
    """The pieces with their fields, which must be the same and in the same units, in one order."""
    first = pieces[0]
    for piece in pieces:
        if set(piece.fields) != set(first.fields):
            raise piece.error(
                f"it has the fields {listed(piece.fields)}, but {first.label} has {listed(first.fields)}. "
                f"Name those that they share with {flag('fields')}, or rename them. If they are fields of "
                "one run, combine them with xarray's merge."
            )
    return in_one_unit([replace(p, fields={name: p.fields[name] for name in first.fields}) for p in pieces])


def join(pieces: Sequence[Run], options: Options) -> list[Run]:
    """The runs that the pieces make up, in the order of the pieces."""
    if len({piece.member.ensemble if piece.member else id(piece) for piece in pieces}) == 1:
        return list(pieces)
    chains: dict[int, list[Run]] = {}  # by the place of the first piece
    for place, piece in sorted(enumerate(pieces), key=lambda entry: tuple(entry[1].times[[0, -1]])):
        suitors = [
            chain
            for chain in chains.values()
            # Runs that share their first state are separate, unless one is only that state.
            if (chain[0].times[0] < piece.times[0] or chain[0].times.size == 1 < piece.times.size)
            and _compatible(chain[-1], piece, options)
        ]
        misfits = [seams.misfit(chain[-1], piece, len(suitors) > 1) for chain in suitors]
        if misfits and min(misfits) <= 1:
            suitors[int(np.argmin(misfits))].append(piece)
        else:
            chains[place] = [piece]
    runs = [_glued(part) for place in sorted(chains) for part in seams.split_at_jumps(chains[place])]
    if len({run.times[0] for run in runs}) > 1:
        note = "Sources that do not continue one another, in time and in state, are taken as separate runs."
        runs = [run.noting(note) for run in runs]
    return runs


def _compatible(before: Run, after: Run, options: Options) -> bool:
    if before.member and after.member:
        matched = before.member.index == after.member.index if before.tag is None else before.tag == after.tag
        if before.member.ensemble is after.member.ensemble or not matched:
            return False
    if not before.shares_grid(after):
        return False
    changed, _ = differing_numbers([before, after], options)
    # A number that comes with every lone snapshot is a diagnostic, unless it is known as a parameter.
    if min(before.times.size, after.times.size) == 1 or options.parameters:
        changed = [name for name in changed if name in options.parameters or name in before.extras]
    return not changed


def _glued(chain: Sequence[Run]) -> Run:
    """One run from its parts. Where they overlap, the later one counts, as it does after a restart."""
    first = chain[0]
    if len(chain) == 1:
        return first
    parts = [
        before.select(
            slice(np.searchsorted(before.times, after.times[0] - seams.same_instant(before, after)))
        )
        for before, after in itertools.pairwise(chain)
    ]
    parts = [part for part in (*parts, chain[-1]) if part.times.size]
    times = np.concatenate([part.times for part in parts])
    extras = {name: variable for name, variable in first.extras.items() if "time" not in variable.dims}
    for name, variable in first.extras.items():
        each = [part.extras[name] for part in parts if name in part.extras]
        if len(each) < len(parts) or any(other.dims != variable.dims for other in each):
            continue
        if "time" in variable.dims:
            extras[name] = lazy.joined(each, "time")
        elif variable.attrs["role"] == "forcing" and all(part.times.size == 1 for part in parts):
            extras[name] = lazy.joined([lazy.arranged(v, {"time": 1, **v.sizes}) for v in each], "time")
    repeats = sum(piece.times.size for piece in chain) - times.size
    note = f"Joined {len(chain)} parts in time" + (
        f"; snapshots repeated at restarts: {repeats}." if repeats else "."
    )
    return replace(
        first,
        label=summary_label([piece.label for piece in chain]),
        paths=tuple(dict.fromkeys(path for piece in chain for path in piece.paths)),
        times=times,
        fields={name: lazy.joined([part.fields[name] for part in parts], "time") for name in first.fields},
        extras=extras,
        attrs={k: v for k, v in first.attrs.items() if all(piece.attrs.get(k, v) == v for piece in chain)},
        notes=(*dict.fromkeys(note for piece in chain for note in piece.notes), note),
    )


def trimmed(run: Run) -> Run:
    """The run without the snapshots that the user cut off its ends."""
    low, high = run.trim
    if low + high >= run.times.size:
        raise run.error(
            f"cutting {low} and {high} snapshots leaves none of its {run.times.size}. Lower {flag('trim')}."
        )
    if not low + high:
        return run
    return run.select(slice(low, -high or None)).noting(
        f"Cut {low} and {high} snapshots off the ends, as asked."
    )


def with_even_times(run: Run) -> Run:
    """The run with times that are evenly spaced within their round-off made exactly so."""
    even = made_uniform(run.times)
    if even is run.times:
        return run
    if not is_single_precision(run.times):
        # Short decimals may be exact, as when output falls on the solver's nearest step: the fields tell.
        start = max(0, run.times.size // 2 - 6)
        rows = range(start, min(start + 12, run.times.size))
        states = seams.sample(run, rows)
        stored, evened = (seams.roughness(times[rows], states, 4).sum() for times in (run.times, even))
        if stored < 0.9 * evened:
            return run
    return replace(run, times=even).noting(
        "The times are evenly spaced within their round-off and were made exactly so."
    )
