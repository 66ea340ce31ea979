"""A local law as plain values for the model file, and back."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import asdict
from typing import Any

import numpy as np

from rhs_learn._errors import DataError
from rhs_learn._law.capturing import RECONSTRUCTIONS, SOLVERS, Capturing
from rhs_learn._law.clock import Oscillation
from rhs_learn._law.closure import Closure
from rhs_learn._law.formulas import Diffusion, Formula
from rhs_learn._law.law import Block, Equation, Features, Function, Law, Leapfrog, Part, Profile, width
from rhs_learn._law.terms import Flow, Force, Symbol, Term
from rhs_learn._law.transforms import Multiplier, Operator, Transform
from rhs_learn._law.velocities import second_order


def law_to_content(law: Law, probe: Callable[[Symbol], np.ndarray]) -> dict[str, Any]:
    """Code is never stored. Of a user's function, its values at `probe` are, to recognise it again."""
    features = list(
        dict.fromkeys(block.features for one in law.equations.values() for block, _ in one.blocks())
    )

    def part(one: Part) -> dict[str, Any]:
        if isinstance(one, Block):
            more = {"source": one.source, "ends": one.ends} if isinstance(one, Multiplier) else {}
            return {"term": one.carrier, "features": features.index(one.features), **more}
        return {"term": one, "features": None}

    def function(one: Function) -> dict[str, Any]:
        if isinstance(one, Transform):
            return {"operator": asdict(one.call), "source": one.source}
        if isinstance(one.call, Profile):
            return {"inputs": one.inputs, "profile": asdict(one.call)}
        if isinstance(one.call, Diffusion):
            return {"inputs": one.inputs, "diffusion": asdict(one.call)}
        if isinstance(one.call, Formula):
            return {"inputs": one.inputs, "formula": asdict(one.call)}
        if isinstance(one.call, Oscillation):
            return {"inputs": one.inputs, "oscillation": asdict(one.call)}
        points = np.array([probe(symbol) for symbol in one.inputs])
        return {"inputs": one.inputs, "points": points, "values": _evaluated(one.call, points)}

    equations = {
        name: {
            "parts": list(map(part, one.parts)),
            "coefficients": one.coefficients,
            "known": list(one.known.items()),
        }
        for name, one in law.equations.items()
    }
    return {
        "scheme": law.scheme,
        "leapfrog": law.leapfrog,
        "capturing": law.capturing,
        "closure": law.closure and law.closure.to_content(),
        "equations": equations,
        "features": [asdict(one) for one in features],
        "functions": {name: function(one) for name, one in law.functions.items()},
    }


def law_from_content(
    content: Mapping[str, Any], library: Mapping[str, Callable[..., np.ndarray]], source: str
) -> Law:
    features = [Features(**{**one, "inputs": _symbols(one["inputs"])}) for one in content["features"]]
    equations = {}
    for name, one in content["equations"].items():
        parts = tuple(_part(part, features) for part in one["parts"])
        if one["coefficients"].shape != (sum(map(width, parts)),):
            raise ValueError("the coefficients do not fit the terms")
        equations[name] = Equation(
            parts, one["coefficients"], {_term(term): value for term, value in one["known"]}
        )
    functions: dict[str, Function] = {}
    for name, one in content["functions"].items():
        if "operator" in one:
            kind, ends, constants = (one["operator"][key] for key in ("kind", "ends", "constants"))
            functions[name] = Transform.of(
                Operator(kind, tuple(ends), tuple(constants)), _term(one["source"])
            )
            continue
        if "profile" in one:
            functions[name] = Function(_symbols(one["inputs"]), Profile(**one["profile"]))
            continue
        if stored := one.get("diffusion"):
            call = Diffusion(**{**stored, "diffusivity": Formula(**stored["diffusivity"])})
            functions[name] = Function(_symbols(one["inputs"]), call)
            continue
        if "formula" in one:
            functions[name] = Function(_symbols(one["inputs"]), Formula(**one["formula"]))
            continue
        if "oscillation" in one:
            functions[name] = Function(_symbols(one["inputs"]), Oscillation(**one["oscillation"]))
            continue
        if name not in library:
            raise DataError(
                f"{source} uses your function {name!r}, and a model file holds no code. "
                f"Supply it again: rl.load(path, library={{{name!r}: ...}})."
            )
        if not _gives(library[name], one["points"], one["values"]):
            raise DataError(
                f"{source}: {name!r} gives other values than the function that was fitted. Supply that one."
            )
        functions[name] = Function(_symbols(one["inputs"]), library[name])
    steps = Leapfrog(*map(float, content["leapfrog"])) if content.get("leapfrog") else None
    law = Law(
        equations,
        content["scheme"],
        functions,
        leapfrog=steps,
        capturing=_capturing(content.get("capturing")),
        closure=Closure.from_content(content["closure"], len(equations)) if content.get("closure") else None,
    )
    if steps and not (
        0 < steps.step < np.inf and 0 <= steps.kick <= 1 and 2 * len(second_order(law)) == len(equations)
    ):
        raise ValueError("the leapfrog steps do not suit the law")
    return law


def _capturing(entry: list | None) -> Capturing | None:
    if entry is None:
        return None
    reconstruction, solver, step = entry
    if not (reconstruction in RECONSTRUCTIONS and solver in SOLVERS and 0 <= step < np.inf):
        raise ValueError("the shock-capturing scheme is unknown")
    return Capturing(reconstruction, solver, float(step))


def _evaluated(call: Callable[..., np.ndarray], points: np.ndarray) -> np.ndarray:
    with np.errstate(all="ignore"):
        return np.asarray(call(*points), float)


def _gives(call: Callable[..., np.ndarray], points: np.ndarray, values: np.ndarray) -> bool:
    try:
        return np.allclose(_evaluated(call, points), values, rtol=1e-9, atol=0, equal_nan=True)
    except (TypeError, ValueError):
        return False


def _symbols(entries: list) -> tuple[Symbol, ...]:
    return tuple(Symbol(name, tuple(orders)) for name, orders in entries)


def _part(entry: Mapping[str, Any], features: list[Features]) -> Part:
    term = _term(entry["term"])
    if "source" in entry:
        return Multiplier(term, features[entry["features"]], _term(entry["source"]), tuple(entry["ends"]))
    return term if entry["features"] is None else Block(term, features[entry["features"]])


def _term(entry: list) -> Term:
    factors, flux, *more = entry
    tied, force = more or (None, None)  # older files hold only the first two
    return Term(
        _symbols(factors),
        None if flux is None else (flux[0], flux[1]),
        None if tied is None else tuple((weight, _term(piece)) for weight, piece in tied),
        None if force is None else Force(Flow(*map(tuple, force[0])), force[1], tuple(map(_term, force[2]))),
    )
