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


class TrustWarning(UserWarning):
    """A model or a trajectory that should not be trusted. The message gives the cause."""
