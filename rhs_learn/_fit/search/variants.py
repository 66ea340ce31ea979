"""Other forms of a candidate, which its rows cannot rule out and the judge may prefer."""

from collections.abc import Sequence

from rhs_learn._fit.families import learned
from rhs_learn._fit.search.candidate import Candidate
from rhs_learn._fit.search.laws import LawSearch
from rhs_learn._law.law import Block, Part
from rhs_learn._law.terms import Term

_HIDDEN_TAIL = 3.0  # terms that the rest of a series is taken to be worth


def regularised(laws: LawSearch, candidates: Sequence[Candidate]) -> list[Candidate]:
    """The first candidate at several feature scales and ridges, and the others at their likeliest."""
    variants = []
    for rank, one in enumerate(candidates):
        fits = [one.searches[name].regularised(estimate.columns) for name, estimate in one.estimates.items()]
        for chosen in list(zip(*fits, strict=True))[: 1 if rank else None]:
            variants.append(
                laws.candidate(dict(zip(one.estimates, chosen, strict=True)), one.searches, one.law.scheme)
            )
    return variants


def lowered(laws: LawSearch, candidate: Candidate) -> list[Candidate]:
    """The law without its terms above second order, if any: a weak, spurious one can make it ill-posed."""
    kept = {
        name: candidate.searches[name].regularised(
            [p for p in one.parts if isinstance(p, Block) or p.order <= 2]
        )[0]
        for name, one in candidate.estimates.items()
    }
    lower = laws.candidate(kept, candidate.searches, candidate.law.scheme)
    return [lower] * (len(lower.parts) < len(candidate.parts))


def continued(laws: LawSearch, candidates: list[Candidate]) -> list[Candidate]:
    """Errors hide the tail of a series that a few polynomial terms begin; a learned function continues it."""
    first = candidates[0]
    for one in () if laws.blocks.get(learned.JOINT) else first.estimates.values():
        carriers = [part.carrier for part in one.parts if isinstance(part, Term) and len(part.factors) > 1]
        if len(set(carriers)) < len(carriers):
            whole = promoted(laws, first)
            return [whole] if whole.length(first) < first.length(first) + _HIDDEN_TAIL else candidates
    return candidates


def promoted(laws: LawSearch, candidate: Candidate) -> Candidate:
    """The law with a learned function of the fields in place of each polynomial in them."""
    features = next(iter(laws.blocks.get(learned.JOINT) or laws.blocks[learned.FAMILY])).features
    shared = {p.carrier: p for p in candidate.parts if isinstance(p, Block) and p.features is features}

    def learnt(part: Part) -> Part:
        if isinstance(part, Block) or set(part.factors).isdisjoint(features.inputs):
            return part
        carrier = Term(tuple(factor for factor in part.factors if factor not in features.inputs), part.flux)
        return shared.setdefault(carrier, Block(carrier, features))

    wanted, columns = {}, {}
    for name, one in candidate.estimates.items():
        parts = list(dict.fromkeys(map(learnt, one.parts)))
        wanted[name] = blocks = [part for part in parts if isinstance(part, Block)]
        affine = [t for b in blocks for t in (b.carrier, *map(b.carrier.times, b.features.inputs))]
        covered = [piece for term in affine for piece in term.expanded()]
        kept = [part for part in parts if isinstance(part, Term) and part not in covered]
        columns[name] = [*kept, *blocks, *one.columns[len(one.parts) :]]
    terms = list(dict.fromkeys(part for part in candidate.parts if isinstance(part, Term)))
    searches = laws.searches(terms, wanted, candidate.law.scheme, candidate)
    estimates = {name: search.pruned(columns[name]) for name, search in searches.items()}
    return laws.candidate(estimates, searches, candidate.law.scheme)
