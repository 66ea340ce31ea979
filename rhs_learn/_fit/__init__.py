"""Fitting: from snapshots to a model, in stages that `driver` strings together.

    survey ─▶ rows ─▶ search ─▶ refine ─▶ judge ─▶ trust

It grows through `families` of terms, `error_models`, `trust.checks` and `rhs_learn._domains`.
"""

from rhs_learn._fit.driver import fit

__all__ = ["fit"]
