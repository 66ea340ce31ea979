"""The cases, a file for each kind. To add one, decorate a function of the seed with ``@kind.add(name)``."""

from importlib import import_module

FILES = (
    "local",
    "outside_library",
    "given",
    "few_snapshots",
    "dirty",
    "walls",
    "geometry",
    "nonlocal_laws",
    "flows",
    "waves",
    "seasons",
    "formulas",
    "odes",
    "shocks",
    "outside_shocks",
    "closures",
)
CASES = [case for name in FILES for case in import_module(f"{__name__}.{name}").kind.cases]
