"""Both tools' results on each case, and their counts."""

import warnings
from functools import cache, partial
from statistics import median
from typing import NamedTuple

from atlas.cache import data_of
from atlas.cases import CASES
from atlas.trial import trials
from atlas.variants import Variant
from measure import require, timed
from tables import Table, Unavailable, number
from truth import right_terms

from sindy.library import in_factors, library_for

LEVELS = {"As in the atlas": 0.0, "1 % noise added": 0.01}


class Score(NamedTuple):
    """`follows` says whether the unseen run is met within the case's limit, or is None if that is unknown."""

    terms: bool
    follows: bool | None
    error: float | None
    seconds: float | None


@cache
def ours(name, noise):
    ((_, result),) = trials([Variant(CASE[name], noise)])
    follows = result.error is not None and result.error <= result.limit
    return Score(bool(result.right_terms), follows, result.error, result.seconds)


@cache
def theirs(name, noise):
    """The score of the setting that held-back rows choose, and whether any setting gives the true terms."""
    require("pysindy")
    from sindy.search import chosen, sweep
    from sindy.trajectory import judge_for

    case, variant = CASE[name], Variant(CASE[name], noise)
    train, unseen, limit = data_of(case)
    true, limit = in_factors(case.terms), variant.limit(limit)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        found, seconds = timed(sweep, variant.prepare(train, unseen)[0], library_for(case), list(true))
        law = chosen(found)[1]
        judge = judge_for(true, unseen, limit)
        error = judge and judge(law)
    reachable = any(
        all(any(set(one.terms) == set(true[field]) for one in each) for field, each in form.items())
        for form in found.values()
    )
    return Score(right_terms(law, true), judge and error <= limit, error, seconds), reachable


def case_row(name):
    (other, reachable), own = theirs(name, 0.0), ours(name, 0.0)
    words = [
        "right" if own.terms else "wrong",
        "right" if other.terms else "some setting" if reachable else "wrong",
    ]
    errors = ["" if one.error is None else number(one.error) for one in (own, other)]
    return [*words, *errors, *(number(one.seconds, "s") if one.seconds else "" for one in (own, other))]


def count_row(noise, tool):
    names = [name for name in CASE if _has_data(name)]
    judged = [name for name in names if theirs(name, noise)[0].follows is not None]
    scores = {name: ours(name, noise) if tool == "rhs-learn" else theirs(name, noise)[0] for name in names}
    return [
        f"{sum(one.terms for one in scores.values())} of {len(names)}",
        "" if tool == "rhs-learn" else str(sum(theirs(name, noise)[1] for name in names)),
        f"{sum(scores[name].follows for name in judged)} of {len(judged)}",
        number(median(one.seconds for one in scores.values() if one.seconds), "s"),
    ]


def _has_data(name):
    try:
        data_of(CASE[name])
    except Unavailable:
        return False
    return True


CASE = {case.name: case for case in CASES if library_for(case)}


def tables(options):
    yield Table(
        "sindy-cases",
        ["Case", "Our terms", "PySINDy's", "Our error", "PySINDy's", "Our time", "PySINDy's"],
        {(name,): partial(case_row, name) for name in CASE},
    )
    yield Table(
        "sindy-counts",
        ["Data", "Tool", "Right terms", "With some setting", "Right trajectory", "Median time"],
        {
            (label, tool): partial(count_row, noise, tool)
            for label, noise in LEVELS.items()
            for tool in ("rhs-learn", "PySINDy")
        },
    )
