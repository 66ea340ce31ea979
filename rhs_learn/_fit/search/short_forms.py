"""Naming a learned function of the wavenumber where a short form, such as a power, fits as well."""

from collections.abc import Sequence

import numpy as np
from scipy import linalg, optimize

from rhs_learn._fit.search.candidate import Candidate, ranked
from rhs_learn._fit.search.constants import fit_constants
from rhs_learn._fit.search.estimate import Estimate
from rhs_learn._fit.search.laws import LawSearch
from rhs_learn._law.law import Block
from rhs_learn._law.terms import Term
from rhs_learn._law.transforms import FORMS, SLOT, Multiplier, Operator, Transform, wavenumber_features

_EXPONENTS = np.arange(-1.95, 3.0, 0.1)  # of the Laplacian; whole ones are local, or named already
_SAMPLES = 200  # wavenumbers at which a form is expressed in the features


def with_short_forms(
    laws: LawSearch, found: list[Candidate], terms: Sequence[Term]
) -> tuple[list[Candidate], list[Term]]:
    """The laws with short forms in place of their multipliers, if those do better; and then the new terms."""
    best = ranked(found, any_scheme=True)[0]
    if not any(isinstance(part, Multiplier) for part in best.parts):
        return found, []
    # Such a function takes in a coarse stencil's error, which another grid would not share.
    finest = next(one for one in found if one.law.scheme == laws.leading[0])
    best, found = (finest, [finest]) if finest.explained else (best, found)
    short, forms = _named(laws, best, terms)
    return (found, []) if ranked([best, short])[0] is best else ([short], forms)


def _named(laws: LawSearch, candidate: Candidate, terms: Sequence[Term]) -> tuple[Candidate, list[Term]]:
    """The law with the likeliest form in place of each multiplier, beside the `terms`; and those forms."""
    forms, others = [], {}
    for name, estimate in candidate.estimates.items():
        others[name] = [p for p in estimate.parts if isinstance(p, Block) and not isinstance(p, Multiplier)]
        for block in (part for part in estimate.parts if isinstance(part, Multiplier)):
            operator = _likeliest(estimate, block)
            key = f"{operator.kind} {len(laws.inventory.functions)}"
            laws.adopt({key: Transform.of(operator, block.source)})
            forms.append(block.carrier.renamed(SLOT, key))

    def among(offered: Sequence[Term]) -> Candidate:
        searches = laws.searches([*offered, *forms], others, candidate.law.scheme, candidate)
        estimates = {name: search.tuned(others[name]) for name, search in searches.items()}
        return fit_constants(laws, laws.candidate(estimates, searches, candidate.law.scheme))

    found = [among(terms)]
    # A linear term and a constant can make up for each other, so that neither is ever given up.
    if any(isinstance(part, Term) and part in terms and _is_linear(part) for part in found[0].parts):
        found.append(among([term for term in terms if not _is_linear(term)]))
    best = ranked(found)[0]
    laws.adopt(best.law.functions)
    return best, forms


def _is_linear(term: Term) -> bool:
    return all(len(piece.factors) == 1 for _, piece in term.pieces())


def _likeliest(estimate: Estimate, block: Multiplier) -> Operator:
    """A form's column is a mix of the block's own, so trying one needs no transform of the data."""
    rows, features = estimate.rows, block.features
    squares = np.exp(2 * (np.linspace(*block.span, _SAMPLES)))
    mixing = linalg.pinv(wavenumber_features(features, squares).T, rtol=1e-12)
    rest = [column for column in estimate.columns if column is not block]
    factor = rows.factor([*rest, block])
    own = factor[-len(mixing) - 1 :, -len(mixing) - 1 :]
    # The block may have taken in a local term or two.
    local = linalg.orth(own[:, :-1] @ mixing @ np.column_stack([squares**0, squares / squares.max()]))
    own = own - local @ (local.T @ own)

    def misfit(constant: float, kind: str) -> float:
        column = own[:, :-1] @ (mixing @ FORMS[kind].gain(squares, constant))
        return float(np.linalg.norm(own[:, -1] - column * (column @ own[:, -1]) / (column @ column + 1e-300)))

    lengths = np.geomspace(0.03 / squares.max(), 30 / squares.min(), 60)
    found = []
    for kind, trials in (("frac_laplacian", _EXPONENTS), ("inv_helmholtz", lengths), ("gaussian", lengths)):
        best = int(np.clip(np.argmin([misfit(one, kind) for one in trials]), 1, trials.size - 2))
        bounds, options = trials[[best - 1, best + 1]], {"xatol": 1e-10 * abs(trials[best])}
        result = optimize.minimize_scalar(misfit, bounds=bounds, args=(kind,), options=options)
        found.append((result.fun, Operator(kind, block.ends, (float(result.x),))))
    return min(found, key=lambda one: one[0])[1]
