"""The rows of a regression, as PySINDy's libraries build them in the strong and in the weak form."""

import re
from dataclasses import dataclass
from functools import partial

import numpy as np
import pysindy as ps
import xarray as xr

SUBDOMAINS = 300  # over all runs
WIDEST = 0.2  # of an axis: the half-width of a subdomain
SMOOTHNESS = 6  # the power in the test function (1 - x²)^p
FEWEST_FOR_WEAK = 4  # snapshots: a subdomain must hold two, and be shorter than the run


@dataclass(frozen=True)
class Samples:
    """`values` has the shape (runs, *space, time, variables), and the `fields` first among the variables."""

    values: np.ndarray
    space: dict[str, np.ndarray]
    times: np.ndarray
    fields: int
    uniform: frozenset[str]  # the variables that do not vary in space


@dataclass(frozen=True)
class Rows:
    """`place` is where each row lies along the axis with the most points, the time included."""

    terms: list
    columns: np.ndarray
    rates: np.ndarray
    place: np.ndarray


def samples_of(data, library, fields):
    """Holes are filled along the time, as a user would. A mask stays, and the rows that touch it are lost."""
    space = [dim for dim in data[fields[0]].dims if dim not in ("run", "time")]
    arrays = xr.broadcast(*(data[name].reset_coords(drop=True) for name in library.variables))
    values = np.stack([one.transpose(..., *space, "time").values for one in arrays], -1).astype(float)
    values, times = values if "run" in data.dims else values[None], data.time.values
    missing = np.isnan(series := np.moveaxis(values, -2, -1))
    for index in zip(*np.nonzero(missing.any(-1) & ~missing.all(-1)), strict=True):
        known = ~missing[index]
        series[index] = np.interp(times, times[known], series[index][known])
    uniform = frozenset(name for name in library.variables if not set(space) & set(data[name].dims))
    return Samples(values, {dim: data[dim].values for dim in space}, times, len(fields), uniform)


def forms_for(samples):
    """By name, the functions from samples and a library to `Rows`."""
    forms = {"differences 2": partial(strong, order=2), "differences 6": partial(strong, order=6)}
    if samples.space and np.isfinite(samples.values).all():
        forms["spectral"] = partial(strong, order=6, spectral=True)
    if samples.times.size >= FEWEST_FOR_WEAK:
        forms |= {
            f"weak {reach}": partial(weak, reach=reach) for reach in (6, 16, 48)[: 3 - bool(samples.space)]
        }
    return forms


def strong(samples, library, order, spectral=False):
    """Derivatives at each point. Rows whose differences would be one-sided are left out, if others remain."""
    count = samples.times.size
    in_time = ps.FiniteDifference(
        min(order, 2 * ((count - 1) // 2)) or 1, axis=-2, drop_endpoints=count > 2 * order
    )
    rates = np.asarray(in_time._differentiate(samples.values[..., : samples.fields], samples.times))
    features = _monomials(library, bias=not samples.space)
    if samples.space:
        features = ps.PDELibrary(
            features,
            library.order,
            _grid(*samples.space.values()),
            include_bias=True,
            include_interaction=library.mixed,
            differentiation_method=ps.SpectralDerivative if spectral else ps.FiniteDifference,
            diff_kwargs={} if spectral else {"order": order, "drop_endpoints": True, "is_uniform": True},
        )
    # The library does not look along the time, so all runs go through it at once, end to end.
    values, rates = (np.concatenate(list(one), axis=-2) for one in (samples.values, rates))
    (columns,) = features.fit_transform([_labelled(values)])
    place = np.indices(values.shape[:-1], sparse=True)[_longest(samples)] + np.zeros(values.shape[:-1], int)
    return _rows(samples, library, features, np.asarray(columns), rates, place)


def weak(samples, library, reach):
    """Integrals over random subdomains, whose half-width along each axis is at most `reach` points."""
    axes = [*samples.space.values(), samples.times]
    steps = np.array([np.ptp(one) / (one.size - 1) for one in axes])
    np.random.seed(0)  # noqa: NPY002 - PySINDy draws its subdomains from the global generator
    features = ps.WeakPDELibrary(
        _monomials(library, bias=False),
        library.order,
        _grid(*axes),
        include_bias=True,
        include_interaction=library.mixed,
        K=-(-SUBDOMAINS // len(samples.values)),
        H_xt=steps * np.clip([WIDEST * one.size for one in axes], 1.4, reach),
        p=SMOOTHNESS,
        diff_kwargs={"order": 4, "is_uniform": True},
    )
    runs = [_labelled(run) for run in samples.values]
    columns = np.array(features.fit_transform(runs))
    rates = np.array([features.convert_u_dot_integral(run)[:, : samples.fields] for run in runs])
    place = np.tile([float(np.mean(one[_longest(samples)])) for one in features.inds_k], len(runs))
    return _rows(samples, library, features, columns, rates, place)


def _monomials(library, bias):
    return ps.PolynomialLibrary(library.degree, include_bias=bias)


def _grid(*axes):
    return np.stack(np.meshgrid(*axes, indexing="ij"), -1)


def _longest(samples):
    return int(np.argmax(samples.values.shape[1:-1]))


def _labelled(run):
    axes = {"ax_time": run.ndim - 2, "ax_coord": run.ndim - 1}
    return ps.AxesArray(run, axes | ({"ax_spatial": list(range(run.ndim - 2))} if run.ndim > 2 else {}))


def _rows(samples, library, features, columns, rates, place):
    names = features.get_feature_names([f"[{name}]" for name in library.variables])
    terms = [tuple(sorted(_factors(name, list(samples.space)))) for name in names]
    kept = np.array([not any(axes and name in samples.uniform for name, axes in term) for term in terms])
    columns, rates = columns.reshape(-1, len(terms)), rates.reshape(-1, samples.fields)
    known = np.isfinite(columns.sum(1) + rates.sum(1))
    terms = [term for term, keep in zip(terms, kept, strict=True) if keep]
    return Rows(terms, columns[known][:, kept], rates[known], place.ravel()[known])


def _factors(name, space):
    """Those of one of PySINDy's names, such as "[u]^2[v]_11"."""
    for variable, power, digits in re.findall(r"\[(\w+)\](?:\^(\d))?(?:_(\d+))?", name):
        yield from [(variable, "".join(space[int(digit) - 1] for digit in digits))] * int(power or 1)
