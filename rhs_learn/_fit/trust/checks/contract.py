"""What a trust check is, and what it may look at."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from rhs_learn._fit.judge import Trial
from rhs_learn._fit.judge.held_out import Verdict
from rhs_learn._fit.rows import Sample
from rhs_learn._fit.search import Candidate, Estimate
from rhs_learn._fit.survey import Survey
from rhs_learn._law.closure import Closure
from rhs_learn._law.law import Law
from rhs_learn._law.notation import Notation


@dataclass(frozen=True)
class Fit:
    """A finished fit: its `winner`, and the `plain` closed-form candidates under each scheme, if any.

    `replays` integrates whole training runs, as `Ruling.replays` does. `trials` are all that were heard.
    `cuts` gives the work that the time limit has stopped so far.
    """

    survey: Survey
    sample: Sample
    winner: Trial
    plain: list[Candidate]
    replays: Callable[[], Iterator[tuple[Verdict, Callable[[], float]]]]
    trials: Sequence[Trial] = ()
    cuts: Callable[[], Sequence[str]] = tuple

    @property
    def estimates(self) -> Mapping[str, Estimate]:
        """By field; a global model and a closure have none."""
        return self.winner.candidate.estimates if self.winner.candidate else {}

    @property
    def closure(self) -> Closure | None:
        return self.winner.law.closure if isinstance(self.winner.law, Law) else None

    @property
    def axes(self) -> tuple[str, ...]:
        return self.sample.runs[0].grid.names

    @cached_property
    def notation(self) -> Notation:
        return (
            Notation.of(self.winner.law, self.axes)
            if isinstance(self.winner.law, Law)
            else Notation(self.axes)
        )


# A check yields a sentence or two for each cause of doubt, and nothing about a sound fit. It changes
# nothing, and serves every kind of model.
Check = Callable[[Fit], Iterator[str]]
