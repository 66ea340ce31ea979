"""A case repeated with noise, with another draw, or in other units."""

from dataclasses import dataclass

import numpy as np

from atlas.case import Case

TIME_FACTOR = 4.7e3
LENGTH_FACTOR = 2.3e-3
FIELD_FACTORS = (6.1e-5, 830.0, 0.037, 1.9e4)
ANGLES = ("theta", "phi", "lat", "lon")
# Components of a vector share a unit, or a flow would no longer be free of divergence.
COMPONENTS = ("u", "v", "w")


@dataclass(frozen=True)
class Variant:
    case: Case
    noise: float = 0.0
    draw: int = 0
    units: bool = False

    @property
    def setting(self):
        """What was done to the case, or nothing."""
        return ", ".join([f"{100 * self.noise:g} % noise"] * (self.noise > 0) + ["other units"] * self.units)

    @property
    def label(self):
        return "; ".join(filter(None, [self.case.name, self.setting, self.draw and f"draw {self.draw + 1}"]))

    def limit(self, clean):
        """Under noise: the largest of the case's own limit, three times the noise, and 3e-2."""
        return max(clean, 3 * self.noise, 3e-2) if self.noise else clean

    def prepare(self, train, unseen):
        rng = np.random.default_rng(self.draw)
        if self.case.spoil:
            train = self.case.spoil(train, rng)
        if self.noise:
            train = white(self.noise, self.case.fields(train))(train, rng)
        return (in_other_units(train), in_other_units(unseen)) if self.units else (train, unseen)


def variants(cases, levels, draws, units):
    """Every case at every level of noise. Draws repeat only what is random."""
    return [
        Variant(case, level, draw, units)
        for level in levels
        for case in cases
        for draw in range(draws if level or case.spoil else 1)
    ]


def white(level, names=None):
    """A `Case.spoil` of Gaussian noise, as a share of the spread, by default in all that changes in time."""

    def noisy(one, rng):
        noise = rng.standard_normal(one.shape)
        if np.iscomplexobj(one):
            noise = (noise + 1j * rng.standard_normal(one.shape)) / np.sqrt(2)
        return one.copy(data=one.values + level * np.nanstd(one.values) * noise)

    def spoil(data, rng):
        chosen = names or [name for name, one in data.items() if "time" in one.dims]
        return data.assign({name: noisy(data[name], rng) for name in chosen})

    return spoil


def in_other_units(data):
    """Time, lengths and variables times awkward factors. The law keeps its terms, with other coefficients."""

    def unit(name):
        return COMPONENTS[0] if name in COMPONENTS else name

    units = sorted({unit(name.removesuffix("_t")) for name in data})

    def factor(name):
        if name.endswith("_t"):
            return factor(name.removesuffix("_t")) / TIME_FACTOR
        return FIELD_FACTORS[units.index(unit(name)) % len(FIELD_FACTORS)]

    axes = {name: LENGTH_FACTOR for name in data.indexes if name not in ("run", *ANGLES)} | {
        "time": TIME_FACTOR
    }
    data = data.assign({name: one.copy(data=one.values * factor(name)) for name, one in data.items()})
    return data.assign_coords(
        {name: (name, data[name].values * axes[name], data[name].attrs) for name in axes}
    )
