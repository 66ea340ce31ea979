"""Local laws that no polynomial holds. The unseen start stays within the values of the training run."""

from functools import partial

import numpy as np
from spectral import LAWS, Box

from atlas.case import Kind
from atlas.solvers.periodic import evolve

kind = Kind("Laws outside the library")


def one_field(law, seed):
    box = Box(256)
    symbol, u = law.diffusivity * box.laplacian, box.random_state((2.0, 1.3)[seed], seed, 3)
    return evolve(box, np.linspace(0, 2, 101), symbol, lambda _, u: law.rest(box, u), tolerance=1e-5, u=u)


for name, law in LAWS.items():
    kind.add(name, partial(one_field, law))


@kind.add("Monod kinetics")
def monod(seed):
    """Biomass b grows on a substrate s, at the rate s / (0.5 + s)."""
    box = Box(128)
    b, s = (
        mean + box.random_state((0.8, 0.5)[seed] * mean, [seed, index], 3)
        for index, mean in enumerate([0.4, 1.5])
    )

    def growth(_, b, s):
        uptake = b * s / (0.5 + s)
        return [0.6 * uptake - 0.1 * b, -uptake]

    return evolve(
        box, np.linspace(0, (3, 2)[seed], 101), [0.02 * box.laplacian, 0.05 * box.laplacian], growth, b=b, s=s
    )
