"""The public operator learner."""

from __future__ import annotations

import html
import math
import warnings
from collections.abc import Iterable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._atomic import PathLike
from rhs_learn._errors import DataError, TrustWarning
from rhs_learn._model_file import write_model
from rhs_learn._operator.arrays import check_pairs, query_points, real_array, training_points
from rhs_learn._operator.fitted import FittedOperator
from rhs_learn._operator.labelled_fit import unlabel
from rhs_learn._operator.labelled_predict import arrange_inputs, default_labels, locate
from rhs_learn._operator.labels import Labels
from rhs_learn._operator.settings import Settings
from rhs_learn._process import keeping_filters

_POOR = 0.5


class RandONet:
    """Learn an operator from pairs of functions, as v(y) = T(y) · W · B(u).

    The branch B and the trunk T are random and fixed, and W is fitted by linear least squares
    (Fabiani, Kevrekidis, Siettos and Yannacopoulos, arXiv:2406.05470).

    Parameters
    ----------
    branch : {"auto", "jl", "fourier", "polynomial"}
        Random linear projections, their cosines, or their products. "auto" chooses the branch and every
        setting below that is None, on a tenth of the training samples.
    n_features : int
        The most branch features to use. "jl" never needs more than there are sensors.
    seed : int
        It fixes the features and the held-out samples.
    degree : int, optional
        Of the polynomial branch. By default 2 or 3, whichever does better.
    scale : float, optional
        Of the Fourier branch: the typical change of a cosine's argument over the training inputs.
        By default 3e-4, which suits operators that are nearly polynomial.
    solver : {"tikhonov", "svd", "qr", "cod"}
        Tikhonov regularisation, truncated SVD, pivoted QR or complete orthogonal decomposition.
    regularisation : float, optional
        Tikhonov's parameter or the others' cutoff, relative to the Frobenius norm of the feature matrix.
        By default at round-off, from where Tikhonov's is raised if the held-out samples allow it.

    Examples
    --------
    >>> U = np.random.default_rng(0).normal(size=(200, 20))
    >>> net = RandONet().fit(U, np.cumsum(U, axis=1), np.linspace(0, 1, 20))
    >>> net.predict(np.ones(20), [0.0, 1.0]).round(9)
    array([ 1., 20.])
    """

    def __init__(
        self,
        branch: str = "auto",
        n_features: int = 2000,
        seed: int = 0,
        *,
        degree: int | None = None,
        scale: float | None = None,
        solver: str = "tikhonov",
        regularisation: float | None = None,
    ) -> None:
        self._asked = Settings(branch, n_features, degree, scale, solver, regularisation, seed)
        self._fitted: FittedOperator | None = None
        self._labels: Labels | None = None

    @keeping_filters()
    def fit(self, U: Any, V: Any, y: Any = None, *, sample_dim: str | None = None) -> RandONet:
        """Fit the weights, and return this model.

        Parameters
        ----------
        U : array_like of shape (samples, *sensors), or DataArray
            The input functions, all at the same sensors.
        V : array_like of shape (samples, *points), or DataArray
            The output functions. Labels are used if both `U` and `V` have them.
        y : array_like or tuple of arrays, optional
            The output points: shape (points,) or (points, dims), or a tuple of a grid's axes; or, where each
            sample has its own, (samples, points) or (samples, points, dims). By default the coordinates of
            `V`. With none, the model predicts only at the training points.
        sample_dim : str, optional
            The dimension of labelled data that counts the samples, if that is not plain.
        """
        labels = None
        if isinstance(U, xr.DataArray) and isinstance(V, xr.DataArray):
            labels, U, V, y = unlabel(U, V, y, sample_dim)
        inputs, outputs = real_array("U", U), real_array("V", V)
        check_pairs(inputs, outputs)
        points = None if y is None else training_points(y, outputs.shape)
        self._fitted, self._labels = FittedOperator.fit(inputs, outputs, points, self._asked), labels
        if self._asked.branch == "auto" and (error := self.held_out_error or 0.0) > _POOR:
            warnings.warn(
                f"The best branch leaves a held-out error of {error:.0%}. Give more samples, and check that "
                "each output belongs to its input.",
                TrustWarning,
                stacklevel=3,
            )
        return self

    @keeping_filters()
    def predict(self, U: Any, y: Any = None) -> Any:
        """The output functions for the inputs `U`.

        Parameters
        ----------
        U : array_like of shape (samples, *sensors) or (*sensors), or DataArray
            The input functions, at the training sensors.
        y : array_like, tuple of arrays or mapping, optional
            Points in the training domain, in any form that `fit` takes; with a DataArray, also a mapping
            from coordinate names to values. By default the training points.

        Returns
        -------
        ndarray of shape (samples, *points), or DataArray
            Labelled if `U` is.
        """
        fitted = self._require_fit()
        if isinstance(U, xr.DataArray):
            return self._predict_labelled(fitted, U, y)
        inputs, batch = self._sensor_rows(fitted, U)
        if y is None:
            values = fitted.predict(inputs, None)
            return values.reshape(*batch, *values.shape[1:])
        points, shape = query_points(y, fitted.require_trunk().dims, len(inputs), fitted.output_shape is None)
        return fitted.predict(inputs, points).reshape((*batch, *shape))

    @property
    def settings(self) -> dict[str, Any]:
        """The constructor's arguments, with what the fit chose filled in."""
        return asdict(self._fitted.map.settings if self._fitted else self._asked)

    @property
    def held_out_error(self) -> float | None:
        """The L2 error on held-out training samples, relative to their distance from the mean output.

        None if there were under five samples, or a named branch was fitted by a truncating solver.
        """
        return self._require_fit().map.error

    @keeping_filters()
    def save(self, path: PathLike) -> None:
        """Write the model as NetCDF, for `rhs_learn.load`."""
        self._save(path)

    def __repr__(self) -> str:
        return "\n".join(["RandONet", *(f"  {name:<16}{text}" for name, text in self._summary().items())])

    def _repr_html_(self) -> str:
        cell = "style='text-align:left'"
        rows = (
            f"<tr><th {cell}>{name}</th><td {cell}>{html.escape(text)}</td></tr>"
            for name, text in self._summary().items()
        )
        return f"<table><caption>RandONet</caption>{''.join(rows)}</table>"

    def _save(self, path: PathLike, inputs: Iterable[PathLike] = ()) -> None:
        content = {
            "asked": asdict(self._asked),
            "fitted": self._require_fit().to_content(),
            "labels": self._labels and self._labels.to_content(),
        }
        write_model(path, "randonet", content, inputs)

    @classmethod
    def _from_content(cls, content: Mapping[str, Any]) -> RandONet:
        net = cls(**content["asked"])
        net._fitted = FittedOperator.from_content(content["fitted"])
        net._labels = content["labels"] and Labels.from_content(content["labels"])
        return net

    def _summary(self) -> dict[str, str]:
        """What was learned, as lines of plain text under their headings."""
        fitted = self._fitted
        if fitted is None:
            return {
                "branch": f"{self._asked.branch}, up to {self._asked.n_features} features",
                "state": "not fitted",
            }
        used, error = fitted.map.settings, fitted.map.error
        outputs = "unaligned points" if fitted.output_shape is None else f"{_by(fitted.output_shape)} points"
        lines = {"data": f"{fitted.samples} samples, {_by(fitted.input_shape)} sensors, {outputs}"}
        if self._labels:
            source, target = self._labels.input, self._labels.output
            lines["operator"] = (
                f"{source.name or 'input'}({', '.join(map(str, source.dims))}) -> "
                f"{target.name or 'output'}({', '.join(map(str, self._labels.positions or target.dims))})"
            )
        lines["branch"] = fitted.map.describe() + (" (chosen)" if self._asked.branch == "auto" else "")
        lines["trunk"] = fitted.trunk.describe() if fitted.trunk else "none"
        lines["solver"] = f"{used.solver}, regularisation {used.regularisation:g}"
        lines["held-out error"] = "not measured" if error is None else f"{error:.1e} (relative L2)"
        return lines

    def _require_fit(self) -> FittedOperator:
        if self._fitted is None:
            raise DataError("This RandONet is not fitted yet. Call fit(U, V, y) first.")
        return self._fitted

    def _predict_labelled(self, fitted: FittedOperator, U: xr.DataArray, y: Any) -> xr.DataArray:
        labels = self._labels or default_labels(U, fitted)
        arranged = arrange_inputs(labels, U)
        inputs, _ = self._sensor_rows(fitted, arranged)
        if y is not None:
            fitted.require_trunk()
        points, template = locate(labels, y, arranged.isel(dict.fromkeys(labels.input.dims, 0), drop=True))
        return template.copy(data=fitted.predict(inputs, points).reshape(template.shape))

    @staticmethod
    def _sensor_rows(fitted: FittedOperator, U: Any) -> tuple[np.ndarray, tuple[int, ...]]:
        """`U` as (samples, sensors), and the shape in which its samples came."""
        inputs, shape = real_array("U", U), fitted.input_shape
        if inputs.shape[-len(shape) :] != shape:
            raise DataError(
                f"U has shape {inputs.shape}, and the model was trained on {_by(shape)} sensors. "
                f"Give shape (samples, {', '.join(map(str, shape))}), at the same sensors."
            )
        return inputs.reshape(-1, math.prod(shape)), inputs.shape[: -len(shape)]


def _by(shape: tuple[int, ...]) -> str:
    return " × ".join(map(str, shape))
