"""Every kind of term, wall and domain that a model file can hold has a fixture, and is in the manual.

The kinds come from the code, so a new one fails here until it has both.
"""

import dataclasses
import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pytest

import rhs_learn as rl
from rhs_learn._domains import DOMAINS, domain_of
from rhs_learn._grid import geometry, walls
from rhs_learn._grid.grid import Axis, Grid
from rhs_learn._law import capturing, closure, content, formulas, transforms
from rhs_learn._model import record, training
from rhs_learn._model_file import FORMAT_VERSION, read_model

FOLDER = Path(__file__).parent / str(FORMAT_VERSION)
MANUAL = (Path(__file__).parents[2] / "docs" / "model-file.md").read_text(encoding="utf-8")
QUOTED = set(re.findall(r"`([^`]+)`", MANUAL))
READERS = content, closure, record, training  # the modules that turn a file's content into objects
NAMES = {
    (formulas.Formula, "shape"): formulas.SHAPES,
    (formulas.Diffusion, "kind"): formulas.DIFFUSIONS,
    (transforms.Operator, "kind"): [*transforms.FORMS, *transforms.MEANS],
    (capturing.Capturing, "reconstruction"): capturing.RECONSTRUCTIONS,
    (capturing.Capturing, "solver"): capturing.SOLVERS,
    (walls.Wall, "kind"): ["open", "dirichlet", "neumann", "robin", walls.NO_SLIP],
    (walls.Wall, "at"): ["node", "face", "beyond"],
    (walls.Wall, "closure"): ["mirror", "polynomial", "clamp", *walls.TIES],
    (Axis, "role"): sorted({role for roles in geometry.GEOMETRIES.values() for role in roles} - {""}),
}
NO_DEFAULT = object()


def attributes(kind):
    """Those of a dataclass or named tuple, with their defaults. Any other class has none."""
    if not dataclasses.is_dataclass(kind):
        return dict.fromkeys(getattr(kind, "_fields", ()), NO_DEFAULT) | getattr(kind, "_field_defaults", {})
    return {
        one.name: one.default if one.default_factory is dataclasses.MISSING else one.default_factory()
        for one in dataclasses.fields(kind)
    }


CLASSES = {
    one for module in READERS for one in vars(module).values() if isinstance(one, type) and attributes(one)
}


def objects(node):
    yield node
    if own := attributes(type(node)):
        children = [getattr(node, name) for name in own]
    elif isinstance(node, Mapping):
        children = [*node, *node.values()]
    else:
        children = node if isinstance(node, list | tuple) else ()
    for child in children:
        yield from objects(child)


@pytest.fixture(scope="module")
def stored():
    """All the objects that the newest format's fixtures consist of."""
    paths = [one for one in FOLDER.glob("*.nc") if not re.search("expected|randonet", one.name)]
    models = [rl.load(path, library={"s": lambda u: np.sin(2 * u)}) for path in paths]
    return [one for model in models for one in objects(model._record)]


def is_default(value, default):
    return (
        not isinstance(value, np.ndarray) and (tuple(value) if isinstance(value, list) else value) == default
    )


@pytest.mark.parametrize("kind", sorted(CLASSES, key=str), ids=lambda kind: kind.__name__)
def test_each_attribute_is_set_in_some_fixture(stored, kind):
    found = [one for one in stored if type(one) is kind]
    unset = [
        name
        for name, default in attributes(kind).items()
        if all(is_default(getattr(one, name), default) for one in found)
    ]
    assert unset == []


@pytest.mark.parametrize(("kind", "attribute"), NAMES, ids=lambda one: getattr(one, "__name__", one))
def test_each_name_is_in_some_fixture_and_in_the_manual(stored, kind, attribute):
    wanted = set(NAMES[kind, attribute])
    assert wanted - {getattr(one, attribute) for one in stored if type(one) is kind} == set()
    assert wanted - QUOTED == set()


def test_each_domain_has_a_fixture(stored):
    grids = [one for one in stored if isinstance(one, Grid)]
    assert {type(domain_of(grid, 2)) for grid in grids} == set(DOMAINS)
    assert {len(grid.axes) for grid in grids} == {0, 1, 2, 3}
    roles = [sorted(axis.role for axis in grid.axes) for grid in grids]
    assert [name for name, own in geometry.GEOMETRIES.items() if sorted(own) not in roles] == []
    assert {len(one.spacing) for one in stored if isinstance(one, closure.Closure)} >= {1, 2}


def test_each_key_is_in_the_manual():
    keys, names = set(), set()
    for path in FOLDER.glob("*.nc"):
        if "expected" not in path.name:
            whole = read_model(path)[1]
            whole.get("report", {}).pop("uncertainty", None)  # its keys are terms
            keys.update(key for one in objects(whole) if isinstance(one, dict) for key in one)
            names.update(whole.get("training", {}).get("attrs", ()))
    assert {key for key in keys - names if re.fullmatch("[a-z_]{3,}", key)} - QUOTED == set()
