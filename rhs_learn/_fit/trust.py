"""Reasons not to trust a fitted law. Each check returns its causes in words, or nothing."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from rhs_learn._fit.candidates import Candidate
from rhs_learn._fit.choice import Choice
from rhs_learn._fit.design import Rate
from rhs_learn._fit.segments import Segment
from rhs_learn._fit.survey import TOO_COARSE, Survey
from rhs_learn._fit.validation import Verdict
from rhs_learn._grid.derivatives import Orders
from rhs_learn._grid.grid import Grid
from rhs_learn._law.discrete import DiscreteLaw, Given
from rhs_learn._law.law import Law
from rhs_learn._law.terms import Term, reciprocal
from rhs_learn._law.text import expanded_terms
from rhs_learn._least_squares.triangular import triangle


def poor_prediction(verdict: Verdict) -> list[str]:
    if verdict.failure:
        return [
            f"A held-out window could not be integrated: {verdict.failure}. Do not use this model for "
            "prediction."
        ]
    if not verdict.poor:
        return []
    return [
        "Held-out windows are predicted badly: the error is "
        f"{verdict.error / max(verdict.change, 1e-3 * verdict.error):.0%} of how much the fields change in "
        "them. A field, forcing or boundary condition may be missing, or the data too coarse."
    ]


def poor_data(survey: Survey, verdict: Verdict | None) -> list[str]:
    found = []
    accurate = verdict is not None and verdict.error < 3e-3 * verdict.change
    if survey.coarseness > TOO_COARSE and not accurate:
        found.append(
            "The snapshots are too far apart in time: each differs so much from the next that rates cannot "
            "be read from them. Save the simulation several times more often."
        )
    for name in survey.fields:
        if survey.noise[name] > 0.85 * survey.spreads[name]:
            found.append(f"{name} is almost pure noise: neighbouring values in time and space are unrelated.")
    return found


def unexplained(candidate: Candidate, poor: bool) -> list[str]:
    """Fields whose rate is no function of the state. `poor` says that predictions failed."""
    found = []
    failing = [name for name, choice in candidate.choices.items() if choice.left_over > 0.2]
    for name, choice in candidate.choices.items():
        cause = f"The state is not closed: the rate of {name} is no local function of the fields. "
        if (poor or name in failing) and is_second_order(choice):
            found.append(
                f"{cause}Its second derivative in time is one, as in a wave equation: save {name}_t as "
                "a second field."
            )
        elif name in failing and len(failing) < len(candidate.choices):
            found.append(
                f"{cause}If {name} is prescribed or derived, say forcing={name!r} (--forcing), or leave "
                "it out with fields=."
            )
        elif name in failing:
            found.append(f"{cause}A field or forcing may be missing, or the law may not be local.")
        elif (share := max(choice.left_over, choice.worst_times)) > 0.015 and not poor:
            remedy = (
                "method='local' learns laws that no library holds"
                if candidate.law.closed_form
                else "a field or forcing may be missing"
            )
            found.append(
                f"The law is only an approximation: it leaves {share:.0%} of the rate of "
                f"{name} unexplained, and may fail from other states; {remedy}."
            )
    return found


def memorised(candidate: Candidate, axes: Sequence[str], runs: int) -> list[str]:
    """Whether dependence on position may only be imitating something else along the training runs."""
    # Noise hides what a law leaves over, so there a long law is as suspect as a loose one.
    long = candidate.noisy and any(len(one.parts) > 3 + 2 * len(axes) for one in candidate.choices.values())
    if runs >= 4 or not candidate.reads(axes) or (candidate.left_over < 2e-3 and not long):
        return []
    return [
        "The law varies with position, and is long or does not fit closely, so it may only imitate a missing "
        "field or a non-local term along these runs. Add runs from other states."
    ]


def sparse_sweep(law: Law, parameters: Mapping[str, int]) -> list[str]:
    """Whether a learned function interpolates between too few values of a parameter."""
    inputs = {
        symbol.name
        for one in law.equations.values()
        for block, _ in one.blocks()
        for symbol in block.features.inputs
    }
    return [
        f"The law is a learned function of {name}, known at only {count} values, and nothing tests it "
        "between them. Add runs at more values, or offer the form with library=."
        for name, count in parameters.items()
        if name in inputs and count < 8
    ]


def untested_axes(segment: Segment, survey: Survey) -> list[str]:
    values = segment.values | (segment.smooth or {})
    return [
        f"The fields do not vary along {axis}, so the law cannot know of terms with derivatives along it."
        for index, axis in enumerate(segment.grid.names)
        if all(
            np.ptp(values[name], axis=index + 1).max() <= 1e-9 * survey.spreads[name]
            for name in survey.fields
        )
    ]


def ill_posed(law: Law, segment: Segment, duration: float) -> list[str]:
    """Whether, at states of the training data, the shortest waves grow fastest."""
    grid, flagged = Grid(segment.grid.axes), []
    values = segment.values | (segment.smooth or {})
    for snapshot in np.unique(np.linspace(0, segment.shape[0] - 1, 3).astype(int)):
        now = {name: one[min(snapshot, len(one) - 1)] for name, one in values.items()}
        state = np.concatenate([now.pop(name).ravel() for name in law.equations])
        linear = DiscreteLaw(law, grid, now).linearisation(0.0, state)
        linear = {key: one[:: 1 + grid.size // 300] for key, one in linear.items()}
        for direction in (
            np.diag([np.pi / np.diff(axis.points).mean() for axis in grid.axes]) if linear else ()
        ):
            short, longer = (_growth(linear, direction * share, len(law.equations)) for share in (1.0, 0.5))
            flagged.append(np.mean((short > 1.5 * longer) & (short * duration > 5)))
    if max(flagged, default=0.0) < 0.03:
        return []
    return [
        "The law is ill-posed: at some training states the shortest waves grow fastest, as under negative "
        "diffusion, so integration amplifies round-off, the more so on finer grids."
    ]


def indistinct(candidate: Candidate, segment: Segment, survey: Survey) -> list[str]:
    """Whether another equation fits the data as well, yet acts differently on other states of their range."""
    law = candidate.law
    grid, givens, state = _unseen_state(segment, survey)
    axes = grid.names

    def rate(name: str, choice: Choice) -> np.ndarray:
        changed = replace(law, equations={**law.equations, name: choice.equation()}, scheme=4)
        rates = DiscreteLaw(changed, grid, givens).rate(0.0, state).reshape(-1, *grid.shape)
        return (
            rates[survey.fields.index(name)][(slice(4, -4),) * len(axes)]
            if min(grid.shape) > 9
            else rates[survey.fields.index(name)]
        )

    found = []
    for name, choice in candidate.choices.items():
        terms = [part for part in choice.parts if isinstance(part, Term)]
        for term in terms if choice.left_over < 0.05 and len(terms) <= 8 else ():
            banned = [
                other for other in choice.selector.terms if other.expanded().keys() & term.expanded().keys()
            ]
            rival = choice.selector.best_without(choice, banned)
            if not _fits_as_well(rival, choice, candidate.noisy):
                continue
            ours = rate(name, choice)
            if np.linalg.norm(rate(name, rival) - ours) > 0.2 * np.linalg.norm(ours):
                other = (
                    ", ".join(one.text(axes) for one in expanded_terms(rival.equation())) or "no term at all"
                )
                found.append(
                    f"Terms cannot be told apart: an equation for {name} with {other} fits the data as well "
                    f"as one with {term.text(axes)}, as happens with a single mode or travelling wave. Add "
                    "a run from another state."
                )
                break
    return found


def mere_translation(candidate: Candidate, short: Sequence[Candidate]) -> list[str]:
    """Whether the law says more than that the fields drift, although under some scheme drifting fits."""

    def drifts(one: Candidate) -> bool:
        return all(choice.drifts for choice in one.choices.values())

    fitting = [one for one in short if one.plain_misfit < 1e-3]
    if drifts(candidate) or not any(drifts(one) and one.misfit < 1e-5 for one in fitting):
        return []
    return [
        "Terms cannot be told apart: the data are a single travelling wave, which many equations share. "
        "Add a run from another state."
    ]


def _fits_as_well(rival: Choice, choice: Choice, noisy: bool) -> bool:
    # A wave that merely drifts is what longer equations produce too. Otherwise the shorter one stands.
    if rival.cost > choice.cost + (2.6 if choice.drifts else 0.4):
        return False
    if noisy:
        return rival.squares < choice.squares + 0.3 * choice.selector.rows.unit
    allowed = max(10 * choice.misfit, 1e-6) if choice.misfit < 1e-5 else 1.5 * choice.misfit
    return rival.misfit < allowed and rival.plain_misfit < max(10 * choice.plain_misfit, 1e-5)


def is_second_order(choice: Choice) -> bool:
    """Whether the library explains the field's second derivative in time far better than its first."""
    rows, design = choice.selector.rows, choice.selector.rows.design
    linear = [term for term in choice.selector.terms if len(term.factors) == 1 or not term.order]
    strong = np.ones(rows.rate.size, bool)
    if design.signal is not None and design.rate_noise is not None:
        # Under noise only slow modes with a strong signal carry a second derivative.
        noise = design.rate_noise[rows.target.field]
        strong = (design.signal >= np.quantile(design.signal, 0.85)) & (noise <= np.quantile(noise, 0.5))
    left = []
    for order in (1, 2):
        factor = triangle(design.matrix[strong][:, design.indices([*linear, Rate(rows.target.field, order)])])
        left.append(abs(factor[-1, -1]) / (np.linalg.norm(factor[:, -1]) or 1.0))
    return bool(strong.sum() > 3 * len(linear) and left[1] < 0.3 * left[0] and left[0] > 0.3)


def _growth(linear: Mapping[tuple[int, int, Orders], np.ndarray], wave: np.ndarray, count: int) -> np.ndarray:
    """At each point, the fastest growth rate of a short wave under frozen coefficients."""
    matrices = np.zeros((len(next(iter(linear.values()))), count, count), complex)
    for (equation, field, orders), values in linear.items():
        matrices[:, equation, field] += values * np.prod((1j * wave) ** np.array(orders or 0))
    eigenvalues = np.linalg.eigvals(np.nan_to_num(matrices))
    return np.maximum(eigenvalues.real.max(axis=1) - 1e-7 * np.abs(eigenvalues).max(axis=1), 0.0)


def _unseen_state(segment: Segment, survey: Survey) -> tuple[Grid, dict[str, Given], np.ndarray]:
    """Random waves with the range and about the length scale of the training states."""
    grid = Grid(
        tuple(
            replace(axis, coordinates=axis.points, periodic=False, repeats_end=False)
            for axis in segment.grid.axes
        )
    )
    rng = np.random.default_rng(0)
    values = segment.values | (segment.smooth or {})
    fields = []
    for name in survey.fields:
        slopes = [
            np.std(np.diff(values[name], axis=1 + index)) / survey.spreads[name]
            for index in range(len(grid.axes))
        ]
        typical = np.clip(slopes, 6 / np.array(grid.shape), 0.5)
        cells = np.indices(grid.shape).T
        waves = sum(
            np.cos(cells @ (typical * rng.uniform(0.4, 2.0, typical.size)) + rng.uniform(0, 7)).T
            for _ in range(6)
        )
        fields.append(np.interp(waves, (np.min(waves), np.max(waves)), survey.ranges[name]).ravel())
    givens: dict[str, Given] = {name: one[0] for name, one in values.items() if name not in survey.fields}
    for name in [name for name in givens if reciprocal(name) in givens]:
        between = float(np.dot(survey.ranges[name], (0.63, 0.37)))
        givens |= {name: between, reciprocal(name): 1 / between if between else 0.0}
    return grid, givens, np.concatenate(fields)
