"""Everything that defines a model, and its form in the model file."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from rhs_learn._law.content import law_from_content, law_to_content
from rhs_learn._law.law import Law
from rhs_learn._law.terms import Symbol
from rhs_learn._model.global_law import Family, GlobalLaw
from rhs_learn._model.training import Training
from rhs_learn._operator import BranchMap


@dataclass(frozen=True, eq=False)
class Record:
    """A law, its setting and its report.

    `scatter` holds, per field of a local law, a matrix S whose S S^T is the coefficients' covariance. Inner
    constants add to that: `effects` holds, per field and per function, how its coefficients or constants
    follow standard normal numbers that all of them share.
    """

    law: Law | GlobalLaw
    training: Training
    report: Mapping[str, Any]
    scatter: Mapping[str, np.ndarray]
    effects: Mapping[str, np.ndarray] = field(default_factory=dict)

    def to_content(self) -> dict[str, Any]:
        if isinstance(self.law, Law):
            law = {"local": law_to_content(self.law, self._probe)}
        else:
            law = {
                "global": {
                    "network": self.law.network.to_content(),
                    "scale": self.law.scale,
                    "family": asdict(self.law.family),
                }
            }
        return {
            "law": law,
            "training": self.training.to_content(),
            "report": self.report,
            "scatter": self.scatter,
        } | ({"effects": self.effects} if self.effects else {})

    @classmethod
    def from_content(
        cls, content: Mapping[str, Any], library: Mapping[str, Callable[..., np.ndarray]], source: str
    ) -> Record:
        law: Law | GlobalLaw
        if "local" in content["law"]:
            law = law_from_content(content["law"]["local"], library, source)
        else:
            stored = content["law"]["global"]
            law = GlobalLaw(
                BranchMap.from_content(stored["network"]), stored["scale"], Family(**stored["family"])
            )
        training, effects = Training.from_content(content["training"]), dict(content.get("effects", {}))
        return cls(law, training, dict(content["report"]), dict(content["scatter"]), effects)

    def _probe(self, symbol: Symbol) -> np.ndarray:
        low, high = (-1.0, 1.0) if symbol.order else self.training.ranges.get(symbol.name, (-1.0, 1.0))
        return low + (high - low) * np.array([0.11, 0.37, 0.58, 0.93])
