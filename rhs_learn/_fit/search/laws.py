"""Searching for whole laws among the terms of some families, under several derivative schemes."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain

import numpy as np

from rhs_learn._budget import SEARCHING, encourage, optional
from rhs_learn._fit.families import FAMILIES, Family, conserved, conserves, position
from rhs_learn._fit.rows import Column, Columns, Rows, Sample, Segment, Target
from rhs_learn._fit.search.candidate import Candidate, ranked
from rhs_learn._fit.search.equations import EquationSearch
from rhs_learn._fit.search.estimate import Estimate
from rhs_learn._fit.search.sifting import FEW_FIELDS, is_usual, sifted
from rhs_learn._fit.survey import Survey
from rhs_learn._fit.wishes import Wishes, make_targets, take_inventory
from rhs_learn._grid.derivatives import SCHEMES, Scheme, accuracy_on, is_spectral
from rhs_learn._law.capturing import Capturing
from rhs_learn._law.conservative import as_fluxes
from rhs_learn._law.formulas import Formula
from rhs_learn._law.law import Block, Equation, Function, Law, Part
from rhs_learn._law.terms import FORMULA, Term
from rhs_learn._law.transforms import means_in

Searches = dict[str, EquationSearch]
Wanted = Mapping[str, Sequence[Block]]  # by field
Among = Callable[[Rows, Sequence[Term]], Sequence[Term]]  # picks one equation's terms

_FURTHER_MEAN = 2.0  # in terms: two means can follow nearly any drift along a run
_FINER, _FINE_ENOUGH = 0.5, 1e-6  # what more features must leave of the rest; and of the rate, to stop
_NEEDED = 4.0  # terms that an equation loses with a block, beyond what other weights could make up
PER_CONSTANT = 0.4  # terms that an inner constant must earn
_SUFFICES = 1e-3  # a fine scheme that leaves less than this share of the rate has found all the terms
_COARSER = 30.0  # times what an exact law leaves over: a stencil that leaves more is too coarse
_BEYOND_SCHEMES = 0.3  # of the rate: more than a stencil can miss in the modes that stand out of noise
_SCHEMES = "the choice of the difference scheme"


def constants_cost(law: Law) -> float:
    """That of the inner constants of the formulas that the search has proposed."""
    proposed = [one for name, one in law.used_functions().items() if name.startswith(FORMULA)]
    return PER_CONSTANT * sum(len(one.constants) for one in proposed)


def _kind(part: Part) -> object:
    """A block is the same with fewer of its features."""
    return part if isinstance(part, Term) else (part.carrier, part.features.inputs, part.features.phases[0])


def _related(offered: Mapping[Term, Mapping[Term, float]], estimates: Sequence[Estimate]) -> dict[Term, None]:
    """Of the terms, each given with its pieces, those that the equations hold in any form."""
    used = {part for one in estimates for part in one.parts}
    held = {piece for part in used if isinstance(part, Term) for piece in part.expanded()}
    return {term: None for term, pieces in offered.items() if term in used or held.issuperset(pieces)}


def _may_owe_to_scheme(candidate: Candidate) -> bool:
    """Whether another scheme may lead to other terms. Noise hides that, unless a little is left over."""
    return not candidate.noisy or 0 < candidate.left_over < _BEYOND_SCHEMES


class LawSearch:
    """Fits candidates to the training sample. `terms` and `blocks` hold what each family offers."""

    def __init__(self, sample: Sample, survey: Survey, wishes: Wishes) -> None:
        self.sample, self.wishes = sample, wishes
        self.inventory, self.notes = take_inventory(sample.runs, survey, wishes)
        self.inventory = replace(self.inventory, jumps=sample.plan.across_jumps)
        self.targets = make_targets(wishes.known, self.inventory, survey)
        if self.inventory.jumps:  # known terms, too, have a meaning there only as fluxes
            empty = Law(dict.fromkeys(survey.fields, Equation((), np.zeros(0))), 2, self.inventory.functions)
            self.targets = [replace(one, known=as_fluxes(one.known, empty)) for one in self.targets]
        self.terms = {family: list(family.terms(self.inventory)) for family in FAMILIES}
        self.blocks = {family: family.blocks(self.inventory) for family in FAMILIES}
        self._leapfrog = survey.leapfrog
        self.capturing: Capturing | None = None  # once a scheme has been matched
        self._interval = max(float(np.diff(run.times).max()) for run in sample.runs)
        # On short or bounded axes, several schemes are the same.
        axes, offered = sample.runs[0].grid.axes, sample.plan.scheme_costs
        forms = {one: [is_spectral(axis, one) or accuracy_on(axis, one) for axis in axes] for one in offered}
        first = {one: next(other for other in offered if forms[other] == forms[one]) for one in offered}
        self.schemes = list(dict.fromkeys(first.values()))
        self.leading = list(dict.fromkeys(first[one] for one in sample.plan.leading))

    def terms_of(self, families: Sequence[Family]) -> list[Term]:
        every = dict.fromkeys(term for family in families for term in self.terms[family])
        return [term for term in every if not any(family.replaces(term) for family in families)]

    def adopt(self, functions: Mapping[str, Function]) -> None:
        """Evaluate these functions from now on, in place of any with the same keys."""
        self.inventory = replace(self.inventory, functions={**self.inventory.functions, **functions})

    def discover(self, family: Family) -> bool:
        """Whether a family sees its signs in the data. If so, its terms get the functions that it found."""
        functions = family.discover and family.discover(self.inventory, self.sample.segments)
        if functions is not None:
            self.adopt(functions)
            self.terms[family] = list(family.terms(self.inventory))
        return functions is not None

    def closed_form(self, terms: Sequence[Term], old: Candidate | None = None) -> list[Candidate]:
        """All the terms under the leading schemes; then the terms found there under the others.

        Among many terms a greedy search may lose its way, so an `old` law's equations compete too. With
        many fields that is the best law of the usual terms, and if it explains all, no others are tried.
        """
        # A law that leaves nothing but noise has shown what there is to see of the scheme.
        schemes = [old.law.scheme] if old and old.noisy and not old.left_over else self.schemes
        found: list[Candidate] = []
        if len(self.targets) > FEW_FIELDS and not old:
            usual = {one.field: [term for term in terms if is_usual(term, one.field)] for one in self.targets}
            narrow = list(dict.fromkeys(chain(*usual.values())))
            old = self._chosen(narrow, self.leading[0], among=lambda rows, _: usual[rows.target.field])
            terms, found = (narrow, [old]) if old.explained and old.thorough else (terms, [])
        found = found or [self._chosen(terms, self.leading[0], old=old)]
        with optional(_SCHEMES, SEARCHING):
            # Along a line a second search is cheap, and gives a greedy choice another chance.
            if _may_owe_to_scheme(found[0]) or (found[0].dimensions < 2 and not found[0].left_over):
                found += [self._chosen(terms, scheme, old=old) for scheme in self.leading[1:2]]
            if not any(candidate.explained for candidate in found):
                found += [self._chosen(terms, scheme, old=old) for scheme in self.leading[2:3]]
        fine, best, tried = found[0], ranked(found, any_scheme=True)[0], [one.law.scheme for one in found]
        pieces = {term: term.expanded() for term in terms}
        own = {name: _related(pieces, [one.estimates[name] for one in found]) for name in best.estimates}
        few = [term for term in terms if any(term in one for one in own.values())]
        with optional(_SCHEMES, SEARCHING):
            found += [
                self._chosen(few, scheme, best, among=lambda rows, _: list(own[rows.target.field]))
                for scheme in schemes
                if few and scheme not in tried
            ]
        # On data with few modes, extra terms can cancel a coarse stencil's error exactly.
        return [one for one in found if fine.plain_misfit > _SUFFICES or len(one.parts) <= len(fine.parts)]

    def with_functions(
        self, terms: Sequence[Term], blocks: Mapping[Block, Block], pilot: Candidate
    ) -> list[Candidate]:
        """Laws with learned functions beside the terms. Later schemes try those that the first kept."""
        scheme = self.leading[0] if pilot.noisy else pilot.law.scheme
        chosen = {
            rows.target.field: self.search(
                rows, self.likely(rows, terms, pilot), blocks, pilot
            ).choose_blocks()
            for rows in self.rows(self.sample.segments, [*terms, *blocks], scheme, pilot)
        }
        first, wanted = self._sized(terms, chosen, blocks, scheme, pilot)
        kept = {name: [b for b in one if b in first.estimates[name].parts] for name, one in wanted.items()}
        found, others = [first], [one for one in self.leading if one != scheme]
        if first.sprawling or not _may_owe_to_scheme(first):
            return found
        for other in sorted(others, key=SCHEMES.index, reverse=True):
            found.append(self._beside(terms, kept, other, pilot))
            if (
                first.explained
                and found[-1].left_over > _COARSER * first.left_over
                and SCHEMES.index(other) < SCHEMES.index(scheme)
            ):
                break  # and a still coarser one would miss still more
        return found

    def rows(
        self, segments: Sequence[Segment], parts: Sequence[Column], scheme: Scheme, pilot: Candidate | None
    ) -> list[Rows]:
        """Each field's rows, with the columns of the parts, the pilot and the targets."""
        columns = [*parts, *(pilot.parts if pilot else ())]
        columns += [column for one in self.targets for column in (*one.columns, *one.steppings)]
        return self.sample.plan.rows(
            segments, Columns(columns, scheme, self.inventory.functions), self.targets
        )

    def allows(self, target: Target, part: Part) -> bool:
        if target.closed or (self.inventory.jumps and not conserved.holds(part, self.inventory)):
            return False
        if (
            isinstance(part, Term)
            and part.force
            and part.force.flow.velocities[part.force.axis] != target.field
        ):
            return False
        fixed = {piece for term in target.known for piece in (term, *term.expanded())}
        known = fixed and isinstance(part, Term) and not fixed.isdisjoint(part.expanded())
        return not known and (target.field not in self.wishes.conserved or self._conserves(part))

    def _conserves(self, part: Part) -> bool:
        """A formula or a quotient varies, so only an outer derivative makes its term a divergence."""
        functions = self.inventory.functions
        varies = any(
            name.startswith(FORMULA) or (name in functions and isinstance(functions[name].call, Formula))
            for name, _ in (part.symbols if isinstance(part, Term) and not part.flux else ())
        )
        return conserves(part) and not varies

    def likely(self, rows: Rows, terms: Sequence[Term], like: Candidate | None) -> Sequence[Term]:
        """Of many fields' terms, those that one equation may well hold, and those that it has in `like`."""
        if len(self.targets) <= FEW_FIELDS:
            return terms
        own = like.estimates[rows.target.field] if like else None
        allowed = [term for term in terms if self.allows(rows.target, term)]
        return sifted(rows, allowed, own.parts if own else (), own.pilot if own else None)

    def search(
        self, rows: Rows, terms: Sequence[Term], blocks: Mapping[Block, Block], pilot: Candidate | None
    ) -> EquationSearch:
        allowed = [term for term in terms if self.allows(rows.target, term)]
        blocks = {few: full for few, full in blocks.items() if self.allows(rows.target, few)}
        start = pilot.estimates[rows.target.field].pilot if pilot else None
        return EquationSearch(rows, allowed, blocks, self._interval, start)

    def searches(
        self,
        terms: Sequence[Term],
        wanted: Wanted,
        scheme: Scheme,
        pilot: Candidate | None,
        among: Among = lambda rows, terms: terms,
    ) -> Searches:
        """Each field's search `among` the terms, beside the blocks wanted for it."""
        blocks = {t.field: {block: block for block in wanted.get(t.field, ())} for t in self.targets}
        every = self.rows(self.sample.segments, [*terms, *chain(*wanted.values())], scheme, pilot)
        return {
            rows.target.field: self.search(rows, among(rows, terms), blocks[rows.target.field], pilot)
            for rows in every
        }

    def candidate(
        self, estimates: Mapping[str, Estimate], searches: Mapping[str, EquationSearch], scheme: Scheme
    ) -> Candidate:
        law = Law({name: one.equation() for name, one in estimates.items()}, scheme, self.inventory.functions)
        law = replace(law, leapfrog=self._leapfrog, capturing=self.capturing)
        parts = {_kind(part) for one in estimates.values() for part in one.parts}
        used = [one for one in self.terms if parts & {*self.terms[one], *map(_kind, self.blocks[one])}]
        further = _FURTHER_MEAN * max(0, len(means_in(law)) - 1)
        further += constants_cost(law)
        costs = sum(one.cost for one in used) + further, self.sample.plan.scheme_costs[scheme]
        found = Candidate(law, estimates, searches, len(self.inventory.axes), *costs)
        if found.short and found.left_over < _SUFFICES:
            encourage()
        return found

    def _chosen(
        self,
        terms: Sequence[Term],
        scheme: Scheme,
        pilot: Candidate | None = None,
        old: Candidate | None = None,
        among: Among | None = None,
    ) -> Candidate:
        searches = self.searches(terms, {}, scheme, pilot, among or partial(self.likely, like=old))
        estimates = {name: one.choose() for name, one in searches.items()}
        for name, one in old.estimates.items() if old else ():
            if one.cost < estimates[name].cost and set(one.parts) <= set(searches[name].terms):
                estimates[name] = searches[name].better(estimates[name], partial(searches[name].settled, one))
        return self.candidate(estimates, searches, scheme)

    def _sized(
        self,
        terms: Sequence[Term],
        chosen: Wanted,
        full: Mapping[Block, Block],
        scheme: Scheme,
        pilot: Candidate,
    ) -> tuple[Candidate, Wanted]:
        """The law with these blocks. Functions of position get more features only while those help."""
        sizes = {few: position.sizes(few, full[few], self.inventory) for few in chain(*chosen.values())}
        found: list[tuple[Candidate, Wanted]] = []
        for step in range(max(map(len, sizes.values()), default=1)):
            wanted = {name: [sizes[few][: step + 1][-1] for few in own] for name, own in chosen.items()}
            found.append((trial := self._beside(terms, wanted, scheme, pilot), wanted))
            if step and trial.left_over > _FINER * found[-2][0].left_over:
                break
            if trial.explained and trial.thorough and trial.left_over < _FINE_ENOUGH:
                break
            chosen = {
                name: [
                    few
                    for few, one in zip(own, wanted[name], strict=True)
                    if one in trial.estimates[name].parts
                ]
                for name, own in chosen.items()
            }
        best = ranked([one for one, _ in found])[0]
        return next(pair for pair in found if pair[0] is best)

    def _beside(self, terms: Sequence[Term], wanted: Wanted, scheme: Scheme, pilot: Candidate) -> Candidate:
        """The terms chosen anew beside full-sized blocks, which may in turn make a block needless.

        A lone block stays, so that held-out windows get to judge it.
        """
        searches, estimates = (
            self.searches(terms, wanted, scheme, pilot, partial(self.likely, like=pilot)),
            {},
        )
        for name, search in searches.items():
            best = search.tuned(wanted[name])
            for old in wanted[name]:
                own = [part for part in best.parts if isinstance(part, Block)]
                fewer = [part for part in own if part is not old]
                if (fewer or len(wanted) > 1) and search.quick_score(fewer) < search.quick_score(
                    own
                ) + _NEEDED:
                    best = search.better(best, partial(search.tuned, fewer))
            estimates[name] = best
        return self.candidate(estimates, searches, scheme)
