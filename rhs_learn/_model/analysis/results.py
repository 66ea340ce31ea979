"""Steady states, spectra and branches as labelled data. Each function returns its result and its doubts."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import xarray as xr

from rhs_learn._analysis.branch import Branch, follow
from rhs_learn._analysis.curve import Curve, Range
from rhs_learn._analysis.eigen import rightmost
from rhs_learn._analysis.neutral import Neutral
from rhs_learn._analysis.newton import Unsteady, steady
from rhs_learn._analysis.sensitivity import standard_errors
from rhs_learn._analysis.start import first_point, steepness
from rhs_learn._analysis.system import Stuck
from rhs_learn._errors import ConvergenceError, DataError
from rhs_learn._model.analysis.doubts import state_doubts, with_coverage
from rhs_learn._model.analysis.stationary import OnGrid, stationary
from rhs_learn._model.analysis.stationary_global import OnFamily
from rhs_learn._model.followers import follow as followers_of
from rhs_learn._model.givens import Givens
from rhs_learn._model.layout import Layout
from rhs_learn._model.record import Record
from rhs_learn._numbers import plain_number, whole_number

Found = tuple[xr.Dataset, list[str]]

_NORMAL = 1.959964  # standard errors to each side of a 95 % interval
_RESTLESS = 100.0  # times the rate that counts as steady: a state stored in single precision may have that
_UNSURE = (
    "So many eigenvalues have nearly the same real part that only those near zero were computed, and a "
    "faster oscillation may grow unseen. Use a coarser grid to see them all."
)


def find_steady_state(record: Record, layout: Layout, givens: Givens) -> Found:
    system = stationary(record, layout, givens)
    with np.errstate(all="ignore"):
        state = _steady(layout, system, neutral := Neutral.of(system, system.guess, [0.0]), 0.0)
        result = _labelled(layout, givens, system, [state], [0.0]).isel(step=0)
    result.attrs = {
        "residual": _residual(layout, system, state, 0.0)[0],
        "conserved": neutral.integrals.shape[1],
    }
    return result, state_doubts(record, layout, givens, result)


def find_spectrum(record: Record, layout: Layout, givens: Givens, count: int) -> Found:
    system = stationary(record, layout, givens, linearised=True)
    _check_names(layout, ["mode", "eigenvalue"])
    state, count = system.guess, min(whole_number("count", count, 1), system.guess.size)
    with np.errstate(all="ignore"):
        if not np.isfinite(system.rate(state, 0.0)).all():
            raise DataError(f"{layout.source}: the law has no finite rate at this state. Give another.")
        neutral, jacobian = Neutral.of(system, state, [0.0]), system.jacobian(state, 0.0)
        try:
            modes = rightmost(jacobian, count, neutral.pace)
        except Stuck as error:
            raise ConvergenceError(f"No spectrum was found: {error}. Use a coarser grid.") from error
        doubts = [] if modes.sure else [_UNSURE]
        if neutral.unrest(state, 0.0, jacobian) > _RESTLESS:
            doubts.append(
                f"The state is not steady ({_residual(layout, system, state, 0.0)[1]}), so its eigenvalues "
                "do not tell its stability. Find a steady one with model.steady_state(state)."
            )
    count = min(count, int(np.sum(modes.values.real > -0.99 * system.barrier)))
    shapes = system.spread(modes.vectors[:, :count])
    shapes /= shapes[np.abs(shapes).argmax(axis=0), np.arange(shapes.shape[1])]
    result = _modes(layout, shapes.T).assign_coords(_parameters(layout, givens) | {"mode": np.arange(count)})
    per = {"units": f"1/{unit}"} if (unit := layout.training.time_unit) else {}
    return result.assign(eigenvalue=("mode", modes.values[:count], per)), doubts


def find_branch(
    record: Record,
    layout: Layout,
    givens: Givens,
    name: str,
    span: Range,
    heading: float,
    switch: bool,
    max_steps: int,
    on_step: Callable[[float], None],
) -> Found:
    """`heading` is the steepness of the branch that the state was taken from."""
    value = givens.extremes[name][0]
    if not span.low <= value <= span.high:
        raise DataError(
            f"The state is at {name}={value:g}, outside the range {span.low:g} to {span.high:g}. Widen the "
            "range, or start within it."
        )
    _check_names(layout, ["step", "steepness", "stable", "point", "covered", f"{name}_low", f"{name}_high"])
    system = stationary(record, layout, givens, name)
    with np.errstate(all="ignore"):
        curve = Curve(Neutral.of(system, system.guess, [span.value(0.382), span.value(0.707)]), span)
        try:
            state = system.guess if switch else _steady(layout, system, curve.neutral, value)
            branch = follow(first_point(curve, state, value, heading, switch), max_steps, on_step)
        except Stuck as error:
            if not switch:
                raise ConvergenceError(
                    f"No branch can be followed from {name}={value:g}: {error}."
                ) from error
            raise DataError(
                f"{layout.source} is no branch point at {name}={value:g}: {error}. To switch, give the step "
                "of a branch at which point is 'branch'."
            ) from error
        result = _branch_dataset(layout, givens, system, name, branch)
    result, doubts = with_coverage(record, layout, givens, result)
    doubts += [
        f"The branch stops at {name}={point.value:.6g}, inside the range: {cause}."
        + " Raise max_steps= (--max-steps), or narrow the range." * cause.endswith("steps")
        for point, cause in branch.stops
    ]
    doubts += [] if all(point.modes.sure for point in branch.points if not point.kind) else [_UNSURE]
    on_step(1.0)
    return result, doubts


def parameter_range(record: Record, name: str, ends: Any) -> Range:
    known = [one for one, role in record.training.givens.items() if role == "parameter"]
    if name not in known:
        raise DataError(
            f"The model does not depend on a parameter {name!r}. "
            + (f"Its parameters are {known}." if known else "Fit it to runs at several values of one.")
        )
    numbers = [plain_number(one) for one in ends] if np.iterable(ends) and not isinstance(ends, str) else []
    if len(numbers) != 2 or not np.isfinite(numbers).all() or numbers[0] == numbers[1]:
        raise DataError(f"The range of {name} is {ends!r}. Give two different numbers, as in (0.5, 2.0).")
    return Range(*map(float, sorted(numbers)))


def _steady(layout: Layout, system: OnGrid | OnFamily, neutral: Neutral, value: float) -> np.ndarray:
    try:
        state = steady(neutral, system.guess, value)
        if isinstance(system, OnFamily) and system.leak(state) > system.accuracy * neutral.paces.max():
            raise Unsteady("it leaves the states that the global model has learned", state)
        return state
    except Unsteady as error:
        residual, words = _residual(layout, system, error.state, value)
        raise ConvergenceError(
            f"{layout.source}: no steady state was found from this guess: {error}. The residual reached is "
            f"{words}. There may be none at these parameters; else start nearer to one, such as the end of a "
            "simulation, or follow one here with continuation.",
            residual,
        ) from None


def _residual(
    layout: Layout, system: OnGrid | OnFamily, state: np.ndarray, value: float
) -> tuple[float, str]:
    """The largest rate of the field that moves most for its spread, also in words."""
    names, spreads = layout.training.fields, layout.training.spreads
    rates = np.abs(system.whole_rate(state, value)).reshape(len(names), -1).max(axis=1)
    worst = int(np.argmax(rates / [spreads[name] or 1.0 for name in names]))
    return float(rates[worst]), f"|d{names[worst]}/dt| = {rates[worst]:.3g}"


def _branch_dataset(
    layout: Layout, givens: Givens, system: OnGrid | OnFamily, name: str, branch: Branch
) -> xr.Dataset:
    points = branch.points
    values = np.array([point.value for point in points])
    result = _labelled(layout, givens, system, [point.place[:-1] for point in points], values.tolist())
    special = np.array([bool(point.kind) for point in points])
    half = np.full(len(points), np.nan)
    half[special] = _NORMAL * standard_errors([point for point in points if point.kind])
    units = dict(layout.training.attrs.get(name, {}))
    result = result.assign_coords(
        {
            "step": np.arange(len(points)),
            name: ("step", values, units),
            "steepness": ("step", list(map(steepness, points))),
        }
    )
    # A special point has an eigenvalue on the axis, so it is as stable as the more stable of its neighbours.
    stable = np.array([not point.kind and not point.unstable for point in points])
    stable |= special & (np.append(stable[1:], False) | np.append(False, stable[:-1]))
    variables = {
        "stable": ("step", stable),
        "point": ("step", np.array([point.kind for point in points], "U6")),
        f"{name}_low": ("step", values - half, units),
        f"{name}_high": ("step", values + half, units),
    }
    return result.assign(variables).assign_attrs(parameter=name)


def _labelled(
    layout: Layout,
    givens: Givens,
    system: OnGrid | OnFamily,
    states: Sequence[np.ndarray],
    values: Sequence[float],
) -> xr.Dataset:
    """States along "step", with the fields that follow from them, and the parameters."""
    wholes, more = [], []
    for state, value in zip(states, values, strict=True):
        wholes.append(system.whole(state, value))
        more.append(followers_of(layout.training.followers, system.law, np.zeros(1), wholes[-1][None]))
    others = {name: np.concatenate([one[name] for one in more]) for name in more[0]}
    return layout.unpack(np.array(wholes), ("step",), others).assign_coords(_parameters(layout, givens))


def _parameters(layout: Layout, givens: Givens) -> dict[str, Any]:
    """As coordinates, so that a result is a state that needs nothing more."""
    training = layout.training
    return {
        name: ((), givens.extremes[name][0], dict(training.attrs.get(name, {})))
        for name, role in training.givens.items()
        if role == "parameter" and name in givens.extremes
    }


def _modes(layout: Layout, shapes: np.ndarray) -> xr.Dataset:
    """Complex changes (modes, fields * points) of the real parts, as fields.

    A complex field would lose half of a mode, so each of its parts is a variable of its own.
    """
    real, imaginary = (layout.unpack(part, ("mode",)) for part in (shapes.real, shapes.imag))
    result = real.drop_vars(list(real.data_vars))
    for name, parts in layout.training.parts.items():
        own = layout.names[name]
        if len(parts) == 1:
            result[own] = real[own] + 1j * imaginary[own]
        else:
            result[f"{own}_real"] = real[own].real + 1j * imaginary[own].real
            result[f"{own}_imag"] = real[own].imag + 1j * imaginary[own].imag
    return result


def _check_names(layout: Layout, names: Sequence[str]) -> None:
    if taken := [
        name for name in names if name in (*layout.names.values(), *layout.dims, *layout.training.givens)
    ]:
        raise DataError(
            f"The result needs the name {taken[0]!r}, which the model uses. Rename it, and fit again."
        )


def as_state(source: Any) -> tuple[Any, float]:
    """A step of a branch without what only the branch needs, and its steepness. Any other state stays."""
    if not isinstance(source, xr.Dataset | xr.DataArray) or "steepness" not in source.coords:
        return source, 0.0
    if source["steepness"].size > 1:
        raise DataError("The state is a whole branch. Select one step of it, as in branch.isel(step=0).")
    source = source.squeeze("step") if "step" in source.dims else source
    name = source.attrs.get("parameter")
    extras = ["step", "steepness", "stable", "point", "covered", f"{name}_low", f"{name}_high"]
    return source.drop_vars(extras, errors="ignore"), float(source["steepness"])
