"""Short forms of the wavenumber, which only a learned function leads to."""

from rhs_learn._fit.families import wavenumber
from rhs_learn._fit.search.candidate import ranked
from rhs_learn._fit.search.promise import promise
from rhs_learn._fit.search.scouts.contract import Scout


class Multipliers(Scout):
    def shorten(self) -> None:
        """Where a few named terms may only imitate one, or where no learned function may stay in the law."""
        found, family = self.found, wavenumber.LEARNED
        series = sum(part in self.laws.terms.get(wavenumber.NAMED, ()) for part in found.best.parts) > 1
        unoffered = self.laws.wishes.method == "sparse" and not found.complete
        if family in found.grown or not (series or unoffered) or not self.laws.blocks[family]:
            return
        # The series would hide what the function has to offer.
        others = [one for one in found.grown if one is not wavenumber.NAMED]
        hope = promise(self.laws, family, others, ranked(found.plain, any_scheme=True)[0])
        if hope.gain > 0:
            with found.on_trial() as trial:
                found.grow(family, hope.blocks, others)
                trial.keep = found.best.law.closed_form and found.gain_over(trial.before) > 0
