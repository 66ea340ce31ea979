"""From proposed formulas to candidates: their constants fitted, their terms chosen, their twins merged."""

from collections.abc import Mapping, Sequence
from itertools import permutations

from rhs_learn._fit.families import formulas
from rhs_learn._fit.search.candidate import Candidate, ranked
from rhs_learn._fit.search.constants import fit_constants
from rhs_learn._fit.search.laws import LawSearch
from rhs_learn._fit.search.promise import Promise
from rhs_learn._fit.search.screening import Proposal
from rhs_learn._grid.derivatives import Scheme
from rhs_learn._law.law import Block, Part
from rhs_learn._law.terms import FORMULA, Term

CLEARLY = 0.5  # terms by which a formula must be shorter than a polynomial that leaves nothing over
_HOPELESS = 3.0  # terms by which a law may trail the best before the other schemes are tried
_HEAD_START = 2.0  # terms, over a learned function that would fit no better
_DECISIVE = 0.1  # of what a law leaves over


def promise_of(proposals: Mapping[str, Proposal], best: Candidate) -> Promise:
    gain = sum(one.gain for one in proposals.values())
    gain -= formulas.FAMILY.cost * any(one.picks for one in proposals.values())
    complete = gain > 0 and all(one.complete for one in proposals.values())
    left = [
        one.left_over * (proposals[n].left if n in proposals else 1.0) for n, one in best.estimates.items()
    ]
    return Promise(gain + _HEAD_START * complete, [], complete and max(left) < _DECISIVE * best.left_over)


def adopted(laws: LawSearch, best: Candidate, proposals: Mapping[str, Proposal]) -> dict[str, list[Part]]:
    """Each field's parts under the proposals, whose formulas `laws` takes up."""
    parts = {name: list(one.parts) for name, one in best.estimates.items()}
    for name, proposal in proposals.items():
        parts[name] = list(proposal.parts)
        for pick in proposal.picks:
            key = f"{FORMULA}{len(laws.inventory.functions)}"
            laws.adopt({key: pick.slot.function(pick.formula)})
            parts[name] += pick.terms(key)
    laws.terms[formulas.FAMILY] = list(formulas.FAMILY.terms(laws.inventory))
    return parts


def with_formulas(
    laws: LawSearch, terms: Sequence[Term], best: Candidate, proposals: Mapping[str, Proposal]
) -> list[Candidate]:
    """The law that the proposals lead to, under each scheme. `laws` is left with the leader's formulas."""
    parts = adopted(laws, best, proposals)

    def widened(candidate: Candidate) -> Candidate:
        laws.adopt(candidate.law.functions)
        offered = formulas.terms_of(candidate.law.used_functions(), laws.inventory)
        return fit_constants(laws, candidate, more=[*terms, *offered])

    first = _merged(laws, widened(_started(laws, parts, best.law.scheme, best)))
    found, parts = [first], {name: list(one.parts) for name, one in first.estimates.items()}
    if (
        first.length(best) < best.length(best) + _HOPELESS
        or first.length(first) < best.length(first) + _HOPELESS
    ):
        schemes = laws.leading if first.noisy else laws.schemes  # noise hides the stencil
        for scheme in [one for one in schemes if one != first.law.scheme]:
            laws.adopt(first.law.functions)
            found.append(fit_constants(laws, _started(laws, parts, scheme, first)))
        if (leader := ranked(found, any_scheme=True)[0]) is not first and not leader.explained:
            found[found.index(leader)] = widened(leader)
    law = ranked(found, any_scheme=True)[0].law
    laws.adopt(law.functions)
    laws.terms[formulas.FAMILY] = formulas.terms_of(law.used_functions(), laws.inventory)
    return found


def _started(
    laws: LawSearch, parts: Mapping[str, Sequence[Part]], scheme: Scheme, pilot: Candidate
) -> Candidate:
    """These very parts, fitted with the constants as they stand."""
    terms = list(dict.fromkeys(part for one in parts.values() for part in one if isinstance(part, Term)))
    blocks = {name: [part for part in one if isinstance(part, Block)] for name, one in parts.items()}
    laws.terms[formulas.FAMILY] = list(formulas.FAMILY.terms(laws.inventory))
    searches = laws.searches(terms, blocks, scheme, pilot)
    estimates = {
        name: search.regularised(sorted(parts[name], key=lambda part: isinstance(part, Block)))[0]
        for name, search in searches.items()
    }
    return laws.candidate(estimates, searches, scheme)


def _merged(laws: LawSearch, candidate: Candidate) -> Candidate:
    """With one formula in place of two of the same inputs, as long as that is shorter."""
    used = {name: one for name, one in candidate.law.used_functions().items() if name.startswith(FORMULA)}
    for gone, kept in permutations(used, 2):
        if used[gone].inputs == used[kept].inputs:
            parts = {
                name: list(
                    dict.fromkeys(p.renamed(gone, kept) if isinstance(p, Term) else p for p in one.parts)
                )
                for name, one in candidate.estimates.items()
            }
            trial = fit_constants(laws, _started(laws, parts, candidate.law.scheme, candidate))
            if ranked([candidate, trial])[0] is trial:
                return _merged(laws, trial)
            laws.adopt(candidate.law.functions)
    return candidate
