import os
from pathlib import Path

import matplotlib
import pytest

matplotlib.use("agg")


@pytest.fixture(scope="session")
def real_data():
    """The folder of other people's simulation output; tests that use it skip where it is absent."""
    folder = Path(os.environ.get("RHS_LEARN_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("no folder of real simulation output: set RHS_LEARN_DATA")
    return folder
