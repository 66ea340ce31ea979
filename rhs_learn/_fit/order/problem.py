"""Runs to fit a law to, at one order in time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from rhs_learn._fit.order.lifting import WIDTH, lift, with_steps, without_rates
from rhs_learn._fit.order.signs import Sign, saved_velocities, sign_of
from rhs_learn._fit.rows import Plan, Sample, around_mask, sample_rows
from rhs_learn._fit.runs import Run, Stretch
from rhs_learn._fit.search import Shortlist, plain_search
from rhs_learn._fit.survey import Survey, survey
from rhs_learn._fit.wishes import Wishes
from rhs_learn._law.law import Leapfrog
from rhs_learn._law.velocities import velocity_name
from rhs_learn._model.quantities import field_parts

_FEWEST = 6  # snapshots; fewer leave no second derivative to check a law by


@dataclass(frozen=True, eq=False)
class Problem:
    """Runs that know their boundaries, and the first stages of a fit to them. `plan` replaces the usual."""

    runs: Sequence[Run]
    survey: Survey
    wishes: Wishes
    plan: Plan | None = None

    @cached_property
    def sample(self) -> Sample:
        plan = self.plan or self.survey.errors.plan(self.runs)
        sample = sample_rows(
            self.runs, around_mask(plan, self.runs) if self.survey.masked else plan, self.wishes.seed
        )
        if not (self.survey.differenced or self.survey.leapfrog) or sample.plan.unbroken:
            return sample
        # At the ends of a run differences are one-sided, and far worse.
        inner = []
        for one in sample.training:
            end = min(WIDTH // 2, (length := self.runs[one.run].length) // WIDTH)
            inner.append(Stretch(one.run, max(one.start, end), min(one.stop, length - end)))
        return replace(sample, training=[one for one in inner if one.length > 1])

    @cached_property
    def plain(self) -> Shortlist | None:
        return plain_search(self.sample, self.survey, self.wishes)

    def lifted(self, names: Sequence[str]) -> Problem:
        if not names:
            return self
        runs, survey = lift(self.runs, self.survey, names)
        conserved = [survey.second_order.get(name, name) for name in self.wishes.conserved]
        return Problem(runs, survey, replace(self.wishes, conserved=conserved))

    def with_saved_velocities(self) -> Problem:
        """Under noise, one that lags its field by half a step would pass for drag, so differences serve."""
        lifted = self.lifted(names := saved_velocities(self.sample, self.survey))
        if not (names and self.sample.plan.unbroken and lifted.plain):
            return lifted
        fits = [lifted.plain.best.estimates[name] for name in names]
        if all(one.rows.at_floor(one.squares, one.size, False) for one in fits):
            return lifted
        saved = [
            velocity_name(name) for name, own in field_parts(self.runs[0].data).items() if own[0] in names
        ]
        runs = [replace(run, data=run.data.drop_vars(saved)) for run in lifted.runs]
        return Problem(runs, survey(runs), self.wishes).lifted(names)

    def leaping(self, steps: Leapfrog) -> Problem:
        return Problem(*with_steps(self.runs, self.survey, steps), self.wishes)

    def liftable(self) -> list[str]:
        """The fields that are of first order so far, and whose velocity's name is free."""
        run, survey = self.runs[0], self.survey
        taken = {*survey.fields, *map(str, run.data.variables)} - set(run.named("rate"))
        return [
            name
            for name in survey.fields
            if velocity_name(name) not in taken and name not in survey.second_order.values()
        ]

    def signs(self) -> dict[str, Sign]:
        """Of the fields that plain terms do not explain, unless the user knows terms of their rates."""
        if not self.plain or self.plain.best.explained or min(run.length for run in self.runs) < _FEWEST:
            return {}
        if self.runs[0].named("rate"):
            return replace(self, runs=list(map(without_rates, self.runs))).signs()
        widest = self.plain.plain[0]  # under later schemes only a few terms are on offer
        known = self.wishes.known if isinstance(self.wishes.known, Mapping) else {}
        return {name: sign_of(widest, name, self.sample) for name in self.liftable() if name not in known}
