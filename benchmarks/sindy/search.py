"""PySINDy's sparse regression over a sweep of settings, and the choice among them on held-back rows."""

from dataclasses import dataclass

import numpy as np
import pysindy as ps

from sindy.forms import forms_for, samples_of

# Scaled: a term's size as a share of the rate's. Otherwise the coefficient itself, as by PySINDy's default.
SETTINGS = [
    *({"threshold": one, "alpha": 1e-12, "normalize_columns": True} for one in np.geomspace(1e-4, 0.5, 12)),
    *({"threshold": one, "alpha": 1e-5, "normalize_columns": True} for one in np.geomspace(3e-3, 0.5, 8)),
    *({"threshold": one, "alpha": 1e-12, "normalize_columns": False} for one in np.geomspace(5e-4, 1, 12)),
]
PRICE = 1.2  # a term must divide the held-back residual by this
FLOOR = 1e-7  # of the rate: a residual below this is the error of the data's solver


@dataclass(frozen=True)
class Candidate:
    """One field's equation: its coefficients from all rows, and its score on the held-back ones."""

    terms: dict
    score: float


def sweep(data, library, fields):
    """By form and field, the distinct equations that the settings give."""
    samples = samples_of(data, library, fields)
    rows = ((name, form(samples, library)) for name, form in forms_for(samples).items())
    return {
        name: dict(zip(fields, _candidates(one), strict=True))
        for name, one in rows
        if len(one.place) > len(one.terms)
    }


def chosen(found):
    """The form and the law with the least score. Each field has a threshold of its own."""
    best = {
        form: {field: min(each, key=lambda one: one.score) for field, each in fields.items()}
        for form, fields in found.items()
    }
    form = min(best, key=lambda form: sum(one.score for one in best[form].values()))
    return form, {field: one.terms for field, one in best[form].items()}


def _candidates(rows):
    # Two slabs, a fifth of the rows in all. Rows drawn at random would share points with their neighbours.
    held = np.isin(np.searchsorted(np.quantile(rows.place, np.arange(1, 10) / 10), rows.place), (2, 7))
    sizes, width = np.linalg.norm(rows.rates, axis=0), len(rows.terms)
    # A triangle has the least squares of its rows, and makes each of the many regressions cheap.
    fitting, held_back = (
        np.linalg.qr(np.hstack([rows.columns[part], rows.rates[part]]), "r") for part in (~held, held)
    )
    everything, supports = np.vstack([fitting, held_back]), []
    for setting in SETTINGS:
        rates = fitting[:, width:] / (sizes if setting["normalize_columns"] else 1)
        columns = fitting[:, :width]
        if not setting["normalize_columns"]:
            # The ridge is to mean the same for the small integrals of the weak form.
            columns, rates = columns / sizes.min(), rates / sizes.min()
        supports.append(ps.STLSQ(**setting, unbias=False).fit(columns, rates).coef_ != 0)

    def candidate(support, field):
        def solved(matrix):
            norms = np.linalg.norm(matrix[:, support], axis=0)
            return np.linalg.lstsq(matrix[:, support] / norms, matrix[:, width + field])[0] / norms

        rate = held_back[:, width + field]
        residual = np.linalg.norm(held_back[:, support] @ solved(fitting) - rate) / np.linalg.norm(rate)
        terms = {
            rows.terms[index]: float(one) for index, one in zip(support, solved(everything), strict=True)
        }
        return Candidate(terms, np.log(max(residual, FLOOR)) + len(support) * np.log(PRICE))

    for field, each in enumerate(np.swapaxes(supports, 0, 1)):
        yield [candidate(np.flatnonzero(support), field) for support in np.unique(each, axis=0)]
