import os
import runpy
import shutil
import tempfile

import numba
import numpy as np
import pytest

from rhs_learn._kernels.compile import kernel

SOURCE = """
from rhs_learn._kernels.compile import kernel

@kernel
def double(x):
    return 2 * x
"""


def test_nan_and_infinity_keep_their_meaning():
    @kernel(boundscheck=True)
    def probe(x, y):
        return x - x, x != x, 1.0 / y

    difference, unequal, quotient = probe(np.nan, 0.0)
    assert np.isnan(difference) and unequal and quotient == np.inf


@pytest.fixture
def locked_module(tmp_path, monkeypatch):
    """A module with no usable cache folder beside it or at home: files stand there, which stops root too."""
    if not hasattr(os, "getuid"):
        pytest.skip("needs POSIX file ownership")
    for name in "__pycache__", "home":
        (tmp_path / name).touch()
    for name in "HOME", "XDG_CACHE_HOME":
        monkeypatch.setenv(name, str(tmp_path / "home"))
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "locked_kernel.py").write_text(SOURCE)
    return lambda: runpy.run_module("locked_kernel")["double"]


def test_read_only_folders_fall_back_to_a_private_cache(locked_module, tmp_path):
    assert locked_module()(2.0) == 4.0
    assert list(tmp_path.glob("rhs-learn-kernels-*/*/*.nbi"))
    assert numba.config.CACHE_DIR == ""


def test_a_cache_that_others_can_write_to_is_not_used(locked_module, tmp_path):
    shared = tmp_path / f"rhs-learn-kernels-{os.getuid()}"
    shared.mkdir()
    shared.chmod(0o777)
    assert locked_module()(2.0) == 4.0
    assert not list(shared.iterdir())


def test_a_cache_that_fails_after_the_import_fails_no_call(locked_module, tmp_path):
    double = locked_module()
    (folder,) = tmp_path.glob("rhs-learn-kernels-*")
    shutil.rmtree(folder)
    folder.touch()
    assert double(3.0) == 6.0


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_a_cache_that_was_cut_short_is_written_again(locked_module, tmp_path, suffix):
    locked_module()(1.0)
    (file,) = tmp_path.glob(f"rhs-learn-kernels-*/*/*.{suffix}")
    os.truncate(file, 20)
    assert locked_module()(3.0) == 6.0
    assert file.stat().st_size > 20
