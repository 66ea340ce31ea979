"""Materials side by side: a conductivity with jumps, given or learned, and a flux that is conserved."""

from collections.abc import Mapping, Sequence

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

from rhs_learn._domains import domain_of
from rhs_learn._fit.families.contract import Family, Inventory
from rhs_learn._fit.rows import Segment
from rhs_learn._grid.grid import Grid
from rhs_learn._law.law import Function, Profile
from rhs_learn._law.terms import Symbol, Term

_KINK = 8.0  # times the roughness around it
_SHOWS = 1e-4  # of the differences between neighbours: a weaker kink is the simulator's own error
_JUMP = 0.5  # of the largest step of a given field: one whose median step is far less has jumps
_MOST_POINTS = 2**14
_SAME = 0.04  # the relative difference within which faces are of one material
_MOST_MATERIALS, _RARE, _BETWEEN = 6, 0.03, 0.2  # and the shares of the faces in one, and in none


def terms(inventory: Inventory) -> list[Term]:
    profiles = [Symbol(name) for name, one in inventory.functions.items() if isinstance(one.call, Profile)]
    return [
        Term.of(conductivity, slope, flux=(slope.orders.index(1), 1))
        for conductivity in (*inventory.plain(inventory.coefficients), *profiles)
        for slope in inventory.derivatives(1, 1)
    ]


def discover(inventory: Inventory, segments: Sequence[Segment]) -> Mapping[str, Function] | None:
    """Kinks that stay in place point here. Unless a given field has jumps, each field gets a profile."""
    first = segments[0]
    segments = [one for one in segments if one.grid is first.grid]
    kinked = [
        name
        for name in inventory.fields
        if any(_has_kinks(name, segments, a) for a in range(len(inventory.axes)))
    ]
    if not kinked or first.usable is not None:
        return None
    if any(_has_jumps(first.values[name][0]) for name in inventory.coefficients):
        return {}
    profiles = [
        one
        for name in kinked
        if first.grid.size <= _MOST_POINTS and (one := _profile(name, inventory, segments))
    ]
    position, axes = tuple(inventory.plain(inventory.axes)), ", ".join(inventory.axes)
    return {
        f"k{number or ''}({axes})": Function(position, one) for number, one in enumerate(profiles)
    } or None


def _has_kinks(name: str, segments: Sequence[Segment], axis: int) -> bool:
    values = np.concatenate([one.values[name] for one in segments])
    rough, steps = (np.median(np.abs(np.diff(values, order, axis + 1)), axis=0) for order in (4, 1))
    around = ndimage.median_filter(
        rough, [15 if index == axis else 1 for index in range(rough.ndim)], mode="reflect"
    )
    kinks = np.moveaxis((rough > _KINK * around) & (rough > _SHOWS * steps.mean()), axis, 0)
    return bool(kinks[3:-3].any())


def _has_jumps(values: np.ndarray) -> bool:
    steps = np.concatenate([np.abs(np.diff(values, axis=axis)).ravel() for axis in range(values.ndim)])
    return bool(steps.size and steps.max() > 0 and np.mean(steps > _JUMP * steps.max()) < _BETWEEN / 2)


def _profile(name: str, inventory: Inventory, segments: Sequence[Segment]) -> Profile | None:
    """A conductivity for each face by least squares; and again with the faces of each material tied."""
    grid = Grid(segments[0].grid.axes)
    domain, axes = domain_of(grid, 2), range(len(grid.axes))
    inside = np.zeros(grid.shape, bool)
    inside[tuple(slice(None) if axis.periodic else slice(1, -1) for axis in grid.axes)] = True
    rows, rates, others = [], [], []
    for one in segments:
        values, kept = one.values[name], inside.ravel()
        slopes = [np.tensordot(one.time.mean, domain.on_faces("", axis, 1)(values), 1) for axis in axes]
        for window in zip(*slopes, strict=True):
            parts = [
                domain.of_faces(axis).matrix() @ sparse.diags_array(own.ravel())
                for axis, own in enumerate(window)
            ]
            rows.append(sparse.hstack(parts, "csr")[kept])
        sources = [
            np.prod([one.values[f.name] for f in t.factors], axis=0) + 0 * values
            for t in inventory.monomials(0, 2)
        ]
        sources += [one.values[given] + 0 * values for given in inventory.coefficients]
        others.append(
            np.tensordot(one.time.mean, sources, (1, 1))[..., inside].swapaxes(1, 2).reshape(-1, len(sources))
        )
        rates.append(np.tensordot(one.time.first, values - values[0], 1)[:, inside].ravel())
    faces, other, rate = (
        sparse.vstack(rows, "csr"),
        sparse.csr_array(np.vstack(others)),
        np.concatenate(rates),
    )
    says = np.sqrt(faces.power(2).sum(axis=0))
    heard = says > _SHOWS * says.max()
    each = _solved(sparse.hstack([faces[:, heard], other]), rate)[: heard.sum()]
    if (materials := _materials(each)) is None:
        return None
    tied = sparse.csr_array((np.ones(each.size), (np.arange(each.size), materials)))
    found = np.full(says.size, np.nan)
    found[heard] = tied @ _solved(sparse.hstack([faces[:, heard] @ tied, other]), rate)[: tied.shape[1]]
    # Faces and points alternate along each axis of the table, and gaps take after their neighbours.
    table, parts = (
        np.full([2 * size + 1 for size in grid.shape], np.nan),
        np.split(found, np.cumsum([one[0].size for one in slopes])),
    )
    for axis in axes:
        places = tuple(slice(index != axis, None, 2) for index in axes)
        table[places] = np.where(parts[axis] > 0, parts[axis], np.nan).reshape(table[places].shape)
    nearest = ndimage.distance_transform_edt(np.isnan(table), return_distances=False, return_indices=True)
    points = [np.sort(np.concatenate([domain.faces(axis), grid.axes[axis].points])) for axis in axes]
    return Profile(points, table[tuple(nearest)])


def _solved(matrix: sparse.sparray, target: np.ndarray) -> np.ndarray:
    """Least squares by the normal equations, which stay sparse; a conductivity needs few digits."""
    scales = sparse.diags_array(1 / (np.sqrt(matrix.power(2).sum(axis=0)) + 1e-300))
    scaled = sparse.csc_array(matrix @ scales)
    return scales @ spsolve(scaled.T @ scaled + 1e-10 * sparse.eye_array(scaled.shape[1]), scaled.T @ target)


def _materials(values: np.ndarray) -> np.ndarray | None:
    """A number for each face, shared by those of one material; None unless a few materials cover most."""
    logs, numbers, count = np.log(np.where(values > 0, values, np.nan)), np.full(values.size, -1), 0
    while count < _MOST_MATERIALS and (left := np.sort(logs[(numbers < 0) & np.isfinite(logs)])).size:
        crowds = np.searchsorted(left, left + _SAME) - np.searchsorted(left, left - _SAME)
        if crowds.max() < _RARE * values.size:
            break
        numbers[(numbers < 0) & (np.abs(logs - left[crowds.argmax()]) < _SAME)] = count
        count += 1
    alone = numbers < 0
    numbers[alone] = count + np.arange(alone.sum())
    return numbers if count > 1 and alone.mean() < _BETWEEN else None


FAMILY = Family(
    "layers", terms, discover=discover, replaces=lambda term: term.order > 1 and not term.staggered
)
