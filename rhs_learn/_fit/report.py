"""Putting into words what a fit chose, and why."""

from __future__ import annotations

from collections.abc import Sequence

from rhs_learn._fit.candidates import Candidate
from rhs_learn._fit.contest import Contest, Trial
from rhs_learn._fit.priors import SILENCING_RIDGE
from rhs_learn._fit.runs import Run
from rhs_learn._fit.survey import Survey
from rhs_learn._grid.derivatives import Scheme
from rhs_learn._law.law import Law
from rhs_learn._law.terms import Term


def kind_of(trial: Trial) -> str:
    return "global" if not isinstance(trial.law, Law) else "sparse" if trial.law.closed_form else "local"


def validation_text(contest: Contest, trial: Trial) -> str:
    if trial.verdict is None:
        misfit = trial.candidate.misfit if trial.candidate else float("nan")
        return f"nothing was integrated, because the data are masked; the rate's misfit is {misfit:.1e}"
    verdict, windows = trial.verdict, contest.split.held_out
    steps = max(window.length for window in windows) - 1
    text = (
        f"error {verdict.error:.1e} over {len(windows)} window{'s' * (len(windows) > 1)} of up to {steps} "
        f"step{'s' * (steps > 1)}, in which the fields change by {verdict.change:.1e} (both relative to "
        "their standard deviation)"
    )
    return text + (f"; noise alone accounts for about {verdict.floor:.1e}" if verdict.floor else "")


def candidates_text(contest: Contest, winner: Trial, method: str) -> list[str]:
    lines = []
    for kind in ("sparse", "local", "global"):
        trials = [trial for trial in contest.trials if kind_of(trial) == kind]
        if trials and winner.verdict:
            least = min(trial.error for trial in trials)
            lines.append(f"{kind}: {len(trials)} integrated, least held-out error {least:.1e}")
        elif not trials and method == "auto":
            lines.append(
                f"{kind}: "
                + (
                    "not needed"
                    if winner.within(1e-3) or kind == "local"
                    else "not tried; it needs 10 or more small runs on one grid"
                )
            )
    return lines


def settings_text(candidate: Candidate, law: Law, axes: Sequence[str], modal: bool, width: int) -> list[str]:
    order = max((symbol.order for symbol in law.symbols()), default=0)
    fluxes: list[str] = []
    lines = []
    for name, choice in candidate.choices.items():
        carriers = [part if isinstance(part, Term) else part.carrier for part in choice.parts]
        order = max([order, *(carrier.order for carrier in carriers)])
        fluxes += [part.text(axes) for part in choice.parts if isinstance(part, Term) and part.flux]
        if choice.prior and choice.prior.ridge >= SILENCING_RIDGE:
            lines.append(
                f"{name}: the learned functions are linear to within the data's accuracy, so the ridge "
                "silences their random features"
            )
        elif choice.prior:
            count = sum(block.features.phases.size for block, _ in choice.equation().blocks())
            lines.append(
                f"{name}: {count} random features, feature scale 1/{choice.prior.decay:g} of their "
                f"highest frequency, ridge {choice.prior.ridge:.0e}"
            )
        if choice.stepping is not None:
            lines.append(
                f"{name}: the data bear the error of first-order time steps of about "
                f"{abs(choice.stepping):.2g}, which the law leaves out"
            )
    in_time = (
        "weak form on the modes that stand out of the noise"
        if modal
        else f"order {2 * width - 2} in time"
        if width > 1
        else "the stored rates"
    )
    first = f"derivatives up to order {order}, {_scheme_text(law.scheme)}; {in_time}"
    return [
        first,
        *([f"differenced in flux form: {', '.join(dict.fromkeys(fluxes))}"] if fluxes else []),
        *lines,
    ]


def data_text(runs: Sequence[Run], survey: Survey, snapshots: int, thinned: bool) -> str:
    total = sum(run.length for run in runs)
    text = (
        f"{len(runs)} run{'s' * (len(runs) > 1)}, {total} snapshots, "
        f"{' × '.join(map(str, runs[0].grid.shape))} points"
    )
    if survey.noisy:
        text += "; noise " + ", ".join(f"{survey.noise[name]:.2g} in {name}" for name in survey.fields)
    parts = [f"{snapshots} snapshots"] * (snapshots < total) + ["a spread of the points"] * thinned
    if parts:
        text += f"; subsampled to {' and '.join(parts)} (subsample=False, or --no-subsample, uses all)"
    return text


def _scheme_text(scheme: Scheme) -> str:
    return (
        "spectral where the axis allows" if scheme == "spectral" else f"centred differences of order {scheme}"
    )
