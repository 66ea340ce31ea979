"""Generated data on disk, under a key that changes with the code that wrote them."""

import hashlib
import os
import pickle
import re
import time
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import xarray as xr

FOLDER = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rhs-learn" / "atlas"
DAY = 24 * 3600
SOLVERS = ("spectral", "atlas.solvers", "rhs_solvers", "rhs_datasets")


def data_of(case, folder=FOLDER):
    """The training data, the unseen run and the case's limit, generated unless they are in `folder`."""
    name = re.sub(r"\W+", "-", case.name)
    path = folder / f"{name}.{_key(case)}.pickle"
    if not path.exists():
        train, unseen = case.run(0), case.run(1)
        limit = float(case.limit(unseen)) if callable(case.limit) else None
        folder.mkdir(parents=True, exist_ok=True)
        # Younger versions may belong to another checkout that is in use.
        for old in folder.glob(f"{name}.*"):
            with suppress(FileNotFoundError):
                if time.time() - old.stat().st_mtime > DAY:
                    old.unlink()
        draft = path.with_suffix(f".{os.getpid()}.draft")
        draft.write_bytes(pickle.dumps((train, unseen, limit)))
        draft.replace(path)
    train, unseen, limit = pickle.loads(path.read_bytes())
    return train, unseen, case.limit if limit is None else limit


def _key(case):
    versions = f"{case.name} {np.__version__} {xr.__version__}".encode()
    return hashlib.sha256(_with_borrowed(case.source) + versions + _solver_sources()).hexdigest()[:16]


def _with_borrowed(path):
    """A file of cases, and the others from which it imports."""
    text = path.read_text(encoding="utf-8")
    borrowed = re.findall(r"^from atlas\.cases\.(\w+) import", text, re.MULTILINE)
    return text.encode() + b"".join(_with_borrowed(path.with_stem(name)) for name in borrowed)


@cache
def _solver_sources():
    origins = [Path(find_spec(name).origin) for name in SOLVERS]
    groups = [sorted(one.parent.glob("*.py")) if one.stem == "__init__" else [one] for one in origins]
    return b"".join(path.read_bytes() for group in groups for path in group)
