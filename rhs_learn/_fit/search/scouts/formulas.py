"""Formulas and quotients, for what a law leaves over and for what its series and networks imitate."""

from rhs_learn._fit.families import Family, formulas, quotients
from rhs_learn._fit.search import variants
from rhs_learn._fit.search.candidate import Candidate, ranked, shortlisted
from rhs_learn._fit.search.formulas import CLEARLY, promise_of, with_formulas
from rhs_learn._fit.search.promise import Promise
from rhs_learn._fit.search.scouts.contract import Promises, Scout
from rhs_learn._fit.search.screening import Proposal, propose
from rhs_learn._fit.search.series import may_divide, replaceable
from rhs_learn._fit.search.shortlist import Shortlist
from rhs_learn._law.law import Block

_READABLE = 3.0  # terms that may stand for a learned function, beyond what that costs


class Formulas(Scout):
    def __init__(self, found: Shortlist) -> None:
        super().__init__(found)
        self._proposals: dict[Candidate, dict[str, Proposal]] = {}
        if self.laws.wishes.method == "local":
            found.waiting = [one for one in found.waiting if one is not formulas.FAMILY]

    def score(self, promises: Promises) -> None:
        if formulas.FAMILY in promises and not any(one.decisive for one in promises.values()):
            meant, hope = self._promise()
            promises[meant] = max(promises[meant], hope, key=lambda one: one.gain)

    def grows(self, family: Family, promises: Promises) -> bool:
        if family is not formulas.FAMILY:
            return False
        found, laws = self.found, self.laws
        found.begin(family)
        terms = laws.terms_of([*found.grown, family])
        laws_found = with_formulas(laws, terms, found.best, self._proposed())
        found.groups.append(variants.regularised(laws, shortlisted(laws_found)))
        if found.leads(laws_found):
            found.blocks = {few: one for few, one in found.blocks.items() if not replaceable(laws, few)}
        found.admit(family, laws_found)
        return True

    def shorten(self) -> None:
        found, tried = self.found, quotients.FAMILY not in self.found.waiting
        while formulas.FAMILY in found.waiting and found.best not in self._proposals:
            if not tried and may_divide(self.laws, found.best):
                tried, family, hope = True, quotients.FAMILY, found.promise(quotients.FAMILY)
            else:
                family, hope = self._promise()
            if hope.gain + family.cost * (family is quotients.FAMILY) > 0:  # that score is a rough one
                with found.on_trial() as trial:
                    if not self.grows(family, {}):
                        found.grow(family, ())
                    margin = CLEARLY * (trial.before.law.closed_form and family is formulas.FAMILY)
                    trial.keep = found.gain_over(trial.before) >= margin
        self._spare_networks()

    def _spare_networks(self) -> None:
        """An equation that fits as well as a learned function of the fields, and is little longer, wins."""
        found, laws = self.found, self.laws
        networks = [part for part in found.best.parts if isinstance(part, Block)]
        closed = [group for group in found.groups if group[0].law.closed_form]
        if laws.wishes.method == "auto" and networks and all(replaceable(laws, one) for one in networks):
            rival = ranked([one for group in closed for one in group], any_scheme=True)[0]
            if rival.fits_like(found.best) and rival.cost < found.best.cost + _READABLE * len(networks):
                found.best, found.groups = rival, closed

    def _proposed(self) -> dict[str, Proposal]:
        if (best := self.found.best) not in self._proposals:
            self._proposals[best] = propose(self.laws, self.laws.terms_of(self.found.grown), best)
        return self._proposals[best]

    def _promise(self) -> tuple[Family, Promise]:
        """What formulas promise; or quotients, if those are what they would be."""
        divides = any(pick.divides for one in self._proposed().values() for pick in one.picks)
        family = quotients.FAMILY if divides and quotients.FAMILY in self.found.waiting else formulas.FAMILY
        return family, promise_of(self._proposed(), self.found.best)
