"""Text that Python and py-pde will evaluate. A name from a file enters it as a safe word, or in a comment."""

from __future__ import annotations

import builtins
import json
import keyword
import re
import textwrap
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy

# What py-pde defines, in its expressions or in the code that it makes of them.
_RESERVED = re.compile(
    r"t|e|none|bc_args|dot|inner|outer|integral|heaviside|hypot|conj|d2?_d.*"
    r"|(vector_|tensor_)?(laplace|gradient|divergence).*"
)


def safe_names(names: Sequence[str], axes: Iterable[str]) -> dict[str, str]:
    """Distinct words that py-pde reads as variables. A name that is one already stays as it is."""
    taken = {*axes, *dir(sympy), *dir(builtins), *keyword.kwlist}

    def free(word: str) -> bool:
        return bool(re.fullmatch(r"[A-Za-z]\w*", word, re.ASCII)) and not (
            word in taken or _RESERVED.fullmatch(word)
        )

    found = {name: name for name in names if free(name)}
    taken.update(found)
    for name in (one for one in names if one not in found):
        word = re.sub("[^A-Za-z0-9]+", "_", "".join(map(_spelled, name))).strip("_")
        word = word if word[:1].isalpha() and not _RESERVED.fullmatch(f"{word}_") else f"q_{word}"
        while not free(word):
            word += "_"
        taken.add(word)
        found[name] = word
    return {name: found[name] for name in names}


def script_of(problem: Mapping[str, Any]) -> str:
    """Python that defines `grid` and `eq`. All the text among its values is the export's own."""
    grid = problem["grid"]
    remarks = [f"{name!r} is called {safe} here." for name, safe in problem["names"].items()]
    arguments = {
        "": {name: json.dumps(rate) for name, rate in problem["rhs"].items()},
        "consts=": {
            name: f"pde.ScalarField(grid, {value})" if isinstance(value, list) else repr(value)
            for name, value in problem["consts"].items()
        },
        "bc=": {key: json.dumps(one) for key, one in problem["bc"].items()},
        "bc_ops=": {key: json.dumps(one) for key, one in problem["bc_ops"].items()},
        "user_funcs=": {
            name: f"grid.make_operator({json.dumps(one['operator'])}, {json.dumps(one['bc'])})"
            for name, one in problem["operators"].items()
        },
    }
    lines = ["import pde", ""]
    for remark in (*remarks, *problem["notes"]):
        printable = "".join(letter if letter.isprintable() else " " for letter in remark)
        lines += [f"# {line}" for line in textwrap.wrap(printable, 108)]
    lines += [f"grid = pde.CartesianGrid({grid['bounds']}, {grid['shape']}, periodic={grid['periodic']})"]
    lines += ["eq = pde.PDE("]
    for argument, entries in arguments.items():
        pairs = [f'"{key}": {value}' for key, value in entries.items()]
        if len(line := f"    {argument}{{{', '.join(pairs)}}},") > 110:
            line = "\n".join([f"    {argument}{{", *(f"        {one}," for one in pairs), "    },"])
        lines += [line] * bool(entries)
    return "\n".join([*lines, ")"])


def _spelled(letter: str) -> str:
    """Such as nu for ν."""
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(letter, ""))
    return letter if not greek else greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
