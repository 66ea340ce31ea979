"""The trajectory of a law from the unseen start. PySINDy has no solver for a PDE, so this one stands in."""

from math import prod

import numpy as np
from atlas.outcome import spread_error
from scipy.integrate import solve_ivp
from scipy.interpolate import CubicSpline
from spectral import Box, solve

MARGIN = 10  # with the true law, the solver must be this much better than the case's limit
MOST_STEPS = 5000  # in a whole run


def judge_for(true, unseen, limit):
    """The function from a law to its error, or None where the solver cannot follow the true law.

    That is so wherever there are walls, masks or shocks.
    """
    unseen = unseen.squeeze("run") if "run" in unseen.dims else unseen
    fields = list(true)
    if unseen[fields[0]].ndim == 1:
        return lambda law: _error(_in_time(law, unseen), unseen, fields)

    def error(law, substeps):
        return _error(_in_a_box(law, unseen, substeps), unseen, fields)

    substeps, before = 1, np.inf
    while (now := error(true, substeps)) > limit / MARGIN:
        if before / 2 < now < np.inf or 2 * substeps * unseen.sizes["time"] > MOST_STEPS:
            return None
        substeps, before = 2 * substeps, now

    def judge(law):
        # A false term may be stiff, so a law that blows up has a second try.
        first = error(law, 2 * substeps)
        return first if first < np.inf else error(law, 8 * substeps)

    return judge if np.isfinite(unseen[fields[0]]).all() else None


def _error(states, unseen, fields):
    if len(states) < unseen.sizes["time"]:
        return np.inf
    prediction = unseen[fields].copy(data=dict(zip(fields, states.swapaxes(0, 1), strict=True)))
    return spread_error(prediction, unseen, fields)


def _rates(law, unseen, derivative=None):
    """The law as a function of the time and the stacked fields. Other variables come from `unseen`."""
    factors = {factor for terms in law.values() for term in terms for factor in term}
    given = {
        name: CubicSpline(unseen.time, unseen[name].broadcast_like(unseen.time).transpose("time", ...))
        for name in {name for name, _ in factors} - set(law)
    }

    def rates(t, state):
        variables = dict(zip(law, state, strict=True)) | {name: one(t) for name, one in given.items()}
        values = {
            (name, axes): derivative(variables[name], axes) if axes else variables[name]
            for name, axes in factors
        }
        return np.array(
            [
                sum((value * prod(map(values.get, term)) for term, value in terms.items()), 0 * state[0])
                for terms in law.values()
            ]
        )

    return rates


def _in_time(law, unseen):
    times, start = unseen.time.values, np.array([unseen[field].values[0] for field in law])
    bound = 1e3 * max(abs(unseen[field].values).max() for field in law)

    def escape(_, state):
        return bound - abs(state).max()

    escape.terminal = True
    options = {"events": escape, "rtol": 1e-10, "atol": 1e-12}
    return solve_ivp(_rates(law, unseen), times[[0, -1]], start, "LSODA", times, **options).y.T


def _in_a_box(law, unseen, substeps):
    start = np.array([unseen[field].values[0] for field in law])
    space = unseen[next(iter(law))].dims[1:]
    x = unseen[space[0]].values
    box = Box(x.size, len(space), x.size * (x[1] - x[0]))

    def symbol(axes):
        return prod((1j * box.k[space.index(axis)] for axis in axes), start=1 + 0 * box.laplacian)

    def is_linear(field, term):
        return len(term) == 1 and term[0][0] == field

    linear = [
        sum(
            (value * symbol(term[0][1]) for term, value in terms.items() if is_linear(field, term)),
            0 * symbol(""),
        )
        for field, terms in law.items()
    ]
    rest = {
        field: {term: value for term, value in terms.items() if not is_linear(field, term)}
        for field, terms in law.items()
    }
    rates = _rates(rest, unseen, lambda values, axes: box.apply(symbol(axes), values))
    return solve(box, np.array(linear), rates, start, unseen.time.values, substeps)
