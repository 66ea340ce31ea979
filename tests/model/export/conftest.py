"""Models whose laws are written down, so that no test here waits for a fit."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import rhs_learn as rl
from rhs_learn._grid.grid import Grid
from rhs_learn._law.law import Equation, Law
from rhs_learn._law.terms import Symbol, Term
from rhs_learn._model.quantities import part_names
from rhs_learn._model.training import Training

SAVED = Path(__file__).parents[2] / "formats" / "2"


@pytest.fixture(scope="session")
def saved():
    return lambda name: rl.load(SAVED / f"{name}.nc", library={"s": lambda u: np.sin(2 * u)})


@pytest.fixture(scope="session")
def stated(saved):
    """Builds a model from terms such as "u u_x" or "(u u)_x", or from `Term`s. Axes have one letter."""
    record = saved("sparse")._record

    def build(
        axes, equations, *, walls=(), givens=(), statics=(), functions=(), scheme=2, waves=(), ranges=()
    ):
        grid, givens, functions = Grid(tuple(axes), dict(walls)), dict(givens), dict(functions)

        def factor(word):
            name, _, along = (word, "", "") if word in equations else word.partition("_")
            varies = name in equations or name in grid.names or givens.get(name) in ("static", "forcing")
            return Symbol(name, tuple(map(along.count, grid.names)) if varies else ())

        def term(text):
            if isinstance(text, Term):
                return text
            inner, flux = (text[1:].split(")_")) if text.startswith("(") else (text, "")
            outer = (grid.names.index(flux[0]), len(flux)) if flux else None
            return Term.of(*map(factor, inner.split()), flux=outer)

        law = {
            name: Equation((), np.zeros(0), {term(one): float(value) for one, value in terms.items()})
            for name, terms in equations.items()
        }
        wholes = {name[3:-1] if name[:3] in ("Re(", "Im(") else name for name in law}
        parts = {name: part_names(name, name not in law) for name in sorted(wholes)}
        fields = [part for own in parts.values() for part in own]
        training = Training(
            grid,
            parts,
            {name: {} for name in (*parts, *grid.names, *givens, "time")},
            givens,
            dict(statics),
            dict.fromkeys([*fields, *givens, *grid.names, "time"], (-10.0, 10.0)) | dict(ranges),
            dict.fromkeys(fields, 1.0),
            dict.fromkeys(fields, 0.0),
            second_order={name: f"{name}_t" for name in waves},
        )
        law = Law({name: law[name] for name in fields}, scheme, functions)
        return rl.Model(replace(record, law=law, training=training, scatter={}))

    return build
