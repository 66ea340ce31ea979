"""Coefficients and sources that change in time, whose families are made to suit the residual."""

from dataclasses import replace

from rhs_learn._fit.families import Family, means
from rhs_learn._fit.search.candidate import Candidate
from rhs_learn._fit.search.scouts.contract import Promises, Scout
from rhs_learn._fit.search.timing import timed_families
from rhs_learn._law.clock import TIME

_HOPEFUL = 0.5  # of the greatest promise
_CLOSES = 0.05  # of what the earlier law left over
_AS_GOOD = 1.5  # in terms, between two promises


class Courses(Scout):
    """Its `own` families are in order, simplest first."""

    _scanned: Candidate | None = None

    def score(self, promises: Promises) -> None:
        # A family that has a cost can imitate a change in time, however much it promises.
        if any(one.decisive and not family.cost for family, one in promises.items()):
            return
        self._scan()
        waiting = [one for one in self.own if one in self.found.waiting]
        promises |= {one: self.found.promise(one) for one in waiting if not self.laws.blocks[one]}
        if not any(promises[one].decisive for one in waiting if one in promises):
            promises |= {one: self.found.promise(one) for one in waiting}

    def grows(self, family: Family, promises: Promises) -> bool:
        found, laws = self.found, self.laws
        if family not in (*self.own, means.FAMILY):
            return False
        if laws.blocks[family]:
            # A simpler course holds beyond the training times, so it goes first if it may do.
            least = promises[family].gain - _AS_GOOD
            family = next(one for one in self.own if one in promises and promises[one].gain >= least)
        if any(TIME in one.features.inputs for one in laws.blocks[family]):
            laws.sample = replace(laws.sample, plan=laws.sample.plan.closely())
        rival, before = self._rival(family, promises), list(found.grown)
        with found.on_trial() as trial:
            found.grow(family, promises[family].blocks)
            trial.keep = family is means.FAMILY or _credible(found.best, trial.before)
        if rival and found.best.explained:
            found.grow(rival, (), before)
        return True

    def _rival(self, family: Family, promises: Promises) -> Family | None:
        """Under noise a mean over the domain and the time pass for each other, so the judge hears both."""
        if not self.found.best.noisy:
            return None
        others = self.own if family is means.FAMILY else [means.FAMILY]
        gains = {one: promises[one].gain for one in others if one in promises and not self.laws.blocks[one]}
        rival = max(gains, key=gains.__getitem__, default=None)
        return rival if rival and gains[rival] > _HOPEFUL * promises[family].gain else None

    def _scan(self) -> None:
        """Each better law shows its course more clearly, until one has been tried."""
        found = self.found
        if (
            self.laws.sample.tested
            and set(self.own) <= set(found.waiting)
            and found.best is not self._scanned
        ):
            others = [one for one in found.waiting if one not in self.own]
            self.own, self._scanned = timed_families(self.laws, found.best), found.best
            found.waiting = [*others, *self.own]


def _credible(new: Candidate, old: Candidate) -> bool:
    """A long law that only comes nearer imitates a missing field, and would slow every later search."""
    return not new.sprawling or (new.law.closed_form and new.left_over < _CLOSES * old.left_over)
