"""The ``rhs-learn`` command.

The commands import NumPy, xarray and the learner only when they run, so that ``--help`` answers at once.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Annotated

import typer

from rhs_learn import __version__
from rhs_learn._cli.analysis import continuation, spectrum, steady_state
from rhs_learn._cli.benchmark import benchmark
from rhs_learn._cli.command import as_command
from rhs_learn._cli.compare import compare
from rhs_learn._cli.demo import demo
from rhs_learn._cli.fit import fit
from rhs_learn._cli.generate import generate
from rhs_learn._cli.inspect import inspect
from rhs_learn._cli.show import show
from rhs_learn._cli.simulate import simulate

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,  # plain help takes half the time
    context_settings={"help_option_names": ["--help", "-h"]},
)
for _function in (
    demo,
    inspect,
    fit,
    show,
    simulate,
    compare,
    steady_state,
    spectrum,
    continuation,
    generate,
    benchmark,
):
    app.command()(as_command(_function))


def _print_version(asked: bool) -> None:
    if asked:
        print(f"rhs-learn {__version__}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Learn the law behind simulation snapshots, and integrate it. Start with: rhs-learn demo"""


def main(arguments: Sequence[str] | None = None) -> None:
    """Run the command line, by default on the process's arguments, and exit with its status."""
    app(args=arguments, prog_name="rhs-learn")
