"""The contract of a family of terms."""

from dataclasses import replace

import numpy as np
import pytest

from rhs_learn._fit.families import FAMILIES, Inventory, conserved, cost, flows, formulas, learned
from rhs_learn._grid.geometry import AZIMUTH, RADIUS
from rhs_learn._grid.grid import Axis, Grid
from rhs_learn._law.discrete import DiscreteLaw
from rhs_learn._law.formulas import Formula
from rhs_learn._law.law import Equation, Law, width
from rhs_learn._law.terms import Flow
from rhs_learn._law.text import as_text

RANGES = dict.fromkeys(["u", "v", "u_x", "k", "nu", "x", "y", "log|k|"], (0.5, 2.0))
INVENTORIES = [
    Inventory(("x",), ["u"], RANGES, {"nu": 4}, ["k"], runs=4, metric=[(RADIUS, ["/x"])]),
    Inventory(("x", "y"), ["u", "v"], RANGES, {"nu": 4}, ["k"], metric=[(RADIUS, ["/x"]), (AZIMUTH, [])]),
]
INVENTORIES = [replace(one, ends=("node",) * len(one.axes), periodic=True) for one in INVENTORIES]
FLOW = Flow(("u", "v"), ("node", "node"))


@pytest.mark.parametrize("inventory", INVENTORIES, ids=["1-D", "2-D"])
@pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
def test_a_family_offers_parts_that_a_law_can_hold(family, inventory):
    if family in (flows.VELOCITY, flows.VORTICITY):
        inventory = replace(INVENTORIES[1], flow=FLOW if family is flows.VELOCITY else None)
    inventory = replace(inventory, jumps=family is conserved.FAMILY)
    if family is learned.JOINT:
        inventory = Inventory((), ["u", "v"], RANGES, {"nu": 4}, ["k"])
    if family is formulas.FAMILY:  # it has terms once the search has proposed formulas
        every = formulas.slots(inventory)
        proposed = {
            (one.inputs, one.diffused and one.carriers): one.function(Formula("exp", 0.1, squared=True))
            for one in every
        }
        inventory = replace(inventory, functions={f"~{n}": one for n, one in enumerate(proposed.values())})
    terms, blocks = list(dict.fromkeys(family.terms(inventory))), family.blocks(inventory)
    parts = (*terms, *blocks.values())
    assert parts and min(map(cost, parts)) >= 1 and family.cost >= 0
    assert not (family.plain and (blocks or family.cost))

    assert terms == list(dict.fromkeys(family.terms(inventory)))
    assert len({(inventory.notation.term(term), term.force) for term in terms}) == len(terms)
    for (few, full), again in zip(blocks.items(), family.blocks(inventory).values(), strict=True):
        np.testing.assert_array_equal(full.features.phases, again.features.phases)
        np.testing.assert_array_equal(few.features.phases, full.features.phases[: few.features.phases.size])

    rng = np.random.default_rng(0)
    grid = Grid(
        tuple(
            Axis(name, np.arange(1.0, 9.0), periodic=True, role=role)
            for name, (role, _) in zip(inventory.axes, inventory.metric, strict=True)
        )
    )
    equation = Equation(parts, rng.normal(size=sum(map(width, parts))))
    law = Law(
        dict.fromkeys(inventory.fields, equation), 2, {**inventory.functions, **family.functions(inventory)}
    )
    assert all(as_text(law, inventory.axes))
    system = DiscreteLaw(law, grid, {"nu": 2.0, "1/nu": 0.5, "k": rng.uniform(1, 2, grid.shape)})
    state, direction = rng.uniform(1, 1.2, (2, len(inventory.fields) * grid.size))
    slope = (system.rate(0, state + 1e-6 * direction) - system.rate(0, state - 1e-6 * direction)) / 2e-6
    np.testing.assert_allclose(
        system.jacobian(0, state) @ direction, slope, atol=1e-5 * np.abs(slope).max() + 1e-7
    )
