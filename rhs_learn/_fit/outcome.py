"""From the winning trial to a model: the final fit, its uncertainty and its trust report."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from rhs_learn._fit import report, trust
from rhs_learn._fit.contest import Contest, Trial
from rhs_learn._fit.global_fit import refit_global
from rhs_learn._fit.refit import refit, widest
from rhs_learn._fit.sampling import sample_segments, whole_runs
from rhs_learn._fit.uncertainty import correlation_factors, intervals, scatter
from rhs_learn._law.law import Law, Part, spans
from rhs_learn._law.terms import Symbol, Term, reciprocal
from rhs_learn._model.global_law import GlobalLaw
from rhs_learn._model.quantities import field_parts
from rhs_learn._model.record import Record
from rhs_learn._model.training import Training
from rhs_learn._parallel import Scheduler

_KEPT_ATTRIBUTES = ("units", "long_name", "calendar", "origin")


@dataclass
class Final:
    """The law as fitted to all the data, and what that fit adds to the report."""

    law: Law | GlobalLaw
    settings: list[str]
    snapshots: int
    thinned: bool = False
    ranges: Mapping[str, tuple[float, float]] = field(default_factory=dict)
    scatter: dict[str, np.ndarray] = field(default_factory=dict)
    uncertainty: dict[str, Any] = field(default_factory=dict)
    causes: list[str] = field(default_factory=list)


def finish(contest: Contest, subsample: bool, scheduler: Scheduler) -> Final:
    """Fit the contest's winner to all the data."""
    contest.progress("Fitting all the data", 0.8)
    winner = contest.winner()
    if isinstance(winner.law, GlobalLaw):
        return _finish_global(contest, winner.law, subsample)
    return _finish_local(contest, winner, subsample, scheduler)


def _finish_global(contest: Contest, law: GlobalLaw, subsample: bool) -> Final:
    law, snapshots = refit_global(law, contest.runs, contest.survey, subsample)
    settings = [f"branch: {law.network.describe()}, regularisation {law.network.settings.regularisation:.0e}"]
    final = Final(law, settings, snapshots)
    if len(contest.runs) < 10:
        final.causes.append(
            f"A global model needs many varied runs, and was given {len(contest.runs)}: it will not carry "
            "over to other initial states. Use method='local', or add runs."
        )
    return final


def _finish_local(contest: Contest, winner: Trial, subsample: bool, scheduler: Scheduler) -> Final:
    runs, survey, split, seed = contest.runs, contest.survey, contest.split, contest.seed
    candidate, law, proposer = winner.candidate, winner.law, contest.proposer
    assert candidate is not None and isinstance(law, Law) and proposer is not None

    def on_chunk(share: float) -> None:
        contest.progress("Fitting all the data", 0.8 + 0.2 * share)

    fitted = refit(
        candidate, runs, split, survey, subsample=subsample, scheduler=scheduler, seed=seed, on_chunk=on_chunk
    )
    coefficients = {
        name: _rounded(fitted.coefficients[name], fitted.triangles[name], one.parts)[: one.coefficients.size]
        for name, one in law.equations.items()
    }
    used = {factor for one in law.equations.values() for term in one.terms() for factor in term.factors}
    law = replace(
        law.with_coefficients(coefficients),
        functions={n: one for n, one in law.functions.items() if Symbol(n) in used},
    )
    axes = runs[0].grid.names
    final = Final(
        law,
        report.settings_text(candidate, law, axes, split.modal, split.width),
        fitted.snapshots,
        fitted.thinned,
        fitted.ranges,
    )
    unsplit = replace(split, training=whole_runs(runs))
    widening = correlation_factors(candidate, partial(sample_segments, runs, unsplit, survey, seed), seed)
    for name, choice in candidate.choices.items():
        final.scatter[name] = scatter(
            choice, fitted.triangles[name], fitted.coefficients[name], widening[name]
        )
        final.uncertainty[name] = intervals(choice, law.equations[name], final.scatter[name], axes, seed)
    # A learned function hides an ambiguity that the short equation behind it shows.
    short = contest.shortest()
    segment = proposer.segments[0]
    final.causes = [
        *trust.unexplained(candidate, not winner.within(0.2)),
        *trust.memorised(candidate, axes, len(runs)),
        *trust.mere_translation(candidate, contest.sparse),
        *trust.untested_axes(segment, survey),
        *contest.ill_posed(law),
        *trust.indistinct(short if short.explained and not law.closed_form else candidate, segment, survey),
    ]
    return final


def make_record(contest: Contest, final: Final) -> Record:
    winner, method, notes = contest.winner(), contest.method, [*contest.notes, *contest.winner().walls.notes]
    runs, survey = contest.runs, contest.survey
    data, grid = runs[0].data, winner.walls.grid
    sources = list(dict.fromkeys(re.sub(r" \([^()]*\)$", "", run.data.attrs["source"]) for run in runs))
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
        "warnings": causes,
        "uncertainty": final.uncertainty,
        "validation": report.validation_text(contest, winner),
        "settings": final.settings,
        "candidates": report.candidates_text(contest, winner, method),
        "data": report.data_text(runs, survey, final.snapshots, final.thinned),
        "notes": list(dict.fromkeys([*data.attrs["notes"].splitlines(), *notes])),
    }
    return Record(final.law, _training(contest, winner, final), content, final.scatter)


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


def _rounded(coefficients: np.ndarray, factor: np.ndarray, parts: Sequence[Part]) -> np.ndarray:
    """The terms' coefficients in as many digits as are printed: ten, or more where large terms cancel."""
    places = [span.start for part, span in zip(parts, spans(parts), strict=True) if isinstance(part, Term)]
    rounded, size = coefficients.copy(), np.linalg.norm(factor[:, :-1] @ coefficients)
    for digits in range(10, 15):
        rounded[places] = [float(f"{value:.{digits}g}") for value in coefficients[places]]
        if np.linalg.norm(factor[:, :-1] @ (rounded - coefficients)) <= 3e-9 * size:
            break
    return rounded
