"""Letting the residual lead: fit the plain terms, then grow only the families that it points to."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from rhs_learn._fit.families import FAMILIES, Family, formulas, means, quotients
from rhs_learn._fit.rows import Sample
from rhs_learn._fit.search import variants
from rhs_learn._fit.search.candidate import Candidate, ranked, shortlisted
from rhs_learn._fit.search.formulas import CLEARLY, promise_of, with_formulas
from rhs_learn._fit.search.laws import LawSearch
from rhs_learn._fit.search.promise import Promise, promise
from rhs_learn._fit.search.screening import Proposal, propose
from rhs_learn._fit.search.series import may_divide, replaceable
from rhs_learn._fit.search.short_forms import named
from rhs_learn._fit.search.timing import timed_families, tuned
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.wishes import Wishes
from rhs_learn._law.clock import TIME
from rhs_learn._law.law import Block
from rhs_learn._law.terms import Term
from rhs_learn._law.transforms import Multiplier

_HOPEFUL = 0.5  # of the greatest promise
_AS_GOOD = 1.5  # in terms, between two promises

_READABLE = 3.0  # terms that may stand for a learned function, beyond what that costs


class Shortlist:
    """`groups` of candidates to integrate, each best first; and the `plain` ones under every scheme."""

    def __init__(self, laws: LawSearch) -> None:
        self.laws, self.grown = laws, [family for family in FAMILIES if family.plain]
        closed_form = laws.wishes.method == "sparse"
        self.waiting = [one for one in FAMILIES if not (one.plain or (closed_form and laws.blocks[one]))]
        if not laws.sample.tested:  # nothing would show up a family that can imitate any law
            self.waiting = [one for one in self.waiting if not one.cost]
        if laws.wishes.method == "local":
            self.waiting = [one for one in self.waiting if one is not formulas.FAMILY]
        for family in FAMILIES:
            laws.adopt(family.functions(laws.inventory))
        leading = [family for family in self.grown if family.leads and laws.terms[family]]
        self.plain = laws.closed_form(laws.terms_of(leading)) if leading else []
        if any(one.explained for one in self.plain):
            self.grown = leading
        else:
            self.plain = laws.closed_form(laws.terms_of(self.grown))
        self.groups = [shortlisted(self.plain)]
        self.best = self._pilot = ranked(self.plain, any_scheme=True)[0]
        self._blocks: dict[Block, Block] = {}
        self._proposals: dict[Candidate, dict[str, Proposal]] = {}
        self._timed: list[Family] = []  # simplest first
        self._timed_for: Candidate | None = None

    def follow(self) -> None:
        """Grow until nothing is left to explain, or no family promises to."""
        laws = self.laws
        for family in [one for one in self.waiting if one.discover]:
            if (self.best.explained and self.best.thorough) or not laws.discover(family):
                self.waiting.remove(family)
            elif self.grow(family, ()) and family not in self.grown:
                # Rows discount the very places that it explains, so its law leads whatever they say.
                self.best = self._pilot = self.groups[-1][0]
                self.grown.append(family)
        while self.waiting and not (self.best.explained and self.best.thorough):
            promises = self._promises()
            if not any(one.gain >= 0 for one in promises.values()):
                break
            family = max(promises, key=lambda one: promises[one].gain)
            if family in self._timed and laws.blocks[family]:
                # A simpler course holds beyond the training times, so it goes first if it may do.
                least = promises[family].gain - _AS_GOOD
                family = next(one for one in self._timed if one in promises and promises[one].gain >= least)
            rival, before = self._rival(family, promises), list(self.grown)
            self.grow(family, promises[family].blocks)
            if rival and self.best.explained:
                self.grow(rival, (), before)
        self._shorten()
        self._spare_networks()
        if laws.wishes.method == "local":
            groups = {group[0]: group for group in self.groups}
            by_scheme = {one.law.scheme: one for one in groups[ranked(list(groups))[0]]}
            self.groups = [
                variants.regularised(laws, [variants.promoted(laws, one) for one in by_scheme.values()])
            ]

    def _shorten(self) -> None:
        """Try a formula or a quotient in place of a series or a network that may only imitate it."""
        tried = quotients.FAMILY not in self.waiting
        while formulas.FAMILY in self.waiting and self.best not in self._proposals:
            before = self.best, self._pilot, [*self.groups], [*self.grown], self._blocks
            if not tried and may_divide(self.laws, self.best):
                tried, family = True, quotients.FAMILY
                hope = promise(self.laws, family, self.grown, self.best)
            else:
                family, hope = self._formula()
            if hope.gain + family.cost * (family is quotients.FAMILY) > 0:  # that score is a rough one
                self.grow(family, ())
                margin = CLEARLY * (before[0].law.closed_form and family is formulas.FAMILY)
                new, old = (one.length(before[0]) - one.scheme_cost for one in (self.best, before[0]))
                if new + margin > old:
                    self.best, self._pilot, self.groups, self.grown, self._blocks = before
                    self.laws.adopt(self.best.law.functions)

    def _spare_networks(self) -> None:
        """An equation that fits as well as a learned function of the fields, and is little longer, wins."""
        networks = [part for part in self.best.parts if isinstance(part, Block)]
        closed = [group for group in self.groups if group[0].law.closed_form]
        if (
            self.laws.wishes.method == "auto"
            and networks
            and all(replaceable(self.laws, one) for one in networks)
        ):
            rival = ranked([one for group in closed for one in group], any_scheme=True)[0]
            if rival.fits_like(self.best) and rival.cost < self.best.cost + _READABLE * len(networks):
                self.best, self.groups = rival, closed

    def _formula(self) -> tuple[Family, Promise]:
        """What formulas promise; or quotients, if those are what they would be."""
        found = self._proposals[self.best] = propose(self.laws, self.laws.terms_of(self.grown), self.best)
        divides = any(pick.divides for one in found.values() for pick in one.picks)
        family = quotients.FAMILY if divides and quotients.FAMILY in self.waiting else formulas.FAMILY
        return family, promise_of(found, self.best)

    def _named(self, family: Family, terms: Sequence[Term], found: list[Candidate]) -> list[Candidate]:
        """The laws with short forms in place of functions of the wavenumber, if those do better."""
        best = ranked(found, any_scheme=True)[0]
        if not any(isinstance(part, Multiplier) for part in best.parts):
            return found
        # Such a function takes in a coarse stencil's error, which another grid would not share.
        finest = next(one for one in found if one.law.scheme == self.laws.leading[0])
        best, found = (finest, [finest]) if finest.explained else (best, found)
        short, forms = named(self.laws, best, terms)
        if ranked([best, short])[0] is best:
            return found
        self.laws.terms[family] += forms
        self._blocks = {few: full for few, full in self._blocks.items() if not isinstance(few, Multiplier)}
        return [short]

    def _promises(self) -> dict[Family, Promise]:
        """Learned functions are dear to score, so a closed form that promises much spares them that."""
        found: dict[Family, Promise] = {}

        def score(families: Iterable[Family]) -> None:
            for family in families:
                if family in self.waiting and family not in found:
                    found[family] = promise(self.laws, family, self.grown, self.best)

        score(one for one in self.waiting if not (self.laws.blocks[one] or one in self._timed))
        if formulas.FAMILY in found and not any(one.decisive for one in found.values()):
            meant, hope = self._formula()
            found[meant] = max(found[meant], hope, key=lambda one: one.gain)
        # A family that has a cost can imitate a change in time, however much it promises.
        if not any(one.decisive and not family.cost for family, one in found.items()):
            self._look_for_time()
            score(one for one in self._timed if not self.laws.blocks[one])
            if not any(found[one].decisive for one in self._timed if one in found):
                score(self._timed)
        if not any(one.decisive for one in found.values()):
            score(self.waiting)
        return found

    def _rival(self, family: Family, promises: Mapping[Family, Promise]) -> Family | None:
        """Under noise a mean over the domain and the time pass for each other, so the judge hears both."""
        if all(one.rows.systematic for one in self.best.estimates.values()):
            return None
        others = self._timed if family is means.FAMILY else [means.FAMILY] * (family in self._timed)
        gains = {one: promises[one].gain for one in others if one in promises and not self.laws.blocks[one]}
        rival = max(gains, key=gains.__getitem__, default=None)
        return rival if rival and gains[rival] > _HOPEFUL * promises[family].gain else None

    def _look_for_time(self) -> None:
        """Each better law shows its course more clearly, until one has been tried."""
        untried = all(one in self.waiting for one in self._timed)
        if self.laws.sample.tested and untried and self.best is not self._timed_for:
            self.waiting = [one for one in self.waiting if one not in self._timed]
            self._timed, self._timed_for = timed_families(self.laws, self.best), self.best
            self.waiting += self._timed

    def settle(self, candidate: Candidate) -> None:
        """Keep only a candidate that was fitted to trajectories, from which rates have nothing to add."""
        self.best, self.groups, self.plain, self.waiting = candidate, [[candidate]], [candidate], []

    def grow(self, family: Family, blocks: Iterable[Block], beside: Sequence[Family] = ()) -> list[Candidate]:
        """Search with a family's terms and these of its blocks, and return the new group."""
        laws, terms = self.laws, self.laws.terms_of([*(beside or self.grown), family])
        laws.wishes.progress(f"Trying {family.name}", 0.6 - 0.4 * len(self.waiting) / len(FAMILIES))
        self.waiting.remove(family)
        self._blocks |= {one: laws.blocks[family][one] for one in blocks}
        if any(TIME in one.features.inputs for one in laws.blocks[family]):
            laws.sample = replace(laws.sample, plan=laws.sample.plan.closely())
        if family is formulas.FAMILY:
            found = with_formulas(laws, terms, self.best, self._proposals[self.best])
            self.groups.append(variants.regularised(laws, shortlisted(found)))
            if ranked([self.best, *found], any_scheme=True)[0] is not self.best:
                self._blocks = {few: one for few, one in self._blocks.items() if not replaceable(laws, few)}
        elif self._blocks:
            found = tuned(laws, partial(laws.with_functions, terms, self._blocks, self._pilot))
            found = self._named(family, terms, found)
            self.groups.append(variants.regularised(laws, variants.continued(laws, shortlisted(found))))
            if not laws.blocks[family]:  # its terms may be all that the learned functions stood for
                self.groups.append(shortlisted(closed := laws.closed_form(terms, self._pilot)))
                found = [*found, *closed]
        else:
            self.groups.append(
                shortlisted(found := tuned(laws, partial(laws.closed_form, terms, self._pilot)))
            )
        if (leader := ranked([self.best, *found], any_scheme=True)[0]) is not self.best:
            self.best, self._pilot = leader, self._pilot if self._blocks else leader
            self.grown.append(family)
        return self.groups[-1]


def search(sample: Sample, survey: Survey, wishes: Wishes) -> Shortlist | None:
    """The shortlist that rates give. A global model needs none."""
    return widened(plain_search(sample, survey, wishes), survey)


def plain_search(sample: Sample, survey: Survey, wishes: Wishes) -> Shortlist | None:
    """Its first step, among the plain terms."""
    if wishes.method == "global":
        return None
    wishes.progress("Selecting terms", 0.1)
    return Shortlist(LawSearch(sample, survey, wishes))


def widened(found: Shortlist | None, survey: Survey) -> Shortlist | None:
    # Where snapshots are rare, the residual is mostly the rates' own error until trajectories are fitted.
    if found and not survey.rare:
        found.follow()
    return found
