"""The exceptions and the warning of the public interface."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import xarray as xr


class DataError(ValueError):
    """Input that cannot be used. The message names the source, the cause and the remedy."""


class IntegrationError(RuntimeError):
    """An integration that stopped early.

    Attributes
    ----------
    time : float
        The time that the integrator reached.
    partial : xarray.Dataset
        The snapshots computed before it stopped.
    """

    def __init__(self, message: str, time: float, partial: xr.Dataset) -> None:
        super().__init__(message)
        self.time = time
        self.partial = partial

    def __reduce__(self) -> tuple[Any, ...]:
        # Lets the error travel back from a worker process.
        return type(self), (str(self), self.time, self.partial)


class ConvergenceError(DataError, RuntimeError):
    """A search for a steady state, a spectrum or a branch that found none.

    Attributes
    ----------
    residual : float
        The largest rate that was left in the best state tried; NaN if no state was sought.
    """

    def __init__(self, message: str, residual: float = float("nan")) -> None:
        super().__init__(message)
        self.residual = residual


class TrustWarning(UserWarning):
    """A model or a trajectory that should not be trusted. The message gives the cause."""
