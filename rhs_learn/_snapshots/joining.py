"""Putting the parts of a run together, and telling them from separate runs."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rhs_learn._snapshots import lazy
from rhs_learn._snapshots.options import Options, flag, listed
from rhs_learn._snapshots.roles import differing_scalars
from rhs_learn._snapshots.run import Run, summary_label
from rhs_learn._snapshots.times import converted, first_instant
from rhs_learn._snapshots.uniform import is_single_precision, made_uniform

_SAMPLE_POINTS = 2**14
_ROUGHER = 4  # how much rougher than its surroundings a seam may be
_LONGEST_GAP = 2.5  # in units of the neighbouring steps


def on_one_clock(pieces: Sequence[Run]) -> list[Run]:
    """The pieces with their times in the unit, and from the origin, of the earliest."""
    if all(piece.reference == pieces[0].reference for piece in pieces):
        return list(pieces)
    first = min(pieces, key=lambda p: (-len(p.reference), first_instant(p.times, p.reference)))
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
    """The pieces with their fields in one order, which they must all have."""
    first = pieces[0]
    for piece in pieces:
        if set(piece.fields) != set(first.fields):
            raise piece.error(
                f"it has the fields {listed(piece.fields)}, but {first.label} has {listed(first.fields)}. "
                f"Name those that they share with {flag('fields')}, or rename them."
            )
    return [replace(piece, fields={name: piece.fields[name] for name in first.fields}) for piece in pieces]


def join(pieces: Sequence[Run], options: Options) -> list[Run]:
    """The runs that the pieces make up, in the order of the pieces."""
    chains: list[list[Run]] = []
    places: list[int] = []
    for place in sorted(
        range(len(pieces)), key=lambda place: (pieces[place].times[0], pieces[place].times[-1])
    ):
        piece = pieces[place]
        start = piece.times[0]
        earlier = [
            number
            for number, chain in enumerate(chains)
            if (chain[0].times[0] < start or chain[0].times.size == 1 < piece.times.size)
            and _compatible(chain[-1], piece, options)
        ]
        misfits = {number: _misfit(chains[number], piece, len(earlier) > 1) for number in earlier}
        best = min(misfits, key=misfits.__getitem__, default=None)
        if best is None or misfits[best] > 1:
            chains.append([piece])
            places.append(place)
        else:
            chains[best].append(piece)
    ordered = [chains[number] for number in np.argsort(places)]
    runs = [_glued(part) for chain in ordered for part in _split_at_jumps(chain)]
    if len({run.times[0] for run in runs}) > 1 and not all(run.marked or run.ensemble for run in runs):
        note = "Sources that do not continue one another, in time and in state, are taken as separate runs."
        runs = [run.noting(note) for run in runs]
    return runs


def _compatible(before: Run, after: Run, options: Options) -> bool:
    if before.ensemble is not None and (
        before.ensemble == after.ensemble and before.paths == after.paths or before.tag != after.tag
    ):
        return False
    if not before.shares_grid(after) or set(before.extras) ^ set(after.extras) and before.marked:
        return False
    changed = differing_scalars([before, after], options)
    # A number that comes with every single snapshot is a diagnostic, unless it is known as a parameter.
    if min(before.times.size, after.times.size) == 1:
        changed = [name for name in changed if name in options.parameters or name in before.extras]
    return not changed


def _tolerance(times: np.ndarray) -> float:
    """How far two records of one instant may differ, one of them perhaps in float32."""
    steps = np.diff(times)
    return float(min(2e-7 * np.abs(times).max(), 0.01 * steps.min() if steps.size else math.inf))


def _misfit(chain: Sequence[Run], piece: Run, contested: bool) -> float:
    """How badly `piece` continues `chain`: up to 1 if it does."""
    last, start = chain[-1], piece.times[0]
    if last.times.size == piece.times.size == 1 and start > last.times[0]:
        # Single snapshots give no step to judge by; `_split_at_jumps` looks at them once they are lined up.
        distance = float(np.linalg.norm(_sample(last, [0]) - _sample(piece, [0]))) if contested else 0.0
        return distance / (1 + distance)
    tolerance = (
        _tolerance(last.times if last.times.size > 1 else piece.times)
        if max(last.times.size, piece.times.size) > 1
        else 0.0
    )
    if start <= last.times[-1] + tolerance:
        row = int(np.abs(last.times - start).argmin())
        if abs(last.times[row] - start) > tolerance or piece.times[-1] < last.times[-1] - tolerance:
            return math.inf
        ours, theirs = _sample(last, [max(row - 1, 0), row]), _sample(piece, [0])
        allowed = 2e-7 * np.linalg.norm(theirs) + 0.01 * np.linalg.norm(ours[1] - ours[0])
        return _ratio(float(np.linalg.norm(ours[1] - theirs[0])), float(allowed))
    tail, head = last.select(slice(-3, None)), piece.select(slice(3))
    times = np.concatenate([tail.times, head.times])
    steps, seam = np.diff(times), tail.times.size
    if steps[seam - 1] > _LONGEST_GAP * np.delete(steps, seam - 1).max():
        return math.inf
    states = np.concatenate([_sample(part, range(part.times.size)) for part in (tail, head)])
    order = max(tail.times.size, head.times.size) - 1
    roughness = _roughness(times, states, order)
    across = np.array([row < seam <= row + order for row in range(roughness.size)])
    floor = 1e-6 * np.linalg.norm(states[seam]) / steps[seam - 1] ** order
    return _ratio(roughness[across].max(), _ROUGHER * roughness[~across].max() + floor)


def _ratio(value: float, allowed: float) -> float:
    return value / allowed if allowed else (math.inf if value else 0.0)


def _roughness(times: np.ndarray, states: np.ndarray, order: int) -> np.ndarray:
    """The norms of the divided differences of an order, shape (len(times) - order,)."""
    for width in range(1, order + 1):
        states = np.diff(states, axis=0) / (times[width:] - times[:-width])[:, None]
    return np.linalg.norm(states, axis=1)


def _sample(run: Run, rows: Sequence[int]) -> np.ndarray:
    """Points spread over all fields at some times, shape (len(rows), points), with zero where masked."""
    parts = []
    for variable in run.fields.values():
        stride = -(-math.prod(variable.shape[1:]) // _SAMPLE_POINTS)
        part = variable[(list(rows), slice(None, None, stride))[: variable.ndim]].values
        parts.append(np.where(np.isfinite(part), part, np.float64(0)).reshape(len(rows), -1))
    return np.concatenate(parts, axis=1)


def _split_at_jumps(chain: list[Run]) -> list[list[Run]]:
    """Cut a line of single snapshots where the state jumps, as it does where another run begins."""
    if len(chain) < 4 or any(piece.times.size > 1 for piece in chain):
        return [chain]
    changes, previous = [], _sample(chain[0], [0])
    for piece in chain[1:]:
        current = _sample(piece, [0])
        changes.append(np.linalg.norm(current - previous))
        previous = current
    jumps = np.array(changes)
    rates = jumps / np.diff([piece.times[0] for piece in chain])
    alone = [
        (size[1:-1] > _ROUGHER * np.maximum(size[:-2], size[2:])) & (size[:-2] * size[2:] > 0)
        for size in (jumps, rates)
    ]
    cuts = [0, *(np.flatnonzero(alone[0] & alone[1]) + 2), len(chain)]
    return [chain[start:stop] for start, stop in zip(cuts, cuts[1:], strict=False)]


def _glued(chain: Sequence[Run]) -> Run:
    """One run from its parts. Where they overlap, the later one counts, as it does after a restart."""
    first = chain[0]
    if len(chain) == 1:
        return first
    parts = [
        piece.select(
            slice(
                int(
                    np.searchsorted(
                        piece.times,
                        after.times[0]
                        - (
                            _tolerance(piece.times)
                            if piece.times.size > 1
                            else _tolerance(after.times) * (after.times.size > 1)
                        ),
                    )
                )
            )
        )
        for piece, after in zip(chain, chain[1:], strict=False)
    ]
    parts = [part for part in (*parts, chain[-1]) if part.times.size]
    times = np.concatenate([part.times for part in parts])
    extras = {
        name: lazy.joined([part.extras[name] for part in parts], "time")
        if "time" in variable.dims
        else variable
        for name, variable in first.extras.items()
        if "time" not in variable.dims
        or all(name in part.extras and part.extras[name].dims == variable.dims for part in parts)
    }
    repeats = sum(piece.times.size for piece in chain) - times.size
    note = f"Joined {len(chain)} parts in time" + (
        f", dropping {repeats} snapshots repeated at restarts." if repeats else "."
    )
    ensembles = [piece.ensemble for piece in chain if piece.ensemble]
    return replace(
        first,
        label=summary_label([piece.label for piece in chain]),
        paths=tuple(dict.fromkeys(path for piece in chain for path in piece.paths)),
        times=times,
        fields={name: lazy.joined([part.fields[name] for part in parts], "time") for name in first.fields},
        extras=extras,
        attrs={k: v for k, v in first.attrs.items() if all(piece.attrs.get(k, v) == v for piece in chain)},
        notes=(*dict.fromkeys(note for piece in chain for note in piece.notes), note),
        marked=all(piece.marked for piece in chain),
        ensemble=summary_label(ensembles) if ensembles else None,
    )


def with_even_times(run: Run) -> Run:
    """The run with times that are evenly spaced within their round-off made exactly so."""
    even = run.times if run.marked else made_uniform(run.times)
    if even is run.times:
        return run
    if not is_single_precision(run.times) and run.times.size > 5:
        # Short decimals may be exact, as when output falls on the solver's nearest step: let the fields decide.
        start = max(0, run.times.size // 2 - 8)
        rows = range(start, min(start + 16, run.times.size))
        states = _sample(run, rows)
        stored, evened = (_roughness(times[rows], states, 4).sum() for times in (run.times, even))
        if stored < 0.9 * evened:
            return run
    return replace(run, times=even).noting(
        "The times are evenly spaced within their round-off and were made exactly so."
    )
