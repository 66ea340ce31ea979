"""``rhs-learn compare``."""

from __future__ import annotations

import math
from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

from rhs_learn._cli import flags
from rhs_learn._cli.files import check_picture, input_paths
from rhs_learn._cli.flags import argument, option
from rhs_learn._cli.terminal import columns, progress, report

if TYPE_CHECKING:
    import xarray as xr

_MOST_ROWS = 24


def compare(
    prediction: Annotated[str, argument("A file from rhs-learn simulate, or any other run.", "PREDICTION")],
    truth: Annotated[list[str], argument("The files, or quoted patterns, to judge it by.", "TRUTH")],
    *,
    plot: Annotated[str | None, option("Draw truth, prediction and error.", metavar="PICTURE")] = None,
    animate: Annotated[str | None, option("Animate them.", metavar="GIF")] = None,
    statistics: Annotated[
        str | None, option("Draw their spectra and distributions.", metavar="PICTURE")
    ] = None,
    at: Annotated[
        flags.Texts, option("What the pictures show, as in run=2,time=1.5,z=0.", metavar="NAME=VALUE")
    ] = None,
    as_json: flags.Json = False,
    reading: flags.Reading,
) -> None:
    """Measure a prediction's error against the truth, and draw it."""
    import rhs_learn as rl
    from rhs_learn._cli.function_pairs import compare_outputs, is_operator_prediction, only_file

    ours, theirs = input_paths([prediction]), input_paths(truth)
    if is_operator_prediction(ours[0]):
        unused = {"plot": plot, "animate": animate, "statistics": statistics, "at": at} | asdict(reading)
        flags.refuse(unused, f"with {prediction}, which holds an operator's outputs and no trajectory")
        report(*compare_outputs(only_file(ours), only_file(theirs)), as_json)
        return
    check_picture(plot, ours + theirs)
    check_picture(statistics, ours + theirs)
    check_picture(animate, ours + theirs, moving=True)
    if plot is None and animate is None:
        flags.refuse({"at": at}, "without --plot or --animate")
    options = reading.options()
    with progress("Comparing") as tell:
        errors = rl.compare(ours, theirs, **options)
        place = _place(at, errors)
        if plot is not None:
            tell("Drawing", None)
            rl.plot_comparison(ours, theirs, at=place, path=plot, **options)
        if statistics is not None:
            rl.plot_statistics(errors, path=statistics)
        if animate is not None:
            tell("Animating", None)
            # With both pictures, the time is that of the still one.
            moving = {name: value for name, value in place.items() if name != "time" or plot is None}
            rl.animate(ours, theirs, at=moving, path=animate, **options)
    written = [f"Wrote {path}" for path in (plot, statistics, animate) if path is not None]
    report(_values(errors), "\n".join([_text(errors), *written]), as_json)


def _place(at: flags.Texts, errors: xr.Dataset) -> dict[str, Any]:
    """``--at`` as numbers, but for a run's label, which may be of any type."""
    labels = {str(label): label for label in errors["run"].values.tolist()} if "run" in errors.dims else {}
    return {
        name: labels.get(text, text) if name == "run" else flags.number("at", text)
        for name, text in flags.assignments("at", at).items()
    }


def _values(errors: xr.Dataset) -> dict[str, Any]:
    along = errors["spectrum"].dims[-1]
    return {
        "relative_l2": errors.attrs["relative_l2"],
        "fields": {
            field: {name: one.values for name, one in errors.sel(field=field).data_vars.items()}
            | {"value": errors["value"].sel(field=field).values}
            for field in errors["field"].values.tolist()
        },
        "runs": errors["run"].values if "run" in errors.dims else None,
        "time": errors["time"].values,
        "source": errors["source"].values,
        str(along): errors[along].values,
        "notes": _notes(errors),
    }


def _notes(errors: xr.Dataset) -> list[str]:
    return [*errors.attrs["notes"].splitlines(), *errors["spectrum"].attrs["comment"].splitlines()]


def _text(errors: xr.Dataset) -> str:
    import numpy as np

    totals = errors["total_relative_l2"]
    rows = [[*map(str, totals.dims), "relative L2", "at the last time", "largest error"]]
    for index in list(np.ndindex(totals.shape))[:_MOST_ROWS]:
        one = errors.isel(dict(zip(totals.dims, index, strict=True)))
        series = one["relative_l2"].dropna("time").values
        figures = one["total_relative_l2"], series[-1] if series.size else np.nan, one["max_error"].max()
        rows.append([*(str(one[dim].item()) for dim in totals.dims), *(f"{float(x):.3e}" for x in figures)])
    lines = [f"Relative L2 error: {errors.attrs['relative_l2']:.3e}", "", columns(rows)]
    if totals.size > _MOST_ROWS:
        lines.append(f"and {totals.size - _MOST_ROWS} more rows, which --json gives")
    return "\n".join([*lines, "", _statistics(errors), *(f"Note: {note}" for note in _notes(errors))])


def _statistics(errors: xr.Dataset) -> str:
    rows = [
        ["field", "spectra differ by", "(the truth's halves)", "distributions by", "(the truth's halves)"]
    ]
    names = [f"{kind}_{gap}" for kind in ("spectrum", "distribution") for gap in ("distance", "halves")]
    for index, field in enumerate(errors["field"].values[:_MOST_ROWS]):
        figures = (errors[name].values[index] for name in names)
        rows.append([str(field), *("-" if math.isnan(x) else f"{x:.3e}" for x in figures)])
    return columns(rows)
