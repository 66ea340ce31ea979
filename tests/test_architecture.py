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
    ["_errors", "_process", "_budget"],
    ["_numbers", "_kernels", "_least_squares", "_analysis"],
    ["_atomic", "_parallel", "_grid"],
    ["_domains"],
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
PACKAGES = [ROOT / "rhs_learn", ROOT / "solvers" / "rhs_solvers", ROOT / "datasets" / "rhs_datasets"]
# Likewise within the reader. `formats` calls on `layouts` for the files that it opens.
READER = [
    "options",
    "core",
    "layouts",
    "formats",
    "sources",
    "interpreting",
    "joining",
    "checks",
    "coarsening",
    "output",
    "reading",
    "__init__",
]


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


def import_graph(packages):
    """For each module, the modules of `packages` that it imports.

    ``from package import module`` leads to the module alone. So a package that re-exports its modules is in a
    cycle only if one of them takes a name from the package itself.
    """
    files = {
        ".".join(file.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__"): file
        for package in packages
        for file in package.rglob("*.py")
    }

    def module_of(name):
        prefixes = (".".join(name[:length]) for length in range(len(name), 0, -1))
        return next((prefix for prefix in prefixes if prefix in files), None)

    return {module: set(map(module_of, imports(file))) - {None, module} for module, file in files.items()}


def cycle_through(module, graph):
    """The shortest chain of imports that leads from `module` back to it, or None."""
    chains, seen = [[module]], set()
    for chain in chains:
        for other in sorted(graph[chain[-1]] - seen):
            if other == module:
                return [*chain, module]
            seen.add(other)
            chains.append([*chain, other])
    return None


def part_of(module):
    package, part, *_ = *module.split("."), "__init__"
    return part if package == "rhs_learn" else package


@pytest.fixture(scope="module")
def graph():
    return import_graph(PACKAGES)


def test_every_part_has_a_layer():
    assert PARTS.keys() == RANK.keys()


@pytest.mark.parametrize("part", PARTS)
def test_imports_point_one_way(part):
    names = [name for name in imports(PARTS[part]) if name[0] == "rhs_learn"]
    used = {name[1] if name[1:] and name[1] in PARTS else "__init__" for name in names} - {part}
    assert {other for other in used if RANK[other] >= RANK[part]} == set()


def test_the_readers_stages_import_one_way(graph):
    stages = {
        module: READER.index([*module.split("."), "__init__"][2])
        for module in graph
        if part_of(module) == "_snapshots"
    }
    pairs = [(module, other) for module in stages for other in graph[module] & stages.keys()]
    assert [(module, other) for module, other in pairs if stages[other] > stages[module]] == []


@pytest.mark.parametrize("part", [*sorted(PARTS), "rhs_solvers", "rhs_datasets"])
def test_no_modules_import_each_other_in_a_cycle(graph, part):
    cycles = [cycle_through(module, graph) for module in graph if part_of(module) == part]
    assert cycles
    assert [" → ".join(cycle) for cycle in cycles if cycle] == []


@pytest.mark.parametrize(
    ("last", "cyclic"),
    [
        ("import os", False),
        ("from pack import leaf", False),
        ("import pack.first", True),
        ("from pack import name", True),
        ("def late():\n    from pack import first", True),
        ("if TYPE_CHECKING:\n    from pack.first import name", True),
    ],
)
def test_cycles_are_told_from_re_exports(tmp_path, last, cyclic):
    modules = {
        "__init__": "from pack.first import name",
        "first": "from pack import second",
        "second": "from pack.last import thing",
        "last": last,
        "leaf": "",
    }
    (tmp_path / "pack").mkdir()
    for name, code in modules.items():
        (tmp_path / "pack" / f"{name}.py").write_text(code)
    assert bool(cycle_through("pack.first", import_graph([tmp_path / "pack"]))) == cyclic


def test_the_ground_truth_shares_no_code_with_the_learner():
    assert own_packages(ROOT / "solvers" / "rhs_solvers") == {"rhs_solvers"}
    assert own_packages(ROOT / "datasets" / "rhs_datasets") == {"rhs_solvers", "rhs_datasets"}
    assert {part for part, path in PARTS.items() if own_packages(path) - {"rhs_learn"}} == {"_cli"}


@pytest.mark.parametrize(
    ("code", "absent"),
    [
        ("import rhs_learn", {"numpy", "scipy", "xarray", "numba", "netCDF4", "matplotlib", "dask", "rich"}),
        ("from rhs_learn import fit, load", {"matplotlib", "distributed", "sympy", "typer", "rhs_solvers"}),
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


def test_the_fit_names_its_thresholds():
    unnamed = [
        f"{file.name}:{node.lineno}"
        for file in PARTS["_fit"].rglob("*.py")
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.Compare)
        for one in ast.walk(node)
        if isinstance(one, ast.Constant) and isinstance(one.value, int | float) and one.value not in (0, 1, 2)
    ]
    assert unnamed == []
