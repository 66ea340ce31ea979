"""Putting into words what a fit chose, and why."""

from collections.abc import Iterator

import numpy as np

from rhs_learn._fit.judge import Refit, Ruling, Trial
from rhs_learn._fit.judge.trials import GOOD
from rhs_learn._fit.trust.checks import Fit
from rhs_learn._law.capturing import describe
from rhs_learn._law.closure import Closure
from rhs_learn._law.law import Law, Profile
from rhs_learn._law.terms import Symbol, Term
from rhs_learn._law.transforms import FORMS, Transform

_COMMON = 0.03  # of a profile's table: rarer values belong to interfaces


def kind_of(trial: Trial) -> str:
    return "global" if not isinstance(trial.law, Law) else "sparse" if trial.law.closed_form else "local"


def _label(trial: Trial) -> str:
    return "closure" if isinstance(trial.law, Law) and trial.law.closure else kind_of(trial)


def validation_text(fit: Fit) -> str:
    verdict, windows = fit.winner.verdict, fit.sample.held_out
    text = (
        f"error {verdict.error:.1e} over {_count(len(windows), 'window')} of up to "
        f"{_count(max(one.length for one in windows) - 1, 'step')}, in which the fields change by "
        f"{verdict.change:.1e} (both relative to their standard deviation)"
    )
    text += "" if fit.sample.tested else "; the snapshots are so few that the fit saw these too"
    cause = "noise and the width of jumps account" if fit.winner.captured else "noise alone accounts"
    return text + (f"; {cause} for about {verdict.floor:.1e}" if verdict.floor else "")


def candidates_text(ruling: Ruling) -> Iterator[str]:
    for kind in ("sparse", "local", "global", "closure"):
        errors = [trial.error for trial in ruling.trials if _label(trial) == kind]
        if errors:
            yield f"{kind}: {len(errors)} integrated, least held-out error {min(errors):.1e}"
        elif ruling.wishes.method == "auto" and kind != "closure":
            reason = (
                "the residual does not point to it"
                if kind == "local"
                else "it needs 10 or more small runs on one grid"
            )
            enough = ruling.winner.within(GOOD) or _label(ruling.winner) == "closure"
            yield f"{kind}: not needed" if enough else f"{kind}: not tried; {reason}"


def settings_text(fit: Fit) -> Iterator[str]:
    if not isinstance(law := fit.winner.law, Law):
        yield f"branch: {law.network.describe()}, regularisation {law.network.settings.regularisation:.0e}"
        return
    if law.closure:
        yield from _closure_text(law.closure, fit)
        yield from [f"the terms' fluxes by {describe(law.capturing)}"] if law.capturing else ()
        return
    parts = [part for one in fit.estimates.values() for part in one.parts]
    orders = [one.order for one in law.symbols()]
    orders += [(part if isinstance(part, Term) else part.carrier).order for part in parts]
    scheme = (
        "spectral where the axis allows"
        if law.scheme == "spectral"
        else f"centred differences of order {law.scheme}"
    )
    if law.capturing:
        scheme = f"fluxes by {describe(law.capturing)}"
    space = f"derivatives up to order {max(orders, default=0)}, {scheme}" if fit.axes else "no space axis"
    shot = not fit.axes and fit.winner.candidate and fit.winner.candidate.walls
    described = "fitted to trajectories" if shot else fit.sample.plan.describe()
    time = "centred differences in time" if law.leapfrog else described
    yield f"{space}; {time}"
    if law.capturing:
        yield (
            "a conservation law: the numerical diffusion in the data belongs to that scheme, and is no term "
            "of the law; scheme= asks for another"
        )
    if law.leapfrog:
        yield (
            f"the data come from leapfrog steps of {law.leapfrog.step:.6g}, which simulate takes too "
            "wherever they are stable; method='DOP853' solves the equation itself"
        )
    if roles := [f"{axis.name} is the {axis.role}" for axis in fit.winner.walls.grid.axes if axis.role]:
        yield f"curved coordinates: {', '.join(roles)}"
    if flow := law.flow:
        slopes = " + ".join(f"{name}_{axis}" for name, axis in zip(flow.velocities, fit.axes, strict=True))
        yield f"incompressible flow: the kinematic pressure keeps {slopes} = 0"
    for kind in {one.call.kind: 0 for one in law.used_functions().values() if isinstance(one, Transform)}:
        yield from [FORMS[kind].meaning] if kind in FORMS else ()
    for name, function in law.functions.items():
        if isinstance(function.call, Profile) and any(
            Symbol(name) in getattr(part, "factors", ()) for part in parts
        ):
            values, counts = np.unique(function.call.values, return_counts=True)
            common = values[counts > _COMMON * counts.sum()]
            yield f"{name} is constant within each material: {', '.join(f'{value:.5g}' for value in common)}"
    fluxes = dict.fromkeys(fit.notation.term(part) for part in parts if isinstance(part, Term) and part.flux)
    if fluxes and not law.capturing:  # a conservation law's equation shows them
        yield f"differenced in flux form: {', '.join(fluxes)}"
    for name, one in fit.estimates.items():
        if one.prior:
            count = sum(block.features.phases.size for block, _ in one.equation().blocks())
            yield (
                f"{name}: {count} random features, feature scale 1/{one.prior.decay:g} of their "
                f"highest frequency, ridge {one.prior.ridge:.0e}"
            )
        if one.stepping is not None:
            yield (
                f"{name}: the data bear the error of {'leapfrog' if one.leapfrog else 'first-order'} time "
                f"steps of about {one.stepping:.2g}, which the law leaves out"
            )


def _closure_text(closure: Closure, fit: Fit) -> Iterator[str]:
    yield "a closure, not an equation: it holds for this spacing alone, on a domain of any length"
    for patch in closure.patches:
        axis, cells = patch.stencil.axis, len(patch.stencil.offsets)
        if patch.stencil.side is None:
            what = "source" if axis is None else f"flux along {fit.axes[axis]}"
            yield f"{what}: {patch.width} features of {cells} cells"
    if closure.sealed:
        yield f"no source for {', '.join(closure.sealed)}, and no flux through walls: it keeps the integral"
    if fit.winner.walls.grid.walls:
        yield "what happens at the walls is learned too; the conditions above are only the nearest plain ones"


def data_text(fit: Fit, final: Refit) -> str:
    runs = fit.sample.runs
    total = sum(run.length for run in runs)
    size = f"{_count(len(runs), 'run')}, {total} snapshots"
    size += f", {' × '.join(map(str, runs[0].grid.shape))} points" * bool(runs[0].grid.axes)
    parts = [f"{final.snapshots} snapshots"] * (final.snapshots < total) + [
        "a spread of the points"
    ] * final.thinned
    subsampled = f"subsampled to {' and '.join(parts)} (subsample=False, or --no-subsample, uses all)"
    errors = list(fit.survey.errors.describe())
    if fit.winner.captured and any(fit.survey.errors.levels.values()):
        errors.append("the roughness that a limiter leaves counts as noise too")
    return "; ".join([size, *errors, *[subsampled] * bool(parts)])


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number > 1)}"
