"""``rhs-learn steady-state``, ``spectrum`` and ``continuation``."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any

from rhs_learn._cli import flags
from rhs_learn._cli.files import outline, write_netcdf
from rhs_learn._cli.flags import option
from rhs_learn._cli.state_flags import StateFlags
from rhs_learn._cli.terminal import columns, progress, report
from rhs_learn._errors import DataError

if TYPE_CHECKING:
    import xarray as xr

    from rhs_learn._cli.starts import Start

_Plot = Annotated[str | None, option("Draw the result.", metavar="PICTURE")]
_NEUTRAL, _ENOUGH = 1e-7, 6  # a real part within this share of the largest of so many eigenvalues is zero


def steady_state(
    model_file: flags.ModelFile,
    *,
    asked: StateFlags,
    output: flags.Output,
    plot: _Plot = None,
    as_json: flags.Json = False,
    reading: flags.Reading,
) -> None:
    """Find a steady state near a file's snapshot."""
    from rhs_learn._cli.starts import read_start

    with progress("Reading") as tell:
        start = read_start(model_file, asked, reading, output, plot)
        tell("Solving", None)
        state = start.model.steady_state(start.state, **start.setting)
        write_netcdf(state, output, start.inputs)
        if plot is not None:
            from rhs_learn._plots.steady import plot_state

            plot_state(state, _title("Steady state", start.parameters_of(state)), plot, start.inputs)
    shown = {f"|{name}|": abs(one) for name, one in state.data_vars.items() if one.dtype.kind == "c"}
    shown |= {str(name): one for name, one in state.data_vars.items() if one.dtype.kind != "c"}
    fields = {
        name: {"min": float(one.min()), "mean": float(one.mean()), "max": float(one.max())}
        for name, one in shown.items()
    }
    kinds = {"min": "least", "mean": "mean", "max": "greatest"} if state.dims else {"mean": "value"}
    rows = [[name, *(f"{own[kind]:.8g}" for kind in kinds)] for name, own in fields.items()]
    lines = [
        _title("Steady state", start.parameters_of(state)),
        "",
        columns([["field", *kinds.values()], *rows]),
    ]
    _report(start, state, {"fields": fields}, lines, output, plot, as_json)


def spectrum(
    model_file: flags.ModelFile,
    *,
    asked: StateFlags,
    output: flags.Output,
    count: Annotated[int, option("How many eigenvalues. By default 6.", metavar="N")] = 6,
    plot: _Plot = None,
    as_json: flags.Json = False,
    reading: flags.Reading,
) -> None:
    """Compute the rightmost eigenvalues and their modes at a steady state."""
    from rhs_learn._cli.starts import read_start
    from rhs_learn._numbers import whole_number

    whole_number("count", count, 1)
    with progress("Reading") as tell:
        start = read_start(model_file, asked, reading, output, plot)
        tell("Computing eigenvalues", None)
        modes = start.model.spectrum(start.state, max(count, _ENOUGH), **start.setting)
        zero, modes = _NEUTRAL * float(abs(modes["eigenvalue"]).max()), modes.isel(mode=slice(count))
        values, title = (
            modes["eigenvalue"].values,
            _title("Rightmost eigenvalues", start.parameters_of(modes)),
        )
        growing = values.real > zero
        write_netcdf(modes, output, start.inputs)
        if plot is not None:
            from rhs_learn._plots.steady import plot_eigenvalues

            plot_eigenvalues(modes["eigenvalue"], growing, title, plot, start.inputs)
    rows = [
        [
            str(mode),
            f"{one.real: .8g}",
            f"{one.imag + 0: .8g}",
            "grows" if one.real > zero else "neutral" if one.real >= -zero else "decays",
        ]
        for mode, one in enumerate(values)
    ]
    found = {
        "eigenvalues": [{"real": one.real, "imag": one.imag} for one in values],
        "growing": growing.sum(),
    }
    lines = [title, "", columns([["mode", " real", " imaginary", ""], *rows])]
    _report(start, modes, found, lines, output, plot, as_json)


def continuation(
    model_file: flags.ModelFile,
    *,
    asked: StateFlags,
    output: flags.Output,
    vary: Annotated[
        str | None, option("The parameter to vary. By default the only one.", metavar="NAME")
    ] = None,
    bounds: Annotated[
        str | None, option("Its range. By default that of the training data.", "--range", metavar="LOW,HIGH")
    ] = None,
    switch: Annotated[
        bool, option("From a branch point of a branch's file, follow the other branch.", "--switch")
    ] = False,
    max_steps: Annotated[int | None, option("The bound on the work.", metavar="N")] = None,
    plot: _Plot = None,
    as_json: flags.Json = False,
    reading: flags.Reading,
) -> None:
    """Follow a branch of steady states, and locate its bifurcations."""
    import rhs_learn as rl
    from rhs_learn._cli.starts import read_start

    ends = None if bounds is None else [flags.number("range", text) for text in bounds.split(",")]
    with progress("Reading") as tell:
        start = read_start(model_file, asked, reading, output, plot, switch)
        name = vary or _only_parameter(start, model_file)
        span: Any = ends or start.model._record.training.ranges.get(name)
        steps = flags.given({"max_steps": max_steps})
        branch = start.model.continuation(
            start.state, name, span, switch=switch, progress=tell, **start.setting, **steps
        )
        write_netcdf(branch, output, start.inputs)
        if plot is not None:
            tell("Drawing", None)
            rl.plot_branch([start.branch, branch] if switch else branch, plot)
    _report(start, branch, *_branch_report(branch, start), output, plot, as_json)


def _only_parameter(start: Start, model_file: str) -> str:
    names = start.model._record.training.parameters
    if start.branch is not None and start.branch.attrs["parameter"] in names:
        return start.branch.attrs["parameter"]
    if not names:
        raise DataError(f"{model_file}: the law has no parameter. Fit it to runs at several values of one.")
    if len(names) > 1:
        raise DataError(f"{model_file}: the law has the parameters {names}. Choose one with --vary.")
    return names[0]


def _branch_report(branch: xr.Dataset, start: Start) -> tuple[dict[str, Any], list[str]]:
    from rhs_learn._snapshots.output.branches import special_steps

    name = branch.attrs["parameter"]
    values, stable, covered = (branch[key].values for key in (name, "stable", "covered"))
    points = [
        {"step": step, "kind": kind, "value": values[step]}
        | {end: branch[f"{name}_{end}"].values[step] for end in ("low", "high")}
        | {"covered": covered[step]}
        for step, kind in special_steps(branch).items()
    ]
    rows = [
        [
            str(one["step"]),
            one["kind"],
            f"{one['value']:.10g}",
            f"±{(one['high'] - one['low']) / 2:.1e}",
            "yes" if one["covered"] else "no",
        ]
        for one in points
    ]
    lines = [
        _title(
            f"{values.size} steps with {name} from {values.min():.8g} to {values.max():.8g}",
            start.parameters_of(branch),
        )
        + f": {stable.sum()} stable, {covered.sum()} within the training data",
        "",
        columns([["step", "point", name, "95 %", "within the data"], *rows])
        if rows
        else "No special points.",
    ]
    found = {"parameter": name, "range": [values.min(), values.max()], "steps": values.size}
    return found | {"stable": stable.sum(), "covered": covered.sum(), "points": points}, lines


def _title(subject: str, parameters: dict[str, float]) -> str:
    where = ", ".join(f"{name} = {value:.8g}" for name, value in parameters.items())
    return "".join(filter(str.isprintable, f"{subject} at {where}" if where else subject))


def _report(
    start: Start,
    result: xr.Dataset,
    found: dict[str, Any],
    lines: list[str],
    output: str,
    plot: str | None,
    as_json: bool,
) -> None:
    shapes = "; ".join(outline(name, one) for name, one in result.data_vars.items())
    written = [f"Wrote {output}: {shapes}", *([] if plot is None else [f"Wrote {plot}"])]
    values = {"output": output, "parameters": start.parameters_of(result), **found}
    report(values, "\n".join([*lines, "", *written]), as_json)
