"""Doubts that a law's changes in time are its own. Along one run, any unsaved field is a function of time."""

from collections.abc import Iterator

import numpy as np

from rhs_learn._fit.judge.trials import scores
from rhs_learn._fit.trust.checks.contract import Fit
from rhs_learn._law.clock import TIME
from rhs_learn._law.formulas import Formula
from rhs_learn._law.law import Block, Equation, Law, Part
from rhs_learn._law.transforms import means_in
from rhs_learn._model.timed import frequencies

_IN_STEP = 0.03  # of a course's spread
_NOISE = 3.0  # times the error that noise alone gives held-out windows
_TIE = 1.0  # in terms
_CLOSE = 2e-4  # of the rate: what imitation by a short law cannot reach


def imitated(fit: Fit) -> Iterator[str]:
    if not (candidate := fit.winner.candidate) or TIME not in (law := candidate.law).symbols():
        return
    lone, noisy = len(fit.sample.runs) == 1, any(fit.survey.errors.levels.values())
    for name, estimate in fit.estimates.items():
        timed = [part for part in estimate.parts if TIME in _only(law, part).symbols()]
        if not timed:
            continue
        read = _only(law, *estimate.parts, *law.equations[name].known).symbols()
        sources = [one for one in timed if not _reads_fields(_only(law, one), fit)]
        calls = [one.call for one in _only(law, *sources).used_functions().values()]
        functions = _only(law, *timed).used_functions().values()
        learned = [one for one in timed if isinstance(one, Block) and TIME in one.features.inputs]
        if estimate.left_over > _CLOSE or not estimate.is_short(len(fit.axes) + 1):
            cause = "is long or does not fit closely"
        elif lone and means_in(_only(law, *estimate.parts)):
            cause = "has a mean over the domain too"
        elif lone and not any(one.name in fit.survey.fields for one in read):
            cause = "does not depend on the fields"
        elif lone and not fit.axes and not frequencies(_only(law, *timed)):
            cause = "does not repeat, along a single path"
        elif lone and any(isinstance(one, Formula) and one.shape == "exp" and one.a < 0 for one in calls):
            cause = "has a source that decays as a field would"
        elif (
            lone
            and noisy
            and (learned or any(len(one.constants) > 1 for one in functions if TIME in one.inputs))
        ):
            cause = "takes so free a course that noise leaves it unconfirmed"
        elif lone and any(
            _follows_state(fit, *one) for one in law.equations[name].blocks() if one[0] in learned
        ):
            cause = "keeps in step with the fields' means or extremes"
        else:
            continue
        yield (
            f"The equation for {name} varies in time and {cause}, so it may only imitate a non-local term, "
            "or a missing field if the state is not closed. Add runs from other states."
        )


def unseen_shape(fit: Fit) -> Iterator[str]:
    """Noisy rows keep well clear of walls, so a source's shape is extrapolated there."""
    candidate, verdict = fit.winner.candidate, fit.winner.verdict
    if not (candidate and fit.winner.walls.grid.walls and any(fit.survey.errors.levels.values())):
        return
    blocks = [part for part in candidate.parts if isinstance(part, Block)]
    reads = [{one.name for one in _only(candidate.law, block).symbols()} for block in blocks]
    if (
        any(TIME.name in one and one & set(fit.axes) for one in reads)
        and verdict.error > _NOISE * verdict.floor
    ):
        yield (
            "Noise hides the shape of the source beside the walls, and errors from there may gather over a "
            "long run. Give the source as a forcing, or fit data with less noise."
        )


def mean_or_time(fit: Fit) -> Iterator[str]:
    """Whether a law with a mean over the domain and one with the time do about as well."""
    if not fit.trials:
        return
    heard = [
        (score, one.law)
        for score, one in zip(scores(fit.trials), fit.trials, strict=True)
        if isinstance(one.law, Law)
    ]
    least = min((score for score, _ in heard), default=0.0)
    kinds = {(bool(means_in(law)), TIME in law.symbols()) for score, law in heard if score < least + _TIE}
    if kinds >= {(True, False), (False, True)}:
        yield (
            "Terms cannot be told apart: a coefficient that varies in time fits the data as well as one that "
            "follows a mean over the domain. Add a run from another state."
        )


def _follows_state(fit: Fit, block: Block, weights: np.ndarray) -> bool:
    """Whether a learned function of time is also a simple function of one number that sums up a field."""
    segments, features = fit.sample.segments, block.features
    times = np.concatenate([one.values[TIME.name].ravel() for one in segments])
    scaled = (times[:, None] - features.centre) / features.half_range
    waves = np.cos(scaled @ features.frequencies.T + features.phases)
    course = np.hstack([scaled, waves]) @ weights[1:]
    for name in fit.survey.fields:
        field = np.concatenate([one.values[name].reshape(one.shape[0], -1) for one in segments])
        powers = [
            np.abs(field),
            field,
            field**2,
            field**3,
            field**4,
            np.diff(field, append=field[:, -1:]) ** 2,
        ]
        for summary in (field.min(axis=1), field.max(axis=1), *(one.mean(axis=1) for one in powers)):
            columns = np.vander((summary - summary.mean()) / (np.ptp(summary) or 1.0), 3)
            if np.std(course - columns @ np.linalg.lstsq(columns, course)[0]) < _IN_STEP * course.std():
                return True
    return False


def _only(law: Law, *parts: Part) -> Law:
    return Law({"": Equation(parts, np.zeros(0))}, law.scheme, law.functions)


def _reads_fields(law: Law, fit: Fit) -> bool:
    return any(one.name in fit.survey.fields for one in law.symbols())
