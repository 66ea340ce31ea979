"""A law for other programs. SymPy is an extra, so only a call imports it.

`quantities` and `formulas` turn what a law reads into SymPy objects, and `equations` joins them. `py_pde`
rewrites those equations in py-pde's operators, on the `cells` of its grid, and `script` prints the result.
"""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from rhs_learn._errors import DataError
from rhs_learn._model.record import Record

if TYPE_CHECKING:
    from sympy import Eq


class MissingExtra(DataError, ImportError):
    """An optional package is absent."""


def to_sympy(record: Record) -> dict[str, Eq]:
    _require_sympy()
    from rhs_learn._model.export.equations import equations_of

    return equations_of(record)


def to_py_pde(record: Record) -> tuple[dict[str, Any], str]:
    """The arguments of py-pde's grid and equation as plain values, and a script that builds the two."""
    _require_sympy()
    from rhs_learn._model.export.py_pde import problem_of
    from rhs_learn._model.export.script import script_of

    problem = problem_of(record)
    return problem, script_of(problem)


def _require_sympy() -> None:
    try:
        import sympy
    except ImportError as error:
        raise MissingExtra(
            "Exporting an equation needs SymPy. Install the extra: pip install 'rhs-learn[sympy]'"
        ) from error
