"""Models with laws written by hand, so that every error is the analysis's own."""

import numpy as np
import pytest
import xarray as xr

import rhs_learn as rl
from rhs_learn._grid.grid import Axis, Grid
from rhs_learn._grid.walls import Wall
from rhs_learn._law.law import Equation, Function, Law
from rhs_learn._law.terms import Symbol, Term, reciprocal
from rhs_learn._model.record import Record
from rhs_learn._model.training import Training

WALLS = {
    "held": Wall("dirichlet", "node", 0.0, degree=6),
    "guessed": Wall("dirichlet", "node", None, "mirror"),
    "closed": Wall("neumann", "node", 0.0, "mirror"),
    "one-sided": Wall("neumann", "node", 0.0, degree=4),
    "tied": Wall("neumann", "node", 0.0, "copy"),
}


def build(equations, walls="periodic", scheme=6, scatter=None, spread=1.0, **coords):
    """The model of ``{"u": {"lam exp": 1.0, "u_xx": 1.0, "xx: u u": 1.0}}``, and a state of zeros."""
    fields = sorted(equations)
    flat = (0,) * len(coords)
    parameters = set()

    def symbol(word):
        name, _, letters = word.partition("_")
        if name == "exp":
            return Symbol(name)
        if name in fields:
            return Symbol(name, tuple(map(letters.count, coords)))
        parameters.add(name.removeprefix("/"))
        return Symbol(reciprocal(name[1:]) if name.startswith("/") else name)

    def term(text):
        outer, _, inner = text.rpartition(":")
        flux = (list(coords).index(outer[0]), len(outer)) if outer else None
        return Term.of(*map(symbol, inner.split()), flux=flux)

    law = Law(
        {
            name: Equation(tuple(map(term, equations[name])), np.array([*equations[name].values()], float))
            for name in fields
        },
        scheme,
        {"exp": Function((Symbol(fields[0], flat),), np.exp)},
    )
    axes = tuple(Axis(name, points, walls == "periodic") for name, points in coords.items())
    ends = [(name, axis, side) for name in fields for axis in range(len(axes)) for side in (0, 1)]
    training = Training(
        Grid(axes, {} if walls == "periodic" else dict.fromkeys(ends, WALLS[walls])),
        {name: [name] for name in fields},
        {name: {} for name in (*fields, *coords, *parameters, "time")},
        dict.fromkeys(sorted(parameters), "parameter"),
        {},
        dict.fromkeys((*fields, *parameters), (-1e12, 1e12)),
        dict.fromkeys(fields, spread),
        dict.fromkeys(fields, 0.0),
    )
    report = {"method": "sparse", "held_out_error": 1e-10, "warnings": []}
    scatter = {name: np.diag((scatter or {}).get(name, [0.0] * len(equations[name]))) for name in fields}
    zeros = np.zeros([len(points) for points in coords.values()])
    state = xr.Dataset({name: (tuple(coords), zeros.copy()) for name in fields}, coords)
    return rl.Model(Record(law, training, report, scatter)), state


@pytest.fixture(scope="session")
def built():
    return build
