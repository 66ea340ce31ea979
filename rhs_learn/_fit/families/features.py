"""Drawing the random features of learned functions."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from rhs_learn._fit.families.contract import Inventory
from rhs_learn._law.law import Block, Features
from rhs_learn._law.notation import range_key
from rhs_learn._law.terms import Symbol, Term


class Draw(NamedTuple):
    """Features in all, those used while searching, the highest frequency, and their crowding towards 0."""

    total: int
    few: int
    highest: float
    crowding: float


_HARMONICS = 10  # along a periodic axis; about what the few random features would resolve
BRANCH = {1: Draw(56, 22, 40.0, 1.5), 2: Draw(180, 36, 14.0, 0.8), 3: Draw(260, 48, 7.0, 0.6)}  # by inputs


def blocks_of(
    inputs: Sequence[Symbol], carriers: Sequence[Term], inventory: Inventory, draw: Draw | None = None
) -> dict[Block, Block]:
    """A function of the inputs times each carrier. One that stands alone is searched at full size."""
    draw = draw or BRANCH[min(len(inputs), max(BRANCH))]
    features = drawn(inputs, draw, inventory)
    if all(one.name in inventory.periods for one in inputs):
        features, draw = _periodic_first(features, draw, inventory)
    few, full = features.lowest(draw.few), [Block(carrier, features) for carrier in carriers]
    return {one if one.carrier == Term() else Block(one.carrier, few): one for one in full}


def _periodic_first(features: Features, draw: Draw, inventory: Inventory) -> tuple[Features, Draw]:
    """On periodic axes the few features are the longest waves that fit, which converge far faster.

    The random ones follow, for whatever does not join across the seam.
    """
    steps = 2 * np.pi * features.half_range / [inventory.periods[one.name] for one in features.inputs]
    pairs = min(draw.few // 2, _HARMONICS * len(steps) ** 2)
    waves = [
        one for one in product(range(-_HARMONICS, _HARMONICS + 1), repeat=len(steps)) if one > (0,) * len(one)
    ]
    longest = np.array(sorted(waves, key=lambda one: np.dot(one, one))[:pairs]) * steps
    phases = features.phases[0] + np.pi / 4 + np.pi / 2 * (np.arange(2 * pairs) % 2)
    features = replace(
        features,
        frequencies=np.vstack([np.repeat(longest, 2, axis=0), features.frequencies]),
        phases=np.concatenate([phases, features.phases]),
    )
    return features, draw._replace(few=2 * pairs)


def drawn(inputs: Sequence[Symbol], draw: Draw, inventory: Inventory) -> Features:
    """Frequencies of every scale in one draw; the prior's decay then selects the scale that is used."""
    places = [[*inventory.symbols(), symbol].index(symbol) for symbol in inputs]
    rng, count = np.random.default_rng([inventory.seed, *places]), draw.total
    directions = rng.standard_normal((count, len(inputs)))
    directions /= np.linalg.norm(directions, axis=1, keepdims=True)
    sizes = draw.highest * ((np.arange(count) + rng.random(count)) / count) ** draw.crowding
    # Neighbouring frequencies in quadrature span both parities whatever the draw.
    phases = rng.uniform(0, 2 * np.pi) + np.pi / 2 * np.arange(count) + rng.uniform(-0.4, 0.4, count)
    # A few values of a parameter can pin down only slow variation between them.
    directions *= [
        min(1.0, (inventory.parameters.get(one.name, np.inf) - 1) / draw.highest) for one in inputs
    ]
    frequencies = sizes[:, None] * (np.abs(directions) if len(inputs) == 1 else directions)
    low, high = np.array(
        [inventory.ranges[range_key(symbol, inventory.axes, inventory.fields)] for symbol in inputs]
    ).T
    half_range = np.where(high > low, (high - low) / 2, 1.0)
    return Features(tuple(inputs), (low + high) / 2, half_range, frequencies, phases % (2 * np.pi))
