"""The manual's examples run, its links resolve, and its reference matches the code."""

import inspect
import json
import re
import shlex
from pathlib import Path

import pytest

import rhs_datasets
import rhs_learn
import rhs_solvers
from rhs_learn._cli import main
from rhs_learn._model.rhs import RightHandSide

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
NOTEBOOKS = sorted(ROOT.glob("notebooks/*.ipynb"))
FENCE = re.compile(r"^```(\w*)\n(.*?)^```$", re.MULTILINE | re.DOTALL)


def text_of(path):
    return path.read_text(encoding="utf-8")


def name_of(path):
    return path.relative_to(ROOT).as_posix()


def commands(script):
    """The arguments of each rhs-learn command, but for long benchmarks and the demo, which has a test."""
    for line in script.replace("\\\n", " ").splitlines():
        words = shlex.split(line, comments=True)
        if (
            words[:1] == ["rhs-learn"]
            and words[1:] != ["demo"]
            and (words[1] != "benchmark" or "--quick" in words)
        ):
            yield words[1:]


def examples(page):
    """Compiled Python blocks, whose line numbers are the page's, and command lines, in order."""
    text = text_of(page)
    for block in FENCE.finditer(text):
        if block[1] == "python":
            yield compile("\n" * text.count("\n", 0, block.start(2)) + block[2], page, "exec")
        elif block[1] in ("sh", "bash"):
            yield from commands(block[2])


@pytest.mark.parametrize("page", [page for page in PAGES if any(examples(page))], ids=name_of)
def test_examples_run(page, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    names = {}
    for example in examples(page):
        if isinstance(example, list):
            with pytest.raises(SystemExit) as stop:
                main(example)
            assert (stop.value.code, capsys.readouterr().err) == (0, ""), shlex.join(example)
        else:
            exec(example, names)


def anchors(page):
    headings = re.findall(r"^#+ (.*)$", FENCE.sub("", text_of(page)), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    """The file and the anchor of each link within the repository."""
    prose = FENCE.sub("", text_of(page))
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", prose):
        yield (page.parent / path).resolve() if path else page, anchor


@pytest.mark.parametrize("page", PAGES, ids=name_of)
def test_links_resolve(page):
    for target, anchor in links(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors(target)


def test_every_page_and_notebook_is_in_a_list_of_contents():
    linked = {target for page in (PAGES[0], ROOT / "docs" / "benchmarks.md") for target, _ in links(page)}
    assert {path.resolve() for path in PAGES[1:] + NOTEBOOKS} <= linked


def public(owner):
    names = owner.__all__ if inspect.ismodule(owner) else [name for name in dir(owner) if name[0] != "_"]
    return {name: getattr(owner, name) for name in names}


def call_of(name, function):
    """A call as the reference writes it: the names of the arguments, without types or defaults."""
    arguments = [
        one.replace(annotation=one.empty, default=one.empty)
        for one in inspect.signature(function).parameters.values()
        if one.name != "self"
    ]
    return f"{name}{inspect.Signature(arguments)}"


@pytest.mark.parametrize(
    "owner",
    [rhs_learn, rhs_datasets, rhs_solvers, rhs_learn.Model, rhs_learn.RandONet, RightHandSide],
    ids=lambda owner: owner.__name__,
)
def test_reference_has_every_public_name_with_its_arguments(owner):
    quoted = set(re.findall(r"`([^`]+)`", text_of(ROOT / "docs" / "reference.md")))
    for name, thing in public(owner).items():
        if inspect.isfunction(thing):
            assert call_of(name, thing) in quoted
        else:
            assert name in {one.partition("(")[0] for one in quoted}


@pytest.mark.parametrize("notebook", NOTEBOOKS, ids=name_of)
def test_notebooks_are_stored_with_their_outputs(notebook):
    cells = [cell for cell in json.loads(text_of(notebook))["cells"] if cell["cell_type"] == "code"]
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    assert any("image/png" in output.get("data", {}) for output in outputs)
    assert not [one for one in outputs if one["output_type"] == "error" or one.get("name") == "stderr"]
