"""The candidates found so far, and how a family of terms adds to them."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial

from rhs_learn._fit.families import FAMILIES, Family
from rhs_learn._fit.search import variants
from rhs_learn._fit.search.candidate import Candidate, ranked, shortlisted
from rhs_learn._fit.search.constants import tuned
from rhs_learn._fit.search.laws import LawSearch
from rhs_learn._fit.search.promise import Promise, promise
from rhs_learn._fit.search.short_forms import with_short_forms
from rhs_learn._law.law import Block
from rhs_learn._law.transforms import Multiplier


@dataclass
class Trial:
    """Whether to `keep` what was found since `before` was the best law."""

    before: Candidate
    keep: bool = False


class Shortlist:
    """It starts from the plain terms; or from a family that leads, if that offers any.

    Attributes
    ----------
    groups
        The candidates to integrate, each group best first.
    plain
        The first candidates, under every scheme.
    best, pilot
        The shortest law; and the last such one with no learned function, which sets the rows' weights.
    grown, waiting
        The families that the best law draws on, and those not tried yet.
    blocks
        The learned functions that later searches are offered.
    """

    def __init__(self, laws: LawSearch) -> None:
        for family in FAMILIES:
            laws.adopt(family.functions(laws.inventory))
        leading = [family for family in FAMILIES if family.leads and laws.terms[family]]
        self.laws, self.grown = laws, leading or [family for family in FAMILIES if family.plain]
        self.waiting = [
            family
            for family in FAMILIES
            if family not in self.grown
            and not (laws.blocks[family] and laws.wishes.method == "sparse")
            # With nothing held out, nothing would show up a family that can imitate any law.
            and (laws.sample.tested or not family.cost)
        ]
        self.plain = laws.closed_form(laws.terms_of(self.grown))
        self.groups = [shortlisted(self.plain)]
        self.best = self.pilot = ranked(self.plain, any_scheme=True)[0]
        self.blocks: dict[Block, Block] = {}
        self._promises: dict[tuple[Family, Candidate], Promise] = {}

    @property
    def complete(self) -> bool:
        return self.best.explained and self.best.thorough

    def promise(self, family: Family) -> Promise:
        if (key := (family, self.best)) not in self._promises:
            self._promises[key] = promise(self.laws, family, self.grown, self.best)
        return self._promises[key]

    def report(self, stage: str) -> None:
        self.laws.wishes.progress(stage, 0.6 - 0.4 * len(self.waiting) / len(FAMILIES))

    def begin(self, family: Family) -> None:
        self.report(f"Trying {family.name}")
        self.waiting = [one for one in self.waiting if one is not family]

    def grow(self, family: Family, blocks: Iterable[Block], beside: Sequence[Family] = ()) -> list[Candidate]:
        """Search with a family's terms and these of its blocks, and return the new group."""
        laws, terms = self.laws, self.laws.terms_of([*(beside or self.grown), family])
        self.begin(family)
        self.blocks = self.blocks | {one: laws.blocks[family][one] for one in blocks}
        if not self.blocks:
            found = tuned(laws, partial(laws.closed_form, terms, self.pilot))
            self.groups.append(shortlisted(found))
        else:
            found = tuned(laws, partial(laws.with_functions, terms, self.blocks, self.pilot))
            found, forms = with_short_forms(laws, found, terms)
            self.groups.append(variants.regularised(laws, variants.continued(laws, shortlisted(found))))
            if forms:
                laws.terms[family] = [*laws.terms[family], *forms]
                self.blocks = {
                    few: one for few, one in self.blocks.items() if not isinstance(few, Multiplier)
                }
            elif not laws.blocks[family]:  # its terms may be all that the learned functions stood for
                self.groups.append(shortlisted(closed := laws.closed_form(terms, self.pilot)))
                found = [*found, *closed]
        self.admit(family, found)
        return self.groups[-1]

    def leads(self, found: Sequence[Candidate]) -> Candidate | None:
        """The shortest of these, if it is shorter than the best so far, and not just the same again."""
        leader = ranked([self.best, *found], any_scheme=True)[0]
        same = leader.parts == self.best.parts and leader.law.scheme == self.best.law.scheme
        return None if same else leader

    def admit(self, family: Family, found: Sequence[Candidate]) -> None:
        if leader := self.leads(found):
            self.best, self.pilot = leader, self.pilot if self.blocks else leader
            self.grown.append(family)

    @contextmanager
    def on_trial(self) -> Iterator[Trial]:
        """Forget what is found meanwhile, unless told to keep it."""
        trial, saved = Trial(self.best), (self.pilot, [*self.groups], [*self.grown], self.blocks)
        try:
            yield trial
        finally:
            if not trial.keep:
                self.best, (self.pilot, self.groups, self.grown, self.blocks) = trial.before, saved
                self.laws.adopt(self.best.law.functions)

    def gain_over(self, other: Candidate) -> float:
        """By how much the best law is shorter, whatever their schemes."""
        new, old = (one.length(other) - one.scheme_cost for one in (self.best, other))
        return old - new

    def settle(self, candidate: Candidate) -> None:
        """Keep only a candidate that was fitted to trajectories, from which rates have nothing to add."""
        self.best, self.groups, self.plain, self.waiting = candidate, [[candidate]], [candidate], []
