"""A closure: RandONets whose sensors are the values on a stencil, for one spacing of the grid."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

import numpy as np

from rhs_learn._kernels.cosine import cosine_gradients
from rhs_learn._kernels.patch import fill_features

_LONGEST_REACH = 6  # cells: no axis is shorter, so one reflection finds every ghost


@dataclass(frozen=True, eq=False)
class Stencil:
    """The cells that are read, as `offsets` (n, axes) from a site, and what the outputs at a site are.

    With no `axis`, each cell is a site and has a source. With one, each cell's low face along it has a flux.
    With a `side` too, the sites are the cells at that wall, offsets count inwards, and each of the first
    `slots` faces has a flux, on top of the one that all faces have.
    """

    offsets: np.ndarray
    axis: int | None = None
    side: int | None = None
    slots: int = 1


@dataclass(frozen=True, eq=False)
class Patch:
    """One RandONet that moves over the grid.

    Its d sensors are ``mix @ inputs - centre``, of each field's values on the stencil and then the
    parameters. The first is 1, and the training states put the others within [-1, 1]. The features see them
    clipped to that range, and so are bounded: the products of `pairs` (q, 2), and cosines of `frequencies`
    (m, d). The outputs, (fields * slots,), are `weights` times the features, less `damping` times what was
    clipped. Fluxes come divided by the spacing. `doubt` holds equally likely changes of the weights.
    """

    stencil: Stencil
    mix: np.ndarray
    centre: np.ndarray
    pairs: np.ndarray
    frequencies: np.ndarray
    weights: np.ndarray
    damping: np.ndarray
    doubt: np.ndarray

    @property
    def width(self) -> int:
        return len(self.pairs) + len(self.frequencies)

    def features(self, sensors: np.ndarray) -> np.ndarray:
        """(sites, width), from sensors (d, sites)."""
        z = np.ascontiguousarray(np.clip(sensors, -1, 1).T)
        features = np.empty((len(z), self.width))
        fill_features(z, self.pairs, z @ self.frequencies.T, features)
        return features

    def slopes(self, sensors: np.ndarray) -> np.ndarray:
        """Each output's derivative by each sensor, (outputs, d, sites)."""
        z, count = np.ascontiguousarray(np.clip(sensors, -1, 1)), len(self.pairs)
        form = np.zeros((len(self.weights), len(z), len(z)))
        form[:, self.pairs[:, 0], self.pairs[:, 1]] = self.weights[:, :count]
        inside = (form + form.swapaxes(1, 2)) @ z
        inside += cosine_gradients(
            z, self.frequencies, np.zeros(len(self.frequencies)), self.weights[:, count:]
        )
        return np.where(z == sensors, inside, -self.damping[..., None])

    def pruned(self) -> Patch:
        """Without the features that no output uses."""
        used, count = np.count_nonzero(self.weights, axis=0) > 0, len(self.pairs)
        return replace(
            self,
            pairs=self.pairs[used[:count]],
            frequencies=self.frequencies[used[count:]],
            weights=np.ascontiguousarray(self.weights[:, used]),
            doubt=self.doubt[..., used],
        )


@dataclass(frozen=True, eq=False)
class Closure:
    """What a law adds to its terms on a grid of this `spacing`. No flux of a `sealed` field passes a wall."""

    spacing: tuple[float, ...]
    patches: tuple[Patch, ...]
    parameters: tuple[str, ...] = ()
    sealed: tuple[str, ...] = ()

    @property
    def draws(self) -> int:
        return len(self.patches[0].doubt)

    def with_weights(self, weights: Sequence[np.ndarray]) -> Closure:
        pairs = zip(self.patches, weights, strict=True)
        return replace(self, patches=tuple(replace(one, weights=own) for one, own in pairs))

    def drawn(self, normal: np.ndarray) -> Closure:
        """The closure that `draws` standard normal numbers pick within its doubt."""
        share = normal / np.sqrt(self.draws)
        return self.with_weights([one.weights + np.tensordot(share, one.doubt, 1) for one in self.patches])

    def parts(self, field: int) -> list[Patch]:
        """A field's fluxes and source, without what walls add."""
        return [one for one in self.patches if one.stencil.side is None and one.weights[field].any()]

    def to_content(self) -> dict[str, Any]:
        return asdict(self)

    @classmethod
    def from_content(cls, content: Mapping[str, Any], fields: int) -> Closure:
        patches = tuple(Patch(**{**one, "stencil": Stencil(**one["stencil"])}) for one in content["patches"])
        spacing, parameters = tuple(map(float, content["spacing"])), tuple(content["parameters"])
        if not (patches and all(_is_sound(one, fields, len(spacing), len(parameters)) for one in patches)):
            raise ValueError("the parts of the closure do not fit each other")
        return cls(spacing, patches, parameters, tuple(content["sealed"]))


def _is_sound(patch: Patch, fields: int, axes: int, parameters: int) -> bool:
    """The kernel checks no index, so a file must be."""
    stencil, sensors = patch.stencil, len(patch.centre)
    outputs = fields * stencil.slots
    return (
        stencil.offsets.shape[1:] == (axes,)
        and stencil.offsets.dtype.kind == patch.pairs.dtype.kind == "i"
        and max(np.abs(stencil.offsets).max(), stencil.slots) < _LONGEST_REACH
        and stencil.axis in (*range(axes), *[None] * (stencil.side is None))
        and stencil.side in (None, 0, 1)
        and patch.mix.shape == (sensors, fields * len(stencil.offsets) + parameters)
        and patch.pairs.shape[1:] == (2,)
        and bool(((patch.pairs >= 0) & (patch.pairs < sensors)).all())
        and patch.frequencies.shape[1:] == (sensors,)
        and patch.weights.shape == patch.doubt.shape[1:] == (outputs, patch.width)
        and patch.damping.shape == (outputs, sensors)
    )
