"""Assembling a model's record: the final law, its setting and its trust report."""

from __future__ import annotations

import re

from rhs_learn._fit import report, trust
from rhs_learn._fit.contest import Contest, Trial
from rhs_learn._fit.final import Final
from rhs_learn._fit.refit import widest
from rhs_learn._law.law import Law
from rhs_learn._law.terms import reciprocal
from rhs_learn._model.quantities import field_parts
from rhs_learn._model.record import Record
from rhs_learn._model.training import Training

_KEPT_ATTRIBUTES = ("units", "long_name", "calendar", "origin")


def make_record(contest: Contest, final: Final) -> Record:
    winner, method = contest.winner(), contest.method
    notes = [*contest.notes, *winner.walls.notes, *final.notes]
    runs, survey = contest.runs, contest.survey
    data = runs[0].data
    sources = list(dict.fromkeys(re.sub(r" \([^()]*\)$", "", run.data.attrs["source"]) for run in runs))
    if survey.masked:
        notes = [
            *notes,
            "Masked points and their neighbours were left out. The law can be integrated on any box of "
            "points without a mask, but not around the mask. The boundary conditions could not be "
            "checked against the law.",
        ]
    content = {
        "method": "local" if method == "local" else report.kind_of(winner),
        "source": sources[0] + (f" and {len(sources) - 1} more" if len(sources) > 1 else ""),
        "held_out_error": winner.verdict.error if winner.verdict else None,
        "warnings": _causes(contest, winner, final),
        "uncertainty": final.uncertainty,
        "validation": report.validation_text(contest, winner),
        "settings": final.settings,
        "candidates": report.candidates_text(contest, winner, method),
        "data": report.data_text(runs, survey, final.snapshots, final.thinned),
        "notes": list(dict.fromkeys([*data.attrs["notes"].splitlines(), *notes])),
    }
    return Record(final.law, _training(contest, winner, final), content, final.scatter)


def _causes(contest: Contest, winner: Trial, final: Final) -> list[str]:
    survey, data, grid = contest.survey, contest.runs[0].data, winner.walls.grid
    causes = [
        *trust.poor_data(survey, winner.verdict),
        *final.causes,
        *(trust.poor_prediction(winner.verdict) if winner.verdict else []),
    ]
    if winner.verdict is None and not winner.within(0.05) and not survey.noisy:
        causes.append(
            "The law explains the masked data badly. A field or forcing may be missing, or the data "
            "too coarse."
        )
    if not winner.within(2e-3):
        ends = dict.fromkeys(
            f"the {('low', 'high')[side]} end of {grid.names[axis]}"
            for _, axis, side in winner.walls.unexplained
        )
        causes += [
            f"No fixed value or slope explains {end}; the condition there may change in time or be of "
            "another kind."
            for end in ends
        ]
    if angular := [name for name in grid.names if data[name].attrs.get("angular")]:
        causes.append(
            f"Longitude and latitude ({', '.join(angular)}) are not Cartesian: the law holds only in "
            "degrees, near these latitudes."
        )
    return causes


def _training(contest: Contest, winner: Trial, final: Final) -> Training:
    run, survey, grid = contest.runs[0], contest.survey, winner.walls.grid
    read = {symbol.name for symbol in final.law.symbols()} if isinstance(final.law, Law) else set()
    givens = {
        name: role
        for role in ("parameter", "forcing", "static")
        for name in run.named(role)
        if read & {name, reciprocal(name)}
    }
    givens |= {
        name: "static"
        for name, role in givens.items()
        if role == "forcing" and "time" not in run.data[name].dims
    }
    values = run.part(slice(0, 1)).load()
    parts = field_parts(run.data)
    equations = final.law.equations.values() if isinstance(final.law, Law) else ()
    inputs = {
        symbol.text(grid.names)
        for one in equations
        for block, _ in one.blocks()
        for symbol in block.features.inputs
    }
    ranges = widest(
        {name: ends for name, ends in survey.ranges.items() if name in {*survey.fields, *givens, *inputs}},
        final.ranges,
    )
    return Training(
        grid=grid,
        parts=parts,
        attrs={
            name: {key: str(value) for key, value in run.data[name].attrs.items() if key in _KEPT_ATTRIBUTES}
            for name in (*parts, *grid.names, "time")
        },
        givens=givens,
        statics={name: values[name][0] for name, role in givens.items() if role == "static"},
        ranges=ranges | {axis.name: (float(axis.points[0]), float(axis.points[-1])) for axis in grid.axes},
        spreads=survey.spreads,
        noise={name: level * survey.noisy for name, level in survey.noise.items()},
    )
