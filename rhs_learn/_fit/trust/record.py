"""Assembling a model's record: the final law, its setting and its trust report."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from rhs_learn._budget import CHECKING, FINISHING, cuts, optional
from rhs_learn._fit.judge import Refit, Ruling
from rhs_learn._fit.runs import value_ranges, widest
from rhs_learn._fit.trust import report
from rhs_learn._fit.trust.checks import CHECKS, Fit
from rhs_learn._fit.trust.coverage import coverage_of
from rhs_learn._fit.trust.uncertainty import constants_text, hidden_diffusion, intervals, scatter
from rhs_learn._fit.walls.replays import replays
from rhs_learn._grid.transfer import filled, mask_of
from rhs_learn._law.capturing import describe
from rhs_learn._law.clock import TIME
from rhs_learn._law.formulas import Diffusion
from rhs_learn._law.law import Law
from rhs_learn._law.notation import range_key
from rhs_learn._law.terms import FORMULA, length_name, reciprocal
from rhs_learn._law.velocities import velocity_name
from rhs_learn._model.quantities import field_parts
from rhs_learn._model.record import Record
from rhs_learn._model.schemes import with_scheme
from rhs_learn._model.training import Training, kept_attributes

_UNCERTAINTY = "measuring the uncertainty, which is understated"


def make_record(ruling: Ruling, final: Refit, notes: Sequence[str]) -> Record:
    sample, winner, shortlist = ruling.sample, ruling.winner, ruling.shortlist
    ruling.wishes.progress("Checking the model", 0.95)
    fit = Fit(
        ruling.survey,
        sample,
        winner,
        shortlist.plain if shortlist else [],
        ruling.replays,
        ruling.trials,
        cuts,
    )
    notes = [
        *sample.runs[0].data.attrs["notes"].splitlines(),
        *notes,
        *(shortlist.laws.notes if shortlist else ()),
    ]
    notes += [*winner.walls.notes]
    spreads, uncertainty, effects = {}, {}, {}
    if winner.candidate and isinstance(law := final.law, Law):
        pilots = [one.pilot for one in fit.estimates.values()]
        widening = [np.ones(pilot.coefficients.size) for pilot in pilots]
        with optional(_UNCERTAINTY, FINISHING):
            widening = widening if final.shot else sample.plan.widening(law, pilots, sample.runs, sample.seed)
        wider = max([1.0, *(float(one.mean()) for one in widening if one.size)])
        sizes = {name: one.coefficients.size for name, one in law.equations.items()}
        effects = {name: wider * one[: sizes.get(name)] for name, one in final.effects.items()}
        for (name, estimate), factors in zip(fit.estimates.items(), widening, strict=True):
            search, equation = winner.candidate.searches[name], law.equations[name]
            spread = factors[:, None] * scatter(estimate, final.triangles[name], final.coefficients[name])
            spreads[name] = spread[: equation.coefficients.size]
            whole = np.hstack([spreads[name], effects[name]]) if effects else spreads[name]
            rivals = [estimate]
            with optional(_UNCERTAINTY, FINISHING):
                rivals += search.rivals(estimate)
                if fit.survey.errors.levels[name]:
                    notes += hidden_diffusion(estimate, search, fit.notation)
            uncertainty[name] = intervals(rivals, equation, whole, fit.notation, sample.seed)
    sources = list(
        dict.fromkeys(re.sub(r" \([^()]*\)$", "", run.data.attrs["source"]) for run in sample.runs)
    )
    settings = [*report.settings_text(fit), *constants_text(final.law, effects, fit.notation)]
    content = {
        "method": "local" if ruling.wishes.method == "local" else report.kind_of(winner),
        "source": sources[0] + (f" and {len(sources) - 1} more" if len(sources) > 1 else ""),
        "held_out_error": winner.verdict.error,
        "warnings": _causes(fit),
        "uncertainty": uncertainty,
        "validation": report.validation_text(fit),
        "settings": settings,
        "candidates": list(report.candidates_text(ruling)),
        "data": report.data_text(fit, final),
        "notes": list(dict.fromkeys(notes)),
    }
    if fit.closure:
        content["spacing"] = dict(zip(fit.axes, fit.closure.spacing, strict=True))
    kept = with_scheme(final.law, ruling.wishes.scheme)
    if kept is not final.law and isinstance(kept, Law) and kept.capturing:
        content["settings"] = [
            f"integrated by {describe(kept.capturing)}, as asked; the held-out error is that of the scheme "
            "which matches the data, as follows",
            *settings,
        ]
    training = _training(fit, final)
    if isinstance(kept, Law):
        training = replace(training, coverage=coverage_of(kept, training, sample.runs, fit.survey))
    return Record(kept, training, content, spreads, effects)


def _causes(fit: Fit) -> list[str]:
    """The first check goes last, since it tells of any other that there was no time for."""
    causes: list[str] = []
    for check in reversed(CHECKS):
        with optional("the trust checks", CHECKING):
            causes = [*check(fit), *causes]
    return causes


def _training(fit: Fit, final: Refit) -> Training:
    run, survey, grid = fit.sample.runs[0], fit.survey, final.grid
    read = {symbol.name for symbol in final.law.symbols()} if isinstance(final.law, Law) else set()
    read |= {wall.driver for wall in grid.walls.values() if wall.driver}
    givens = {
        name: "static" if role == "forcing" and "time" not in run.data[name].dims else role
        for role in ("parameter", "forcing", "static")
        for name in run.named(role)
        if read & {name, reciprocal(name)}
    }
    values, parts = run.part(slice(0, 1)).load(), field_parts(run.data)
    blocks = [block for one in fit.estimates.values() for block, _ in one.equation().blocks()]
    watched = {
        *survey.fields,
        *givens,
        *(range_key(one, grid.names, survey.fields) for b in blocks for one in b.features.inputs),
    }
    for name, function in final.law.used_functions().items() if isinstance(final.law, Law) else ():
        call = function.call
        inputs = call.arguments(function.inputs) if isinstance(call, Diffusion) else function.inputs
        if name.startswith(FORMULA) and inputs[0].order:
            watched |= {length_name(inputs), range_key(inputs[0], grid.names, survey.fields)}
    ranges = widest({name: ends for name, ends in survey.ranges.items() if name in watched}, final.ranges)
    if TIME.name in read:
        ranges = {
            **ranges,
            **value_ranges({TIME.name: np.concatenate([one.times for one in fit.sample.runs])}),
        }
    return Training(
        grid=replace(grid, mask=mask_of(np.array([values[name][0] for name in survey.fields]))),
        parts=parts,
        attrs={
            name: kept_attributes(run.data[name].attrs) for name in (*parts, *grid.names, "time", *givens)
        },
        givens=givens,
        statics={name: filled(values[name][0]) for name, role in givens.items() if role == "static"},
        ranges={**ranges, **value_ranges(grid.positions())},
        spreads=survey.spreads,
        noise=survey.errors.levels,
        replays=replays(grid, fit.sample.runs, survey),
        second_order={
            name: velocity_name(name) for name, own in parts.items() if own[0] in survey.second_order
        },
    )
