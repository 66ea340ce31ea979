"""Fitted models, and their labelled interface to states, SciPy and files."""

from rhs_learn._model.model import Model

__all__ = ["Model"]
