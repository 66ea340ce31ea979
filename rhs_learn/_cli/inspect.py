"""``rhs-learn inspect``."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from rhs_learn._cli import flags
from rhs_learn._cli.files import input_paths
from rhs_learn._cli.terminal import progress, report, sections
from rhs_learn._errors import DataError

if TYPE_CHECKING:
    import xarray as xr

_MOST_RUNS = 8
_NO_AXES = "none, so the law is a system of ordinary differential equations"


def inspect(files: flags.Sources, *, as_json: flags.Json = False, reading: flags.Reading) -> None:
    """Show how files are understood, and what had to be guessed."""
    from rhs_learn._cli.function_pairs import describe_pairs, only_file
    from rhs_learn._operator import holds_function_pairs
    from rhs_learn._snapshots import describe, open_runs

    paths, options = input_paths(files), reading.options()
    if not options and holds_function_pairs(paths[0]):
        report(*describe_pairs(only_file(paths)), as_json)
        return
    with progress("Reading"):
        runs = open_runs(paths, **options)
        found, seen = describe(runs), _first_look(runs)
    values = {"kind": "snapshots"} | found | seen | {"notes": found["notes"] + seen["notes"]}
    report(values, _text(values), as_json)


def _first_look(datasets: Sequence[xr.Dataset]) -> dict[str, Any]:
    """The geometry, boundaries and noise as a fit first sees them, or the "obstacle" to any fit."""
    from rhs_learn._fit.runs import make_runs
    from rhs_learn._fit.survey import read_boundaries, survey, with_geometry
    from rhs_learn._grid.requests import Requests

    try:
        runs = with_geometry(make_runs(datasets), None)
        seen = survey(runs)
        runs, notes = read_boundaries(runs, seen, Requests({}, {}))
    except DataError as error:
        return {"geometry": None, "boundaries": None, "noise": None, "obstacle": str(error), "notes": []}
    grid = runs[0].grid
    boundaries = grid.conditions(seen.fields)
    notes += [f"The last point of {axis.name} repeats the first." for axis in grid.axes if axis.repeats_end]
    noise = {
        name: {"level": seen.errors.levels[name], "share": seen.errors.levels[name] / seen.spreads[name]}
        for name in seen.fields
    }
    geometry = {axis.name: axis.role for axis in grid.axes if axis.role}
    return {"geometry": geometry, "boundaries": boundaries, "noise": noise, "obstacle": None, "notes": notes}


def _text(values: Mapping[str, Any]) -> str:
    runs, time = values["runs"], values["time"]
    origin = f", counted from {time['origin']}" if time["origin"] else ""
    return sections(
        {
            "Source": [f"{values['source']} ({values['format']})"],
            "Fields": [_field(name, one) for name, one in values["fields"].items()],
            "Axes": [_axis(name, one) for name, one in values["axes"].items()] or [_NO_AXES],
            "Geometry": _geometry(values["geometry"] or {}),
            "Time": [_extent(time, "snapshots") + origin],
            "Runs": _runs(runs),
            "Forcing": values["forcing"],
            "Static": values["static"],
            "Rates": [f"{rate}, of {name}" for name, rate in values["rates"].items()],
            "Boundaries": _boundaries(values["boundaries"] or {}),
            "Noise": [_noise(name, one) for name, one in (values["noise"] or {}).items()],
            "Notes": values["notes"],
            "Cannot fit": [values["obstacle"]] if values["obstacle"] else [],
        }
    )


def _field(name: str, field: Mapping[str, Any]) -> str:
    modulus = "modulus " if field["dtype"].startswith("complex") else ""
    text = f"{name}: {field['dtype']}, {modulus}from {field['min']:.6g} to {field['max']:.6g}{_units(field)}"
    text += " in a sample of the snapshots" if field["sampled"] else ""
    return text + (f", {field['masked_points']} points masked" if field["masked_points"] else "")


def _axis(name: str, axis: Mapping[str, Any]) -> str:
    marks = [word for key, word in (("cell_centred", "cell centres"), ("angular", "an angle")) if axis[key]]
    return ", ".join([f"{name}: {_extent(axis, 'points')}", *marks])


def _extent(axis: Mapping[str, Any], things: str) -> str:
    if axis["size"] == 1:
        return f"only {axis['start']:.6g}{_units(axis)}"
    steps = "{step:.6g} apart" if axis["step"] else "unevenly spaced, {min_step:.6g} to {max_step:.6g} apart"
    span = f"from {axis['start']:.6g} to {axis['stop']:.6g}{_units(axis)}"
    return f"{axis['size']} {things} {span}, {steps.format_map(axis)}"


def _units(entry: Mapping[str, Any]) -> str:
    return f" {entry['units']}" if entry["units"] else ""


def _runs(runs: Sequence[Mapping[str, Any]]) -> list[str]:
    lines = [
        f"{run['source']}: {run['snapshots']} snapshots from {run['start']:.6g} to {run['stop']:.6g}"
        + f", {' × '.join(map(str, run['shape']))} points" * bool(run["shape"])
        + "".join(f", {name} = {value:.6g}" for name, value in run["parameters"].items())
        for run in runs[:_MOST_RUNS]
    ]
    if len(runs) == 1:
        return lines if runs[0]["parameters"] else ["1"]
    rest = [f"and {len(runs) - _MOST_RUNS} more"] if len(runs) > _MOST_RUNS else []
    return [f"{len(runs)}; the axes and times above are those of the first", *lines, *rest]


def _geometry(roles: Mapping[str, str]) -> list[str]:
    lines = [f"{axis}: {role}" for axis, role in roles.items()]
    return [*lines, "(from the names and attributes; a fit tests this against the data)"] if lines else []


def _boundaries(boundaries: Mapping[str, Any]) -> list[str]:
    lines = [f"{axis}: periodic" for axis, walls in boundaries.items() if walls == "periodic"]
    walled = [
        f"{axis}, {name}, {end} end: {wall}"
        for axis, walls in boundaries.items()
        if walls != "periodic"
        for name, pair in walls.items()
        for end, wall in zip(("low", "high"), pair, strict=True)
    ]
    return (
        [*lines, *walled, "(from the snapshots alone; a fit tests them against its law)"] if walled else lines
    )


def _noise(name: str, noise: Mapping[str, float]) -> str:
    if not noise["level"]:
        return f"{name}: none found"
    return f"{name}: {noise['level']:.2g}, or {noise['share']:.2g} of its standard deviation"
