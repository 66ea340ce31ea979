"""When to fit trajectories, from which start, and how the result joins the shortlist."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np

from rhs_learn._budget import SHARPENING, optional
from rhs_learn._fit.error_models.variances import POSSIBLE
from rhs_learn._fit.families import formulas
from rhs_learn._fit.refine.chains import ChainMisfit, load_chain, misfit_of
from rhs_learn._fit.refine.descent import CLOSE, Linear, Misfit, Shot
from rhs_learn._fit.refine.formulas import with_formula
from rhs_learn._fit.refine.selection import Selection, field_rows
from rhs_learn._fit.refine.shooting import NUDGE, Guess, OutOfWork, Shooter
from rhs_learn._fit.refine.windows import Batch, load_batches, pick_windows
from rhs_learn._fit.rows import Rows, Sample, Target
from rhs_learn._fit.runs import Run, Stretch, whole_runs
from rhs_learn._fit.search import Candidate, Shortlist, follow, ranked
from rhs_learn._fit.search.constants import Constants
from rhs_learn._fit.search.formulas import CLEARLY
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.walls import WallFit, fit_walls, gather_evidence
from rhs_learn._fit.wishes import Wishes
from rhs_learn._grid.grid import Grid
from rhs_learn._law.law import Law
from rhs_learn._law.terms import Term

_WORK, _FINAL_WORK = 3e8, 3.5e8  # evaluations of a rate at a point; each some ten seconds at most
_SEARCH_POINTS = 1536  # in the starts of all windows
_REMOVABLE = 0.25  # the share of the squares that one step must leave, for rates to count as their cause
_ROUNDS = 8
_NEAR_ENOUGH = 1e-3  # of the change: a short law that misses less is not doubted on its own training data
_SECOND_START = 0.6  # of the work
_EMPTY, _FULL = 0.02, 0.95  # shares of the change in bands that hold nothing, and all


def refine(shortlist: Shortlist | None, sample: Sample, survey: Survey, wishes: Wishes) -> Shortlist | None:
    # A single point has so few rows that whole trajectories tell terms apart much better, and cost little.
    chained = not (sample.runs[0].grid.axes or survey.errors.pointwise)
    # A velocity that differences gave is no better a start than the rates are.
    if shortlist is None or survey.masked or survey.leapfrog or (survey.differenced and not chained):
        return shortlist
    best = shortlist.best
    if not (survey.rare or chained) and (best.explained or not 0 < best.left_over < CLOSE):
        return shortlist
    attempt = None
    with optional("fitting trajectories", SHARPENING):
        attempt = _attempt(shortlist, sample, survey, wishes)
        attempt.complete()
    if attempt and attempt.found and (survey.rare or not chained or not attempt.found.left_over):
        shortlist.settle(attempt.found)
    return shortlist


def _attempt(shortlist: Shortlist, sample: Sample, survey: Survey, wishes: Wishes) -> "_Attempt":
    wishes.progress("Fitting trajectories", 0.5)
    windows = pick_windows(sample.runs, sample.training, survey.errors.span, _SEARCH_POINTS)
    law, walls = shortlist.best.law, WallFit(sample.runs[0].grid)
    if walls.grid.walls and not survey.rare:
        walls = fit_walls(
            law,
            walls.grid,
            gather_evidence(law, sample.runs, survey),
            sample.runs[0],
            survey,
            wishes.requests,
        )
    batches = _batches(sample.runs, windows, survey, walls.grid)
    return _Attempt(shortlist, _shooter(batches, survey, wishes, _WORK, 0.5), walls, wishes)


def _batches(runs: Sequence[Run], windows: Sequence[Stretch], survey: Survey, grid: Grid) -> list[Batch]:
    return load_batches(runs, windows, survey, grid) if grid.axes else [load_chain(runs, windows, survey)]


def final_rows(
    law: Law, grid: Grid, windows: Sequence[Stretch], runs: Sequence[Run], survey: Survey, wishes: Wishes
) -> tuple[list[Rows], Grid] | None:
    """Each equation's rows about the best fit to the windows, and the walls; None if it is too dear."""
    batches = _batches(runs, windows, survey, grid)
    if survey.differenced and not all(len(batch.freedom) for batch in batches):
        return None  # differences are at their worst where a run starts, and nothing would correct them
    misfit = misfit_of(_shooter(batches, survey, wishes, _FINAL_WORK, 0.8), _free_walls(grid, wishes))
    misfit.moves_constants = False  # they have been rounded
    with suppress(OutOfWork):
        shot = misfit.shoot(Guess(law, grid, [batch.starts for batch in misfit.shooter.batches]))
        if not np.isfinite(shot.squares):  # a window that the search did not see may be too stiff
            return None
        shot, linear = misfit.converged(shot)
        targets = [Target(name, one.known) for name, one in law.equations.items()]
        return list(field_rows(misfit, shot, linear, targets)), shot.guess.grid
    return None


def final_constants(
    law: Law, grid: Grid, sample: Sample, survey: Survey, wishes: Wishes
) -> tuple[Law, np.ndarray, float] | None:
    """The law with its inner constants fitted to windows of all the data; None if that is too dear.

    With it come the rows [other unknowns | constants | residual], and the error of one of them.
    """
    windows = pick_windows(sample.runs, whole_runs(sample.runs), survey.errors.span, 2 * _SEARCH_POINTS)
    batches = _batches(sample.runs, windows, survey, grid)
    misfit = misfit_of(_shooter(batches, survey, wishes, _WORK, 0.8), _free_walls(grid, wishes))
    with suppress(OutOfWork):
        shot = misfit.shoot(Guess(law, grid, [batch.starts for batch in batches]))
        if np.isfinite(shot.squares):
            shot, linear = misfit.converged(shot)
            rows, values = linear.whole.copy(), Constants.of(shot.guess.law).values
            rows[:, -1 - values.size : -1] /= NUDGE * np.where(values, values, 1.0)
            return shot.guess.law, rows, misfit.standard.doubt(shot.squares, shot.squares, rows.shape[1] - 1)
    return None


class _Attempt:
    """Searches from the shortlist's best law. `found` is the best candidate so far, if any is good."""

    def __init__(self, shortlist: Shortlist, shooter: Shooter, walls: WallFit, wishes: Wishes) -> None:
        self.shortlist, self.wishes, self.laws = shortlist, wishes, shortlist.laws
        self.origin, self.grid = shortlist.best, walls.grid
        self.misfit = misfit_of(shooter, _free_walls(self.grid, wishes))
        self.found: Candidate | None = None
        self._best: Shot | None = None
        self._walls = walls

    def complete(self) -> None:
        shortlist, shooter = self.shortlist, self.misfit.shooter
        with suppress(OutOfWork):
            self.run()
        with suppress(OutOfWork):
            self.shorten()
        if shooter.survey.rare and not self._suffices():
            follow(shortlist)
            if shortlist.best is not self.origin and shortlist.best.left_over < CLOSE:
                shooter.work += _WORK / 2
                with suppress(OutOfWork):
                    self.run()

    def _suffices(self) -> bool:
        """With nothing held out, a learned function would take in the errors of the walls unseen."""
        found = self.found
        near = found and found.short and found.misfit < _NEAR_ENOUGH and not self.laws.sample.tested
        return bool(found and (found.explained or near))

    def run(self) -> None:
        misfit, survey, self.origin = self.misfit, self.misfit.shooter.survey, self.shortlist.best
        self._selection = Selection(self.laws, self.laws.terms_of(self.shortlist.grown))
        law, starts = self.origin.law, [batch.starts for batch in misfit.shooter.batches]
        first = misfit.shoot(Guess(law, self.grid, starts))
        if survey.rare and not misfit.is_close(first):
            # Such rates say little about which law is best, and a coarse stencil only apes their error.
            others = [one.law for group in self.shortlist.groups for one in group if one.law is not law]
            finest = [replace(one, scheme=self.laws.leading[0]) for one in others if one.closed_form]
            shots = [misfit.shoot(Guess(one, self.grid, starts)) for one in finest]
            first = min([first, *shots], key=lambda one: one.squares)
        chained = isinstance(misfit, ChainMisfit)
        if not (survey.rare or chained or (np.isfinite(first.squares) and misfit.hope(first) < _REMOVABLE)):
            return
        self._from_rates(first)
        if chained and (plain := ranked(self.shortlist.plain)[0]).parts != self.origin.parts:
            # Rates err at fast phases, and the richer families may only have followed those errors.
            with suppress(OutOfWork), misfit.shooter.sparing(misfit.shooter.work / 2):
                guess = Guess(replace(plain.law, functions=law.functions), self.grid, starts)
                self._search(misfit.descend(misfit.shoot(guess)))
        # Among noise, a wrong law may fit too, so there a second start is always worth having.
        settled = self.found and self.found.explained and survey.errors.pointwise
        if (survey.rare or chained) and law.closed_form and not settled:
            empty = Guess(replace(law, scheme=self.laws.leading[0]), self.grid, starts)
            self._from_low_modes(empty.with_terms([], np.zeros(0)))

    def shorten(self) -> None:
        """Try formulas for the series in the best law, which rates may have been too rough to show."""
        if not (self.found and self._best and formulas.FAMILY in self.shortlist.waiting):
            return
        shot = with_formula(self.laws, self.misfit, self._best, self.found)
        if shot and self._score(shot) + CLEARLY < self._score(self._best):
            self._selection = Selection(
                self.laws, self.laws.terms_of([*self.shortlist.grown, formulas.FAMILY])
            )
            self._search(shot)

    def _from_rates(self, shot: Shot) -> None:
        """Where snapshots are rare, work is kept for a second start, unless this one leaves only noise."""
        misfit, kept = self.misfit, _SECOND_START * self.misfit.shooter.survey.rare * self.misfit.shooter.work
        with suppress(OutOfWork):
            with misfit.shooter.sparing(kept):
                # With no space axis steps are cheap, and cannot make a law ill-posed.
                if self.grid.axes and not (
                    shot.squares < misfit.standard.size**2
                    and misfit.is_close(shot := misfit.descend(shot, 3))
                ):
                    return
                shot = misfit.descend(shot)
            with misfit.shooter.sparing(0.0 if shot.squares < POSSIBLE * misfit.standard.expected else kept):
                self._search(shot)

    def _from_low_modes(self, guess: Guess) -> None:
        """Admit ever more modes, since a fast wave aliases unless the slow ones have set its speed.

        A short law far from the truth gives no hint of what it lacks, so the usual terms are fitted
        together; but the first band sets only growth and drift, which cannot make a law ill-posed.
        """
        usual = self._selection.usual()
        unknowns = [u for u in usual if isinstance(t := u[1], Term) and len(t.factors) == 1 and t.order < 2]
        self.misfit.shooter.forget()
        for highest in (1, 2, 4, 8, 16) if self.grid.axes else ():
            band = Misfit(self.misfit.shooter, (), highest)
            share = (band.standard.size / self.misfit.standard.size) ** 2
            if share > _EMPTY and band.standard.values.size >= 2 * len(unknowns):
                shot = band.descend(band.shoot(guess.with_terms(unknowns, guess.values_of(unknowns))))
                if unknowns is usual and not band.is_close(shot):
                    return
                guess, unknowns = shot.guess, usual
            if share > _FULL:
                break
        start = self.misfit.shoot(guess.with_terms(usual, guess.values_of(usual)))
        self._search(self.misfit.descend(start, 20))

    def _search(self, shot: Shot) -> None:
        misfit, selection = self.misfit, self._selection
        for _ in range(_ROUNDS if np.isfinite(shot.squares) else 0):
            shot = self._with_walls(shot)
            linear = selection.linearised(misfit, shot)
            close = self.misfit.is_close(shot)
            if close and (self._best is None or self._score(shot) < self._score(self._best)):
                self._best, self.found = shot, self._candidate(shot, linear)
            better = selection.improved(misfit, shot, linear, self.laws.schemes if close else [])
            if better is shot:
                break
            shot = misfit.descend(better)

    def _with_walls(self, shot: Shot) -> Shot:
        """The shot under the fixed walls that suit its law best, if they do better."""
        guess, shooter, run = shot.guess, self.misfit.shooter, self.laws.sample.runs[0]
        batches = [batch for batch in shooter.batches if batch.run.grid is run.grid][:3]
        if not (guess.grid.walls and batches and shooter.survey.rare and self.misfit.is_close(shot)):
            return shot
        evidence = [shooter.evidence(guess, batch) for batch in batches]
        # So few snapshots do not tell what an edge did in between, so no wall can follow them.
        walls = fit_walls(guess.law, guess.grid, evidence, None, shooter.survey, self.wishes.requests)
        trial, self._walls = self.misfit.shoot(replace(guess, grid=walls.grid)), walls
        return self.misfit.descend(trial, 4) if trial.squares < shot.squares else shot

    def _score(self, shot: Shot) -> float:
        return self._selection.score(self.misfit, shot)

    def _candidate(self, shot: Shot, linear: Linear) -> Candidate:
        law, searches, estimates = shot.guess.law, {}, {}
        for rows in field_rows(self.misfit, shot, linear, self.laws.targets):
            name, parts = rows.target.field, law.equations[rows.target.field].parts
            terms = [part for field, part in linear.unknowns if field == name and isinstance(part, Term)]
            blocks = {part: part for part in parts if not isinstance(part, Term)}
            searches[name] = self.laws.search(rows, terms, blocks, None)
            estimates[name] = searches[name].regularised(parts)[0]
        candidate = self.laws.candidate(estimates, searches, law.scheme)
        return replace(candidate, law=law, walls=replace(self._walls, grid=shot.guess.grid))


def _shooter(batches: Sequence[Batch], survey: Survey, wishes: Wishes, work: float, done: float) -> Shooter:
    def tell(left: float) -> None:
        wishes.progress("Fitting trajectories", done + 0.1 * max(0.0, 1 - left / work))

    return Shooter(batches, survey, work, tell, wishes.scheduler)


def _free_walls(grid: Grid, wishes: Wishes) -> list:
    given = {key for key, request in wishes.requests.walls.items() if request.value is not None}
    return [key for key in grid.walls if key not in given]
