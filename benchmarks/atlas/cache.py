"""Generated data on disk, under a key that changes with the code that wrote them."""

import hashlib
import os
import pickle
import re
import time
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import xarray as xr

FOLDER = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache") / "rhs-learn" / "atlas"
DAY = 24 * 3600
IMPORTS = re.compile(
    r"^(?:from|import) (atlas\.(?:cases|solvers)\.\w+|spectral|rhs_solvers|rhs_datasets)\b", re.M
)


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
    return hashlib.sha256("".join(_sources(case.source)).encode() + versions).hexdigest()[:16]


def _sources(first):
    """The text of a file of cases, and of the cases and solvers that it imports, directly or not."""
    paths = [first]
    for path in paths:
        yield (text := path.read_text(encoding="utf-8"))
        for origin in (Path(find_spec(name).origin) for name in IMPORTS.findall(text)):
            files = sorted(origin.parent.glob("*.py")) if origin.stem == "__init__" else [origin]
            paths += [file for file in files if file not in paths]
