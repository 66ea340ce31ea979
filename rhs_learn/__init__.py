"""Learn the law behind simulation snapshots as a right-hand side that SciPy can integrate."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

from rhs_learn._errors import ConvergenceError, DataError, IntegrationError, TrustWarning

if TYPE_CHECKING:
    from rhs_learn._compare import compare
    from rhs_learn._fit import fit
    from rhs_learn._load import load
    from rhs_learn._model import Model
    from rhs_learn._operator import RandONet
    from rhs_learn._plots import (
        animate,
        plot_branch,
        plot_comparison,
        plot_error,
        plot_profiles,
        plot_statistics,
    )
    from rhs_learn._snapshots import open_snapshots

__version__ = "0.1.0"

__all__ = [
    "ConvergenceError",
    "DataError",
    "IntegrationError",
    "Model",
    "RandONet",
    "TrustWarning",
    "animate",
    "compare",
    "fit",
    "load",
    "open_snapshots",
    "plot_branch",
    "plot_comparison",
    "plot_error",
    "plot_profiles",
    "plot_statistics",
]

# Imported on first use, so that `rhs-learn --help` does not wait for xarray and Numba.
_MODULES = {
    "Model": "_model",
    "RandONet": "_operator",
    "animate": "_plots",
    "compare": "_compare",
    "fit": "_fit",
    "load": "_load",
    "open_snapshots": "_snapshots",
    "plot_branch": "_plots",
    "plot_comparison": "_plots",
    "plot_error": "_plots",
    "plot_profiles": "_plots",
    "plot_statistics": "_plots",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module 'rhs_learn' has no attribute {name!r}")
    return getattr(import_module(f"rhs_learn.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
