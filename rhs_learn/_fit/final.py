"""The contest's winner fitted to all the data, with its uncertainty and the doubts about it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from rhs_learn._fit import report, trust
from rhs_learn._fit.contest import Contest, Trial
from rhs_learn._fit.global_fit import refit_global
from rhs_learn._fit.refit import refit
from rhs_learn._fit.sampling import MANY_RUNS, sample_segments, whole_runs
from rhs_learn._fit.uncertainty import correlation_factors, hidden_diffusion, intervals, scatter
from rhs_learn._law.law import Law, Part, spans
from rhs_learn._law.terms import Symbol, Term
from rhs_learn._model.global_law import GlobalLaw
from rhs_learn._parallel import Scheduler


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
    notes: list[str] = field(default_factory=list)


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
    if len(contest.runs) < MANY_RUNS:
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
        final.notes += hidden_diffusion(choice, axes)
    # A learned function hides an ambiguity that the short equation behind it shows.
    short = contest.shortest()
    segment = proposer.segments[0]
    final.causes = [
        *trust.unexplained(candidate, not winner.within(0.2)),
        *trust.memorised(candidate, axes, len(runs)),
        *trust.mere_translation(candidate, contest.sparse),
        *trust.sparse_sweep(law, proposer.inventory.parameters),
        *trust.untested_axes(segment, survey),
        *contest.ill_posed(law),
        *trust.indistinct(short if short.explained and not law.closed_form else candidate, segment, survey),
    ]
    return final


def _rounded(coefficients: np.ndarray, factor: np.ndarray, parts: Sequence[Part]) -> np.ndarray:
    """The terms' coefficients in as many digits as are printed: ten, or more where large terms cancel."""
    places = [span.start for part, span in zip(parts, spans(parts), strict=True) if isinstance(part, Term)]
    rounded, size = coefficients.copy(), np.linalg.norm(factor[:, :-1] @ coefficients)
    for digits in range(10, 15):
        rounded[places] = [float(f"{value:.{digits}g}") for value in coefficients[places]]
        if np.linalg.norm(factor[:, :-1] @ (rounded - coefficients)) <= 3e-9 * size:
            break
    return rounded
