"""Data as a simulator wrote them: their only errors are those of its discretisation."""

from __future__ import annotations

from collections.abc import Sequence

from rhs_learn._fit.error_models.contract import ErrorModel, Glimpse
from rhs_learn._fit.rows import Design, Plan, Rows, Target
from rhs_learn._fit.rows.robust import EvenRows
from rhs_learn._fit.rows.windows import Windows
from rhs_learn._fit.runs import Run


class Exact(ErrorModel):
    pointwise, span = True, 1

    @classmethod
    def recognise(cls, glimpse: Glimpse) -> Exact:
        return cls(dict.fromkeys(glimpse.spreads, 0.0), glimpse.spreads)

    def plan(self, runs: Sequence[Run]) -> Plan:
        return Windows(runs)

    def misfit_rows(self, design: Design, target: Target) -> Rows:
        return EvenRows(design, target)
