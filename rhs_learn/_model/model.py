"""The fitted model."""

from __future__ import annotations

import copy
import html
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import xarray as xr

from rhs_learn._atomic import PathLike
from rhs_learn._errors import TrustWarning
from rhs_learn._grid.requests import Boundaries
from rhs_learn._law.law import Law
from rhs_learn._law.notation import Notation
from rhs_learn._law.readable.spelling import encodable
from rhs_learn._law.text import as_text, stated_terms
from rhs_learn._model.analysis.results import (
    as_state,
    find_branch,
    find_spectrum,
    find_steady_state,
    parameter_range,
)
from rhs_learn._model.departures import departures
from rhs_learn._model.ensemble import ensemble_band
from rhs_learn._model.export import to_sympy
from rhs_learn._model.preparing import at_rest, givens_for, layout_for, simulation_for
from rhs_learn._model.rates import predict_rates
from rhs_learn._model.record import Record
from rhs_learn._model.report.readable import readable
from rhs_learn._model.report.summary import summary_text
from rhs_learn._model.report.units import coefficient_units, stated_units
from rhs_learn._model.rhs import RightHandSide
from rhs_learn._model.runs import simulate_runs
from rhs_learn._model.schemes import check_scheme, new_jumps, with_scheme
from rhs_learn._model.simulation import Simulation, system_on
from rhs_learn._model.start import wrong_start
from rhs_learn._model.timed import beyond_training, watched
from rhs_learn._model_file import write_model
from rhs_learn._numbers import whole_number
from rhs_learn._parallel import Scheduler
from rhs_learn._process import keeping_filters

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from sympy import Eq

_MAX_STEPS = 50_000


class Model:
    """A law du/dt = L[u] with its boundary conditions and its trust report, from `fit` or `load`."""

    def __init__(self, record: Record, inputs: Sequence[Path] = ()) -> None:
        self._record = record
        self._inputs = tuple(inputs)

    @property
    def method(self) -> str:
        """The kind of model: "sparse", "local" or "global"."""
        return self._record.report["method"]

    @property
    def terms(self) -> dict[str, dict[str, float]] | None:
        """Each field's terms, such as ``{"u": {"u_xx": 0.1}}``; None without a closed form."""
        law, axes = self._record.law, self._record.training.grid.names
        if not isinstance(law, Law) or not law.closed_form:
            return None
        notation = Notation.of(law, axes)
        return {
            name: {notation.term(t): c for t, c in stated_terms(law, name).items()} for name in law.equations
        }

    @property
    def uncertainty(self) -> dict[str, dict[str, dict[str, float]]]:
        """Per field and term, a 95 % interval ("low", "high") and the frequency of its "inclusion"."""
        return copy.deepcopy(self._record.report["uncertainty"])

    @property
    def held_out_error(self) -> float | None:
        """The error of integrating held-out windows, relative to the fields' standard deviation.

        It is infinite if such an integration failed, and None in older files of masked data.
        """
        return self._record.report["held_out_error"]

    @property
    def warnings(self) -> list[str]:
        """The reasons not to trust the model, if any."""
        return list(self._record.report["warnings"])

    def summary(self) -> dict[str, Any]:
        """All that ``print(model)`` shows, as plain values."""
        law, training = self._record.law, self._record.training
        fields = ", ".join(training.parts)
        return copy.deepcopy(dict(self._record.report)) | {
            "fields": list(training.parts),
            "equations": as_text(law, training.grid.names)
            if isinstance(law, Law)
            else [f"d/dt ({fields}) = RandONet({fields})"],
            "readable": readable(self._record).text(),
            "terms": self.terms,
            "followers": {name: one.text(training.grid.names) for name, one in training.followers.items()},
            "boundaries": training.grid.conditions([p for parts in training.primary.values() for p in parts]),
            "givens": dict(training.givens),
            "ranges": {name: list(ends) for name, ends in training.ranges.items()},
            "noise": dict(training.noise),
            "time_unit": training.time_unit,
        }

    @keeping_filters()
    def predict(
        self, data: Any, *, parameters: Mapping[str, float] | None = None
    ) -> xr.Dataset | xr.DataArray:
        """The rate du/dt of one state, or of every snapshot of `data`, labelled like `data`.

        For a law of second order in time it is a Dataset of the rates of u and of u_t.
        """
        return predict_rates(self._record, data, parameters)

    @keeping_filters()
    def rhs(
        self,
        state: Any = None,
        *,
        boundaries: Boundaries | None = None,
        parameters: Mapping[str, float] | None = None,
        forcing: Mapping[str, Any] | None = None,
        scheme: str | None = None,
    ) -> RightHandSide:
        """The function ``f(t, y)`` for `scipy.integrate.solve_ivp`, with `jac`, `pack` and `unpack`.

        Parameters
        ----------
        state : xarray.Dataset, xarray.DataArray or path, optional
            A snapshot that gives the grid. By default, the training grid.
        boundaries : str, pair, mapping, xarray.Dataset or path, optional
            Conditions in place of the fitted ones, written as for `fit`. An end may also be a function of
            time or a DataArray, for its value, or ``{"neumann": signal}`` for its slope. A run drives every
            end that is not periodic with its own edge values.
        parameters : mapping, optional
            Values of the law's parameters. By default, the state's coordinates or attributes.
        forcing : mapping or xarray.Dataset, optional
            Forcings and coefficient fields by name: DataArrays, or functions ``f(t, *coordinates)``.
        scheme : str, optional
            For a conservation law, a shock-capturing scheme in place of the fitted one: "first-order",
            "limited", "minmod", "van-leer", "mc", "superbee" or "weno"; the flux "rusanov", "hll", "upwind"
            or "lax-friedrichs"; or one of each, as in "minmod/hll".
        """
        check_scheme(self._record.law, scheme, self._record.training.grid.names)
        layout = layout_for(self._record, state, boundaries, moving=False)
        givens = watched(self._record, givens_for(self._record, layout, parameters, forcing))
        return RightHandSide(system_on(with_scheme(self._record.law, scheme), layout, givens), layout, givens)

    @keeping_filters()
    def simulate(
        self,
        state: Any,
        times: Any,
        *,
        boundaries: Boundaries | None = None,
        parameters: Mapping[str, float] | None = None,
        forcing: Mapping[str, Any] | None = None,
        method: str | None = None,
        tolerance: float | None = None,
        max_steps: int = _MAX_STEPS,
        progress: Callable[[str, float], None] | None = None,
        scheme: str | None = None,
    ) -> xr.Dataset:
        """Integrate from `state` at ``times[0]``, and return the fields at `times` on the same coordinates.

        Parameters
        ----------
        state : xarray.Dataset, xarray.DataArray or path
            One snapshot, or one for each value of a dimension "run". Of a whole run, the first. A law
            of second order in time reads the rate of u from the first 8 snapshots, or from a field u_t.
        times : array_like or xarray.DataArray
            Increasing numbers in the training data's time unit, or dates or durations.
        boundaries, parameters, forcing, scheme
            As for `rhs`.
        method : str, optional
            A method of `solve_ivp`, or "exponential". By default, one that suits the stiffness.
        tolerance : float, optional
            The error allowed per step, relative to the fields' spread. By default, below the model's own.
        max_steps : int
            The bound on the work.
        progress : callable, optional
            Called with a description and the share done.

        Raises
        ------
        IntegrationError
            If the last time is not reached. It holds the time reached and the snapshots up to it.

        Warns
        -----
        TrustWarning
            If the model has warnings, the trajectory leaves the range of the training data, or `state` is a
            whole run that begins before `times`.
        """

        def prepare(state: Any, boundaries: Boundaries | None, forcing: Any) -> Simulation:
            return simulation_for(
                self._record,
                state,
                times,
                boundaries,
                parameters,
                forcing,
                scheme,
                method,
                tolerance,
                max_steps,
            )

        on_step = (lambda share: progress("Integrating", share)) if progress else None
        result, doubts = simulate_runs(self._record, prepare, state, boundaries, forcing, on_step)
        warn_of(self.warnings[:1] + doubts)
        return result

    @keeping_filters()
    def simulate_ensemble(
        self,
        state: Any,
        times: Any,
        *,
        members: int = 40,
        seed: int = 0,
        scheduler: Scheduler = None,
        boundaries: Boundaries | None = None,
        parameters: Mapping[str, float] | None = None,
        forcing: Mapping[str, Any] | None = None,
        scheme: str | None = None,
    ) -> xr.Dataset:
        """A band for the trajectory, from `members` laws drawn within the coefficients' uncertainty.

        The result is that of `simulate` with a leading dimension "quantile": 0.025, 0.5 and 0.975. The band
        leaves out errors in the initial state and terms that the model lacks. `scheduler` is as for `fit`.
        """
        simulation = simulation_for(
            self._record, state, times, boundaries, parameters, forcing, scheme, None, None, _MAX_STEPS
        )
        band = ensemble_band(self._record, simulation, members, seed, scheduler)
        doubts = self.warnings[:1] + wrong_start(simulation, state)
        doubts += beyond_training(self._record, *simulation.times[[0, -1]])
        doubts += new_jumps(self._record.law, scheme, simulation.layout, band.isel(quantile=1))
        warn_of(doubts + departures(self._record.law, simulation, band))
        return simulation.as_given(band)

    @keeping_filters()
    def steady_state(
        self,
        guess: Any,
        *,
        boundaries: Boundaries | None = None,
        parameters: Mapping[str, float] | None = None,
        forcing: Mapping[str, Any] | None = None,
    ) -> xr.Dataset:
        """A state that does not change, stable or not, near `guess` and on its grid.

        It keeps the guess's conserved integrals, and the values of walls that the model leaves open. The
        options are as for `rhs`, but nothing may vary in time.

        Raises
        ------
        ConvergenceError
            If none is found. It holds the residual reached.
        """
        result, doubts = find_steady_state(
            self._record, *at_rest(self._record, guess, boundaries, parameters, forcing)
        )
        warn_of(self.warnings[:1] + doubts)
        return result

    @keeping_filters()
    def spectrum(
        self,
        state: Any,
        count: int = 6,
        *,
        boundaries: Boundaries | None = None,
        parameters: Mapping[str, float] | None = None,
        forcing: Mapping[str, Any] | None = None,
    ) -> xr.Dataset:
        """The `count` rightmost eigenvalues at a steady state, or all if there are fewer.

        The result holds the complex `eigenvalue` and each field's part of the modes, along "mode". The
        options are as for `steady_state`.
        """
        setting = at_rest(self._record, state, boundaries, parameters, forcing)
        result, doubts = find_spectrum(self._record, *setting, count)
        warn_of(self.warnings[:1] + doubts)
        return result

    @keeping_filters()
    def continuation(
        self,
        state: Any,
        name: str,
        bounds: tuple[float, float],
        *,
        boundaries: Boundaries | None = None,
        parameters: Mapping[str, float] | None = None,
        forcing: Mapping[str, Any] | None = None,
        switch: bool = False,
        max_steps: int = 400,
        progress: Callable[[str, float], None] | None = None,
    ) -> xr.Dataset:
        """The branch of steady states through `state`, both ways, while a parameter is within `bounds`.

        Parameters
        ----------
        state : xarray.Dataset, xarray.DataArray or path
            A steady state, or a guess at one.
        name, bounds
            The parameter, and its lowest and highest value.
        boundaries, parameters, forcing
            As for `steady_state`.
        switch : bool
            Follow the other branch through `state`, a step of a branch at which `point` is "branch".
        max_steps : int
            The bound on the work, not counting special points.
        progress : callable, optional
            Called with a description and the share done.

        Returns
        -------
        xarray.Dataset
            Along "step": the fields, the parameter, `stable`, and `point`, which is "", "fold", "branch" or
            "hopf". At those, `<name>_low` and `<name>_high` bound a 95 % interval.

        Warns
        -----
        TrustWarning
            If the branch stops inside the range, with the reason. The part found is returned.
        """
        span, max_steps = parameter_range(self._record, name, bounds), whole_number("max_steps", max_steps, 1)
        result, doubts = find_branch(
            self._record,
            *at_rest(self._record, state, boundaries, parameters, forcing),
            name,
            span,
            as_state(state)[1],
            bool(switch),
            max_steps,
            lambda share: progress("Following the branch", share) if progress else None,
        )
        warn_of(self.warnings[:1] + doubts)
        return result

    @keeping_filters()
    def plot_coefficients(self, path: PathLike | None = None) -> Figure:
        """Draw the function of the fields that multiplies each derivative, such as g(u) and D(u)."""
        from rhs_learn._model.report.curves import coefficient_curves
        from rhs_learn._plots.coefficients import plot_curves

        return plot_curves(coefficient_curves(self._record), path, self._inputs)

    @keeping_filters()
    def to_sympy(self) -> dict[str, Eq]:
        """Each field's equation in SymPy, with every digit: ``{"u": Eq(Derivative(u(t, x), t), ...)}``.

        It needs the extra "sympy". A global model, a closure and a learned kernel have no equation.
        """
        return to_sympy(self._record)

    @keeping_filters()
    def save(self, path: PathLike) -> None:
        """Write the model to a NetCDF file, atomically and never over the data that it was fitted to."""
        write_model(path, "model", self._record.to_content(), self._inputs)

    def __repr__(self) -> str:
        return encodable(self._report(), sys.stdout)

    def _repr_latex_(self) -> str | None:
        return f"$${readable(self._record).latex()}$$" if isinstance(self._record.law, Law) else None

    def _repr_html_(self) -> str:
        return f"<div>{html.escape(self._repr_latex_() or '')}</div><pre>{html.escape(self._report())}</pre>"

    def _report(self) -> str:
        units = stated_units(self._record.training), coefficient_units(self._record)
        return summary_text(self.summary(), *units)


def warn_of(causes: Sequence[str]) -> None:
    """Warn from the line that called the public function which calls this, under `keeping_filters`."""
    for cause in dict.fromkeys(causes):
        warnings.warn(cause, TrustWarning, stacklevel=4)
