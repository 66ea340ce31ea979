"""Imports point one way, and importing the package costs next to nothing."""

import ast
import subprocess
import sys
from pathlib import Path

import pytest

import rhs_learn as rl

ROOT = Path(__file__).parents[1]
# A part may import only from the layers before its own.
LAYERS = [
    ["_errors", "_kernels", "_least_squares"],
    ["_atomic", "_parallel", "_grid"],
    ["_model_file", "_law"],
    ["_snapshots", "_operator", "_integrate"],
    ["_compare"],
    ["_plots"],
    ["_model"],
    ["_fit", "_load"],
    ["__init__"],
    ["_cli"],
    ["__main__"],
]
RANK = {part: rank for rank, layer in enumerate(LAYERS) for part in layer}
PARTS = {path.stem: path for path in (ROOT / "rhs_learn").iterdir() if path.suffix == ".py"} | {
    path.parent.name: path.parent for path in (ROOT / "rhs_learn").glob("*/__init__.py")
}


def imports(path):
    """The dotted names that a module or package imports anywhere, inside functions too."""
    found = []
    for file in path.rglob("*.py") if path.is_dir() else [path]:
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                found += [alias.name.split(".") for alias in node.names]
            elif isinstance(node, ast.ImportFrom):
                assert not node.level, f"{file} has a relative import"
                found += [[*node.module.split("."), alias.name] for alias in node.names]
    return found


def own_packages(path):
    return {name[0] for name in imports(path) if name[0].startswith("rhs_")}


def test_every_part_has_a_layer():
    assert PARTS.keys() == RANK.keys()


@pytest.mark.parametrize("part", PARTS)
def test_imports_point_one_way(part):
    names = [name for name in imports(PARTS[part]) if name[0] == "rhs_learn"]
    used = {name[1] if name[1:] and name[1] in PARTS else "__init__" for name in names} - {part}
    assert {other for other in used if RANK[other] >= RANK[part]} == set()


def test_the_ground_truth_shares_no_code_with_the_learner():
    assert own_packages(ROOT / "solvers" / "rhs_solvers") == {"rhs_solvers"}
    assert own_packages(ROOT / "datasets" / "rhs_datasets") == {"rhs_solvers", "rhs_datasets"}
    assert {part for part, path in PARTS.items() if own_packages(path) - {"rhs_learn"}} == {"_cli"}


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import rhs_learn", {"numpy", "scipy", "xarray", "numba", "netCDF4", "matplotlib", "dask", "rich"}),
        ("from rhs_learn import fit, load", {"matplotlib", "distributed", "typer", "rhs_solvers"}),
    ],
)
def test_imports_stay_light(code, absent):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    loaded = subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()
    assert "rhs_learn" in loaded
    assert absent.intersection(loaded) == set()


def test_every_public_name_exists_and_is_documented():
    assert [name for name in rl.__all__ if not getattr(rl, name).__doc__] == []
    assert not hasattr(rl, "anything_else")
