import ast
import gc
import os
import re
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("agg")


def pytest_collection_finish():
    """Spare the collector from walking all imported modules and collected tests again and again."""
    gc.collect()
    gc.freeze()
    gc.set_threshold(50_000, 20, 20)


@pytest.fixture(scope="session")
def real_data():
    """The folder of other people's simulation output; tests that use it skip where it is absent."""
    folder = Path(os.environ.get("RHS_LEARN_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no folder of real simulation output: set RHS_LEARN_DATA")
    return folder


@pytest.fixture(scope="session")
def advising_statements():
    """Finds the place of each `raise` whose message has a pattern, itself or through a name in its module."""

    def find(modules, pattern):
        places = set()
        for path in modules:
            nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
            texts = {
                node.name: node
                for node in nodes
                if isinstance(node, ast.FunctionDef)
                and node.returns
                and re.fullmatch(r"str|\w+Error", ast.unparse(node.returns))
            }
            texts |= {ast.unparse(node.targets[0]): node for node in nodes if isinstance(node, ast.Assign)}
            for node in (node for node in nodes if isinstance(node, ast.Raise)):
                names = [getattr(one, "id", getattr(one, "attr", None)) for one in ast.walk(node)]
                used = [texts[name] for name in names if name in texts]
                if any(re.search(pattern, ast.unparse(part)) for part in (node, *used)):
                    places.add((path, node.lineno))
        return places

    return find
