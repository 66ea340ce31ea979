"""A box with masked regions, whose staircase edge reflects the stencils."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from rhs_learn._domains.curved import Curved
from rhs_learn._domains.maps import AffineMap, AxisMap, Chain, SparseMap
from rhs_learn._errors import DataError
from rhs_learn._grid.derivatives import Orders, Scheme, accuracy_on
from rhs_learn._grid.grid import Grid
from rhs_learn._grid.stencils import radius
from rhs_learn._grid.walls import Wall

_NO_FLUX = Wall("neumann", "face", 0.0, "mirror")


class MaskedBox(Curved):
    """Masked points stay in the state, where they are held and never read. The axes may be curved."""

    def __init__(self, grid: Grid, scheme: Scheme) -> None:
        super().__init__(grid, scheme)
        assert grid.mask is not None
        self.separable, self._mask = False, grid.mask

    @classmethod
    def suits(cls, grid: Grid) -> bool:
        return grid.mask is not None

    def padding(self, name: str, axis: int) -> AffineMap:
        """What each point sees at each offset of a flux's stencil, (offsets, *grid)."""
        return self._seen(name, axis, 2)

    def of_padded(self, name: str, axis: int, order: int) -> AffineMap:
        return self._weighed(name, axis, order)

    def pads(self, axis: int) -> bool:
        return True

    def unpadded(self, axis: int, values: np.ndarray) -> np.ndarray:
        reach = self._reach(axis, 2)
        return values.reshape(-1, 2 * reach + 1, self.grid.size)[:, reach].ravel()

    def on_faces(self, name: str, axis: int, order: int) -> AffineMap:
        raise DataError(
            "A law of several materials cannot be integrated around a mask. Select a part without one."
        )

    def held(self, fields: Sequence[str]) -> tuple[np.ndarray, sparse.csr_array | None]:
        edges, rule = super().held(fields)
        masked = np.tile(self._mask.ravel(), len(fields))
        wet = ~masked[edges]
        places = np.concatenate([edges[wet], np.flatnonzero(masked)])
        if rule is None:
            return places, None
        still = sparse.csr_array((np.count_nonzero(masked), masked.size))
        return places, sparse.vstack(
            [rule[np.flatnonzero(wet)] @ sparse.diags_array(1.0 - masked), still], "csr"
        )

    def _derivative(self, name: str, orders: Orders) -> AffineMap:
        links: list[AffineMap] = []
        for axis in np.flatnonzero(orders).tolist():
            own = "" if links else name
            links += [self._seen(own, axis, orders[axis]), self._weighed(own, axis, orders[axis])]
        if not links:
            return AxisMap(self.grid.shape, ())
        chain = Chain(*links)
        return SparseMap(self.grid.shape, self.grid.shape, chain.matrix(), chain.shift, chain.drives)

    def _reach(self, axis: int, order: int) -> int:
        return radius(order, accuracy_on(self.grid.axes[axis], self.scheme))

    def _weighed(self, name: str, axis: int, order: int) -> AffineMap:
        """The stencil's sum over what each point sees."""
        shape = self.grid.shape
        weights = self._stencil(name, axis, order).data.reshape(shape[axis], -1).T
        parts = [
            sparse.diags_array(np.broadcast_to(self.grid.along(axis, one), shape).ravel()) for one in weights
        ]
        return SparseMap((len(weights), *shape), shape, sparse.hstack(parts, "csr"))

    def _seen(self, name: str, axis: int, order: int) -> AffineMap:
        """From each point, walk along the axis and turn back at the mask, changing sign at a fixed value."""
        coast, shape, ghosts = self.grid.coasts.get(name, _NO_FLUX), self.grid.shape, self._ghosts(axis)
        widths = [(ghosts * (index == axis),) * 2 for index in range(len(shape))]
        dry = np.pad(self._mask, widths, "wrap" if self.grid.axes[axis].periodic else "edge")
        start = np.arange(dry.size).reshape(dry.shape).take(ghosts + np.arange(shape[axis]), axis).ravel()
        stride, fixed, wet = int(np.prod(shape[axis + 1 :])), coast.kind == "dirichlet", ~self._mask.ravel()
        walks = {0: (start, np.ones(start.size))}
        for way in (-1, 1):
            place, heading, sign = start, np.full(start.size, way * stride) * wet, np.ones(start.size)
            for step in range(1, self._reach(axis, order) + 1):
                blocked = dry.ravel()[place + heading]
                place = np.where(blocked & (coast.at != "beyond"), place, place + heading)
                heading, sign = np.where(blocked, -heading, heading), np.where(blocked & fixed, -sign, sign)
                walks[way * step] = place, np.where(dry.ravel()[place] & fixed, 0.0, sign)
        places, signs = (np.array([walks[offset][part] for offset in sorted(walks)]) for part in (0, 1))
        picks = sparse.csr_array(
            (signs.ravel(), places.ravel(), np.arange(signs.size + 1)), (signs.size, dry.size)
        )
        shift = ((1 - signs) * (coast.value or 0.0)).reshape(-1, *shape)
        return Chain(self.extended(name, axis), SparseMap(dry.shape, shift.shape, picks, shift))
