"""Data as a simulator wrote them: their only errors are those of its discretisation."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from rhs_learn._fit.error_models.contract import ErrorModel
from rhs_learn._fit.rows import Design, Plan, Rows, Target
from rhs_learn._fit.rows.robust import EvenRows
from rhs_learn._fit.rows.windows import Windows
from rhs_learn._fit.runs import Run, Values


class Exact(ErrorModel):
    pointwise, span = True, 1

    @classmethod
    def recognise(cls, stretches: Sequence[Values], spreads: Mapping[str, float]) -> Exact:
        return cls(dict.fromkeys(spreads, 0.0), spreads)

    def plan(self, runs: Sequence[Run], masked: bool) -> Plan:
        return Windows(runs, masked)

    def misfit_rows(self, design: Design, target: Target) -> Rows:
        return EvenRows(design, target)
