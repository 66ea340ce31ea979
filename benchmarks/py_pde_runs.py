"""Two-field reaction-diffusion runs, solved by py-pde and stored by it as float32."""

from dataclasses import dataclass

import h5py
import numpy as np
from scipy.ndimage import gaussian_filter


@dataclass(frozen=True)
class System:
    """Each field is `level` plus a random pattern of that `amplitude`, smoothed over `width` cells."""

    reactions: dict[str, dict[str, float]]
    diffusivities: tuple[float, float]
    points: int
    periodic: bool
    level: tuple[float, float]
    amplitude: tuple[float, float]
    width: float
    duration: float
    solver: str
    step: float

    @property
    def terms(self):
        return {
            name: terms | {f"{name}_xx": diffusivity, f"{name}_yy": diffusivity}
            for (name, terms), diffusivity in zip(self.reactions.items(), self.diffusivities, strict=True)
        }


_BRUSSELATOR = {"u": {"1": 1.0, "u": -4.0, "u^2*v": 1.0}, "v": {"u": 3.0, "u^2*v": -1.0}}
_GRAY_SCOTT = {"u": {"1": 0.04, "u": -0.04, "u*v^2": -1.0}, "v": {"v": -0.1, "u*v^2": 1.0}}
SYSTEMS = {
    "py-pde Brusselator, 64², no-flux walls, Euler": System(
        _BRUSSELATOR, (1.0, 0.1), 64, False, (1.0, 3.0), (0.6, 1.0), 4.0, 10.0, "euler", 1e-3
    ),
    "py-pde Gray–Scott, 32², periodic, Runge–Kutta": System(
        _GRAY_SCOTT, (0.16, 0.08), 32, True, (0.5, 0.25), (0.4, 0.25), 1.5, 200.0, "runge-kutta", 0.25
    ),
}


def write_runs(system, paths):
    """One run of 101 snapshots for each path, each from its own random state."""
    import pde

    grid = pde.UnitGrid([system.points] * 2, periodic=system.periodic)
    rates = {
        name: " + ".join(
            [f"{diffusivity} * laplace({name})"]
            + [f"({value}) * {term.replace('^', '**')}" for term, value in terms.items()]
        )
        for (name, terms), diffusivity in zip(system.reactions.items(), system.diffusivities, strict=True)
    }
    equation = pde.PDE(rates)
    for seed, path in enumerate(paths):
        rng, fields = np.random.default_rng(seed), []
        for name, level, amplitude in zip(rates, system.level, system.amplitude, strict=True):
            mode = "wrap" if system.periodic else "reflect"
            pattern = gaussian_filter(rng.normal(size=grid.shape), system.width, mode=mode)
            fields.append(pde.ScalarField(grid, level + amplitude * pattern / abs(pattern).max(), label=name))
        storage = pde.FileStorage(path)
        tracker = storage.tracker(system.duration / 100, transformation=lambda one: one.copy(dtype="float32"))
        options = {"solver": system.solver, "adaptive": False, "backend": "numpy"}
        # py-pde casts uninitialised arrays when it makes the float32 fields.
        with np.errstate(over="ignore", invalid="ignore"):
            equation.solve(pde.FieldCollection(fields), system.duration, system.step, [tracker], **options)
        storage.close()
        with h5py.File(path) as file:
            if file["data"].dtype != np.float32:
                raise RuntimeError(f"py-pde stored {file['data'].dtype}, not float32.")
