"""Proposing whole laws: closed-form ones, and ones with RandONet blocks, for several derivative schemes."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial

from rhs_learn._fit.candidates import Candidate, shortlisted, strictest
from rhs_learn._fit.choice import Choice
from rhs_learn._fit.design import Column, Rate, build_design
from rhs_learn._fit.library import Inventory, conserves, library_blocks, library_terms
from rhs_learn._fit.rows import Target, make_rows
from rhs_learn._fit.segments import Segment
from rhs_learn._fit.selection import Selector
from rhs_learn._grid.derivatives import SCHEMES, Scheme, accuracy_on, is_spectral
from rhs_learn._law.law import Block, Features, Law, Part
from rhs_learn._law.terms import Term


@dataclass
class Proposer:
    """Fits candidates to the training sample.

    Attributes
    ----------
    conserved
        The fields whose equations must be in flux form.
    interval
        The longest time between snapshots, which bounds a simulator's step.
    """

    segments: Sequence[Segment]
    inventory: Inventory
    targets: Sequence[Target]
    conserved: Sequence[str]
    interval: float
    seed: int
    schemes: list[Scheme] = field(init=False)

    def __post_init__(self) -> None:
        axes = self.segments[0].grid.axes
        masked = any(segment.usable is not None for segment in self.segments)
        distinct: dict[tuple, Scheme] = {}
        for scheme in SCHEMES[:4] if masked else SCHEMES:
            distinct.setdefault(
                tuple(is_spectral(axis, scheme) or accuracy_on(axis, scheme) for axis in axes), scheme
            )
        self.schemes = list(distinct.values())

    def sparse(self, positional: bool = False) -> list[Candidate]:
        """The whole library under the extreme schemes; then the terms found there under the others."""
        terms = library_terms(self.inventory, positional)
        noisy = self.segments[0].smooth is not None
        finest = [scheme for scheme in self.schemes if not noisy or scheme in SCHEMES[:4]][-1]
        found = [self._chosen(terms, scheme) for scheme in dict.fromkeys([finest, 2])]
        if noisy and not any(candidate.explained for candidate in found):
            return found
        if not any(candidate.explained for candidate in found) and 4 in self.schemes[:-1]:
            found.append(self._chosen(terms, 4))
        best = min(found, key=lambda one: one.accuracy(strictest(found)))
        used = {part for one in found for part in one.parts}
        related = {piece for part in used if isinstance(part, Term) for piece in part.expanded()}
        shortlist = [term for term in terms if term in used or related.issuperset(term.expanded())]
        tried = [candidate.law.scheme for candidate in found]
        others = [
            self._chosen(shortlist, scheme, best)
            for scheme in self.schemes
            if scheme not in tried and shortlist
        ]
        # On data with few modes, extra terms can cancel a coarse stencil's error exactly.
        fine = found[0]
        suffices = fine.misfit < 3e-4 and fine.plain_misfit < 1e-3 and not noisy
        return [one for one in found + others if not suffices or len(one.parts) <= len(fine.parts)]

    def local(
        self, sparse: Sequence[Candidate], positional: bool, joint: bool, promote: bool
    ) -> list[Candidate]:
        """Laws with blocks beside the terms. If `promote`, only terms linear in a derivative stay terms."""
        terms = library_terms(self.inventory, positional)
        blocks = library_blocks(self.inventory, self.seed, positional, joint)
        pilot = min(sparse, key=lambda one: one.accuracy(strictest(sparse)))
        selectors = self._selectors(terms, blocks, pilot.law.scheme, pilot)
        wanted = {
            name: [blocks[one] for one in selector.choose_blocks()] for name, selector in selectors.items()
        }
        inputs = {symbol.name for one in wanted.values() for block in one for symbol in block.features.inputs}
        if positional and inputs.isdisjoint(self.inventory.axes) and not pilot.reads(self.inventory.axes):
            return []  # position helps neither the terms nor the blocks
        if pilot.noisy:
            # Noise all but hides the scheme, so the second starts from the blocks that the first kept.
            found = [self._with_blocks(terms, wanted, sparse[0].law.scheme, pilot)]
            kept = {
                name: [b for b in one if b in found[0].choices[name].parts] for name, one in wanted.items()
            }
            found += [self._with_blocks(terms, kept, one.law.scheme, pilot) for one in sparse[1:2]]
        else:
            schemes = [scheme for scheme in self.schemes if scheme in (2, 4, 8, self.schemes[-1])]
            found = [self._with_blocks(terms, wanted, scheme, pilot) for scheme in schemes]
        best = shortlisted(found)
        # Noise hides the tail of a series that a few polynomial terms begin; a block's prior continues it.
        series = pilot.noisy and any(
            count > 1
            for choice in best[0].choices.values()
            for count in Counter(
                t.carrier for t in choice.parts if isinstance(t, Term) and len(t.factors) > 1
            ).values()
        )
        return self.promoted(found, next(iter(blocks))) if promote or series else self._variants(best)

    def promoted(self, candidates: Sequence[Candidate], source: Block | None = None) -> list[Candidate]:
        """The best candidates with a learned function of the fields in place of each polynomial in them."""
        features = (source or next(iter(library_blocks(self.inventory, self.seed)))).features
        return self._variants([self._promoted(one, features) for one in shortlisted(candidates)])

    def _variants(self, candidates: Sequence[Candidate]) -> list[Candidate]:
        """The first candidate at several feature scales and ridges, and the others at their likeliest."""
        variants = []
        for rank, candidate in enumerate(candidates):
            fits = {name: one.selector.regularised(one.columns) for name, one in candidate.choices.items()}
            for variant in range(1 if rank else 3):
                variants.append(
                    self._candidate({name: one[variant] for name, one in fits.items()}, candidate.law.scheme)
                )
        return variants

    def lowered(self, candidate: Candidate) -> list[Candidate]:
        """The law without its weak derivatives above second order, if any: they can make it ill-posed."""
        choices = {}
        for name, choice in candidate.choices.items():
            orders = [(part.carrier if isinstance(part, Block) else part).order for part in choice.parts]
            shares = choice.selector.shares(choice)
            kept = [
                part
                for part, order, share in zip(choice.parts, orders, shares, strict=False)
                if order <= 2 or share > 0.15
            ]
            choices[name] = choice if len(kept) == len(orders) else choice.selector.regularised(kept)[0]
        return [self._candidate(choices, candidate.law.scheme)] * (choices != candidate.choices)

    def other_form(self, candidate: Candidate) -> list[Candidate]:
        """The same equations with their advection, if any, switched to or from flux form."""
        choices = {}
        for name, choice in candidate.choices.items():
            swaps: dict[Column, Column] = {}
            for term in choice.selector.terms:
                if (
                    term.flux
                    and len(pieces := list(term.expanded())) == 1
                    and pieces[0] in choice.selector.terms
                ):
                    swaps |= {term: pieces[0], pieces[0]: term}
            choices[name] = choice.selector.fit([swaps.get(column, column) for column in choice.columns])
        changed = any(choices[name].columns != choice.columns for name, choice in candidate.choices.items())
        return [self._candidate(choices, candidate.law.scheme)] * changed

    def _chosen(self, terms: Sequence[Term], scheme: Scheme, pilot: Candidate | None = None) -> Candidate:
        selectors = self._selectors(terms, {}, scheme, pilot)
        return self._candidate({name: selector.choose() for name, selector in selectors.items()}, scheme)

    def _with_blocks(
        self, terms: Sequence[Term], wanted: Mapping[str, list[Block]], scheme: Scheme, pilot: Candidate
    ) -> Candidate:
        """The terms chosen anew beside full-sized blocks, which may in turn make a block needless.

        A lone block stays, so that held-out windows get to judge it.
        """
        every = {block: block for blocks in wanted.values() for block in blocks}
        choices = {}
        for name, selector in self._selectors(terms, every, scheme, pilot, wanted).items():
            best = selector.tuned(wanted[name])
            for old in wanted[name]:
                fewer = [part for part in best.parts if isinstance(part, Block) and part is not old]
                if fewer or len(wanted) > 1:
                    best = selector.better(best, partial(selector.tuned, fewer))
            choices[name] = best
        return self._candidate(choices, scheme)

    def _promoted(self, candidate: Candidate, features: Features) -> Candidate:
        choices, scheme = candidate.choices, candidate.law.scheme
        shared: dict[Term, Block] = {}

        def promoted(part: Part) -> Part:
            if isinstance(part, Block) or not set(part.factors) & set(features.inputs):
                return part
            carrier = Term(
                tuple(factor for factor in part.factors if factor not in features.inputs), part.flux
            )
            return shared.setdefault(carrier, Block(carrier, features))

        for choice in choices.values():
            shared |= {p.carrier: p for p in choice.parts if isinstance(p, Block) and p.features is features}
        wanted, kept = {}, {}
        for name, choice in choices.items():
            parts = list(dict.fromkeys(map(promoted, choice.parts)))
            wanted[name] = [part for part in parts if isinstance(part, Block)]
            covered = [
                piece
                for block in wanted[name]
                for factors in [(), *((symbol,) for symbol in block.features.inputs)]
                for piece in block.carrier.times(*factors).expanded()
            ]
            kept[name] = [part for part in parts if isinstance(part, Term) and part not in covered]
        terms = list(
            dict.fromkeys(p for choice in choices.values() for p in choice.parts if isinstance(p, Term))
        )
        every = {block: block for blocks in wanted.values() for block in blocks}
        selectors = self._selectors(terms, every, scheme, candidate, wanted)
        stepping = {name: choice.columns[len(choice.parts) :] for name, choice in choices.items()}
        fits = {
            name: one.pruned([*kept[name], *wanted[name], *stepping[name]]) for name, one in selectors.items()
        }
        return self._candidate(fits, scheme)

    def _selectors(
        self,
        terms: Sequence[Term],
        blocks: Mapping[Block, Block],
        scheme: Scheme,
        pilot: Candidate | None,
        own: Mapping[str, Sequence[Block]] | None = None,
    ) -> dict[str, Selector]:
        columns: list[Column] = [*terms, *blocks]
        for target in self.targets:
            columns += [
                *target.columns,
                Rate(target.field, 2),
                *(pilot.choices[target.field].columns if pilot else ()),
            ]
        design = build_design(self.segments, columns, scheme, self.inventory.functions)
        selectors = {}
        for target in self.targets:
            free = target.field not in self.conserved
            allowed = [
                t for t in terms if (free or conserves(t)) and not target.known.keys() & t.expanded().keys()
            ]
            mine = {
                b: full
                for b, full in blocks.items()
                if (free or conserves(b)) and (not own or b in own[target.field])
            }
            choice = pilot.choices[target.field] if pilot else None
            selectors[target.field] = Selector(
                make_rows(design, target), allowed, mine, self.interval, choice
            )
        return selectors

    def _candidate(self, choices: Mapping[str, Choice], scheme: Scheme) -> Candidate:
        equations = {name: choice.equation() for name, choice in choices.items()}
        return Candidate(Law(equations, scheme, self.inventory.functions), choices, len(self.inventory.axes))
