"""``rhs-learn benchmark``."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Annotated, Any

from rhs_learn._cli import flags
from rhs_learn._cli.files import check_picture
from rhs_learn._cli.flags import argument, option
from rhs_learn._cli.generate import PAPER
from rhs_learn._cli.terminal import columns, progress, report

# The columns of the table: two lines of heading, and the format of a row's entry.
_COLUMNS = (
    ("", "case", "{case}"),
    ("", "train", "{training_share:.0%}"),
    ("", "branch", "{branch}"),
    ("", "M", "{n_features}"),
    ("measured", "MSE", "{mse:.2e}"),
    ("", "L2 5%", "{l2_p5:.2e}"),
    ("", "L2 50%", "{l2_p50:.2e}"),
    ("", "L2 95%", "{l2_p95:.2e}"),
    ("", "off grid", "{mse_between_points:.2e}"),
    ("", "seconds", "{train_seconds:.3f}"),
    ("| published", "| MSE", "| {published[mse]:.2e}"),
    ("", "L2 50%", "{published[l2_p50]:.2e}"),
    ("", "DeepONet", "{published[deeponet_mse]:.2e}"),
)


def benchmark(
    cases: Annotated[
        flags.Texts,
        argument(
            "Some of antiderivative, pendulum, diffusion-advection-reaction, burgers and allen-cahn. "
            "By default all.",
            "CASES",
        ),
    ] = None,
    quick: Annotated[bool, option("One seed, not five, and shorter curves.", "--quick")] = False,
    plot: Annotated[
        str | None, option("Also measure and draw the error against features and time.", metavar="PICTURE")
    ] = None,
    as_json: flags.Json = False,
) -> None:
    """Rerun the RandONet paper's benchmarks."""
    from rhs_learn._cli.paper_benchmark import convergence_rows, table_rows

    check_picture(plot)
    chosen = [case.removeprefix(PAPER) for case in cases or ()]
    with progress("Starting") as tell:

        def on_fit(stage: str, done: int, total: int, case: str) -> None:
            tell(f"{stage}: {case}", done / total)

        values = {"table": table_rows(chosen, quick=quick, progress=partial(on_fit, "Table"))}
        if plot is not None:
            from rhs_learn._cli.paper_benchmark_plot import plot_convergence

            values["convergence"] = convergence_rows(chosen, quick=quick, progress=partial(on_fit, "Curves"))
            plot_convergence(values["convergence"], values["table"], plot)
    report(values, _text(values["table"]) + ("" if plot is None else f"\nWrote {plot}"), as_json)


def _text(rows: Sequence[Mapping[str, Any]]) -> str:
    upper, lower, formats = zip(*_COLUMNS, strict=True)
    table = [upper, lower, *([entry.format_map(row) for entry in formats] for row in rows)]
    seeds = "one seed" if rows[0]["seeds"] == 1 else f"the median of {rows[0]['seeds']} seeds"
    return (
        f"{columns(table)}\n\nMeasured on the test samples, for {seeds}.\n"
        "'off grid' is the MSE between the training points, and 'DeepONet' the MSE of the paper's best.\n"
        f"Published by {rows[0]['published']['source']}; beside 'auto', for their better branch.\n"
        "The paper has no polynomial branch: only the jl and fourier rows compare like for like."
    )
