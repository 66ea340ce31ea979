"""Doubts that the law holds all that drives the fields."""

from collections.abc import Iterator

import numpy as np

from rhs_learn._fit.families import cost
from rhs_learn._fit.families.position import SEVERAL_RUNS
from rhs_learn._fit.judge.trials import USELESS
from rhs_learn._fit.order import is_second_order
from rhs_learn._fit.search import Estimate
from rhs_learn._fit.trust.checks.contract import Fit
from rhs_learn._law.law import Block, Part
from rhs_learn._law.terms import Term
from rhs_learn._law.transforms import Multiplier, Transform
from rhs_learn._least_squares.subsets import SubsetSearch
from rhs_learn._least_squares.triangular import ridge_solve, triangle

# Shares of the rate left over: by a law that fails, by a rough one, and by one that imitation cannot reach.
_FAILING, _ROUGH, _CLOSE = 0.2, 0.015, 2e-3
_OTHER = 0.05  # of a known coefficient: a smaller change may be that of another difference scheme
_NEEDED = 3.0  # in terms: what an equation must lose with any of its own


def unexplained(fit: Fit) -> Iterator[str]:
    if not (candidate := fit.winner.candidate):
        return
    poor = not fit.winner.within(USELESS)
    cramped = fit.survey.masked and any(fit.survey.errors.levels.values()) and not fit.sample.plan.unbroken
    failing = [name for name, one in fit.estimates.items() if one.left_over > _FAILING]
    for name, one in fit.estimates.items():
        cause = f"The state is not closed: the rate of {name} is no local function of the fields. "
        lone = fit.axes or len(fit.estimates) == 1  # else an input that swings is likelier
        if (
            (poor or name in failing)
            and lone
            and not fit.survey.second_order
            and is_second_order(fit.plain[0], name, fit.sample)
        ):
            yield (
                f"{cause}Its second derivative in time nearly is, as in a wave, but no law of second "
                f"order predicts the data either. Save snapshots more often, or {name}_t beside {name}."
            )
        elif cramped and name in failing:
            yield (
                f"The noise in {name} hides its rate, and the mask leaves no open box in which to average "
                "it out. Smooth the data, or fit a region with more room."
            )
        elif name in failing and len(failing) < len(fit.estimates):
            yield (
                f"{cause}If {name} is prescribed or derived, say forcing={name!r} (--forcing), or leave "
                "it out with fields=."
            )
        elif name in failing:
            yield f"{cause}A field or forcing may be missing, or the law may not be local."
        elif (
            share := max(one.left_over, one.rows.unexplained(one.columns, one.coefficients))
        ) > _ROUGH and not poor:
            remedy = "method='local' learns laws that no library holds"
            yield (
                f"The law is only an approximation: it leaves {share:.0%} of the rate of {name} "
                "unexplained, and may fail from other states; "
                f"{remedy if candidate.law.closed_form else 'a field or forcing may be missing'}."
            )


def contradicted(fit: Fit) -> Iterator[str]:
    """Whether an equation would be clearly shorter or closer with another value for a known coefficient."""
    for one in fit.estimates.values():
        for term, value in (
            one.rows.target.known.items() if not any(isinstance(p, Block) for p in one.parts) else ()
        ):
            if abs(change := _correction(one, term)) > _OTHER * abs(value):
                yield (
                    f"The data contradict the known coefficient of {fit.notation.term(term)}: they suggest "
                    f"about {value + change:.2g}, not {value:.3g}, and other terms may only make up for "
                    "that. Check its value and units, or leave it out of known=."
                )


def _correction(estimate: Estimate, term: Term) -> float:
    """Its coefficient if it joins the equation, which may then lose terms; 0 unless that clearly pays."""
    rows, count = estimate.rows, len(estimate.columns)
    columns = [*estimate.columns, term]
    factor = triangle(np.column_stack([rows.design.of(columns), rows.values]) * rows.weights[:, None])
    costs = np.array([cost(one) if isinstance(one, Term) else 0.0 for one in columns])
    search = SubsetSearch(
        factor[:, :-1], factor[:, -1], costs, rows.loss, np.linalg.norm(factor[:, :-1], axis=0)
    )
    best = search.climb(tuple(range(count + 1)))
    if count not in best or search.score(best) + 1 > search.score(tuple(range(count))):
        return 0.0
    return float(ridge_solve(factor[:, [*best, -1]], np.zeros(len(best)))[best.index(count)])


def unconserved(fit: Fit) -> Iterator[str]:
    """A velocity carries a density and is pushed by it. Its law may have a flux, yet fail at jumps."""
    if not (fit.winner.captured and fit.survey.jumps and (candidate := fit.winner.candidate)):
        return
    for name, equation in candidate.law.equations.items():
        for term in equation.terms() if fit.survey.ranges[name][0] > 0 else ():
            others = [one.name for one in term.factors if one.name != name]
            carried = term.flux and len(term.factors) == 2 and len(others) == 1 and others[0] in fit.estimates
            if carried and any(
                one.name == name for part in fit.estimates[others[0]].parts for one in part.symbols
            ):
                yield (
                    f"{others[0]} carries {name} as a velocity would, but jumps conserve momentum. So they "
                    f"may move at the wrong speed: fit {name}*{others[0]} in place of {others[0]}, and an "
                    "energy in place of any pressure."
                )
                return


def uncoupled(fit: Fit) -> Iterator[str]:
    if (candidate := fit.winner.candidate) and fit.axes and any(fit.survey.errors.levels.values()):
        law = candidate.law
        fluxes = any((part if isinstance(part, Term) else part.carrier).flux for part in candidate.parts)
        whole = any(
            isinstance(one, Transform | Multiplier)
            for one in (*law.used_functions().values(), *candidate.parts)
        )
        if candidate.parts and not (fluxes or whole) and not any(symbol.order for symbol in law.symbols()):
            yield (
                "The law has no diffusion, nor any other derivative in space, so its points do not interact. "
                "Noise hides a weak diffusion first: if there is one, give it with known=."
            )


def overgrown(fit: Fit) -> Iterator[str]:
    """Noise or a lack of points hides what a long equation misses. A true one needs every term."""
    data = "noisy" if fit.axes else "these"
    for name, one in fit.estimates.items():
        hidden = fit.survey.errors.levels[name] or not fit.axes
        if not fit.winner.candidate or not hidden or one.is_short(len(fit.axes)):
            continue
        rivals = fit.winner.candidate.searches[name].rivals(one)
        # A rival that only writes some of the terms as a flux lacks none of them.
        lacking = (rival for rival in rivals if _pieces(one) - _pieces(rival))
        if any(rival.score() < one.score() + _NEEDED for rival in lacking):
            yield (
                f"The equation for {name} is longer than {data} data can confirm. Its terms may only "
                "imitate a missing field, a non-local term or a change in time. Add runs from other states."
            )


def _pieces(estimate: Estimate) -> set[Part]:
    return {one for part in estimate.parts for one in (part.expanded() if isinstance(part, Term) else [part])}


def memorised(fit: Fit) -> Iterator[str]:
    if not (candidate := fit.winner.candidate) or len(fit.sample.runs) >= SEVERAL_RUNS:
        return
    inputs = [
        {symbol.name for part in one.parts if isinstance(part, Block) for symbol in part.features.inputs}
        - candidate.law.functions.keys()
        for one in candidate.estimates.values()
    ]
    if not fit.axes and len(most := max(inputs, key=len)) > 1:
        yield (
            f"The law is a learned function of {', '.join(sorted(most))} together, and a run "
            "tests that only along its own path. Add runs from other states."
        )
    if fit.winner.positional and (candidate.left_over > _CLOSE or not candidate.short):
        yield (
            "The law varies with position, and is long or does not fit closely, so it may only imitate a "
            "missing field or a non-local term along these runs. Add runs from other states."
        )
