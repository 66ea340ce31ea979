"""What a case of the atlas is, and how a file of cases adds one."""

import inspect
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr


@dataclass(frozen=True)
class Case:
    """A simulation to learn from, and what the learned model must reach.

    Attributes
    ----------
    source : Path
        The file that defines it.
    run : callable
        ``run(0)`` gives the training data, and ``run(1)`` a clean run from another start. Where that has
        several runs, their median error counts.
    limit : float or callable
        The error allowed, as a share of a field's spread; or a function of the unseen run that gives it.
    terms : mapping, optional
        The true law, shaped like ``Model.terms``.
    coefficient_limit : float, optional
        The target for the worst relative error of those terms' coefficients.
    closed_form : bool
        Whether the model should be an equation, with no learned function.
    seconds, gigabytes : float, optional
        The targets for the fit's CPU time and peak memory.
    reading : mapping
        Options that describe the data. A ``forcing`` is taken from the unseen run when simulating.
    first : int
        How many snapshots of the unseen run `simulate` is given: more than one for second order in time.
    edges : bool
        Whether `simulate` is given the unseen run as its ``boundaries``.
    spoil : callable, optional
        ``spoil(data, rng)`` damages the training data, anew for each draw.
    """

    name: str
    kind: str
    source: Path
    run: Callable[[int], xr.Dataset]
    limit: float | Callable[[xr.Dataset], float] = 1e-3
    terms: Mapping[str, Mapping[str, float]] | None = None
    coefficient_limit: float | None = None
    closed_form: bool = False
    seconds: float | None = None
    gigabytes: float | None = None
    reading: Mapping[str, Any] = field(default_factory=dict)
    first: int = 1
    edges: bool = False
    spoil: Callable[[xr.Dataset, np.random.Generator], xr.Dataset] | None = None

    @property
    def given(self):
        """The names of the variables that drive the law."""
        names = self.reading.get("forcing", [])
        return [names] if isinstance(names, str) else list(names)

    def fields(self, data):
        """The names of the variables that a model must predict."""
        return [name for name, one in data.items() if "time" in one.dims and name not in self.given]


class Kind:
    """The cases of one file. `defaults` are attributes that all of them share."""

    def __init__(self, name, **defaults):
        self.name, self.defaults, self.cases = name, defaults, []
        self.source = Path(inspect.currentframe().f_back.f_code.co_filename)

    def add(self, name, run=None, **attributes):
        """Add a case, as ``kind.add(name, run)`` or as the decorator ``@kind.add(name)``."""
        if run is None:
            return partial(self.add, name, **attributes)
        self.cases.append(Case(name, self.name, self.source, run, **(self.defaults | attributes)))
        return run
