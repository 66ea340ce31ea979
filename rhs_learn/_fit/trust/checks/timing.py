"""Doubts that a law's changes in time are its own. Along one run, any unsaved field is a function of time."""

from collections.abc import Iterator

import numpy as np

from rhs_learn._fit.trust.checks.contract import Fit
from rhs_learn._law.clock import TIME
from rhs_learn._law.formulas import Formula
from rhs_learn._law.law import Block, Equation, Law, Part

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
        learned = [one for one in timed if isinstance(one, Block) and TIME in one.features.inputs]
        if estimate.left_over > _CLOSE or not estimate.is_short(len(fit.axes) + 1):
            cause = "is long or does not fit closely"
        elif lone and not any(one.name in fit.survey.fields for one in read):
            cause = "does not depend on the fields"
        elif lone and any(isinstance(one, Formula) and one.shape == "exp" and one.a < 0 for one in calls):
            cause = "has a source that decays as a field would"
        elif lone and noisy and learned:
            cause = "has a free function of time, which noise leaves unconfirmed"
        else:
            continue
        yield (
            f"The equation for {name} varies in time and {cause}, so it may only imitate a non-local term, "
            "or a missing field if the state is not closed. Add runs from other states."
        )


def _only(law: Law, *parts: Part) -> Law:
    return Law({"": Equation(parts, np.zeros(0))}, law.scheme, law.functions)


def _reads_fields(law: Law, fit: Fit) -> bool:
    return any(one.name in fit.survey.fields for one in law.symbols())
