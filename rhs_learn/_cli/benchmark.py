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

_HEADINGS = (
    *("case", "train", "branch", "M", "MSE", "L2 5%", "L2 50%", "L2 95%", "MSE off grid", "seconds"),
    *("| MSE", "L2 50%", "DeepONet MSE"),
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
    """Rerun the RandONet paper's benchmarks beside its published figures."""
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
    table = [["measured" if n == 4 else "| published" if n == 10 else "" for n in range(len(_HEADINGS))]]
    table.append(list(_HEADINGS))
    for row in rows:
        measured = (row[key] for key in ("mse", "l2_p5", "l2_p50", "l2_p95", "mse_between_points"))
        table.append(
            [
                *(row["case"], f"{row['training_share']:.0%}", row["branch"], str(row["n_features"])),
                *(f"{value:.2e}" for value in measured),
                f"{row['train_seconds']:.3f}",
                *"| {mse:.2e},{l2_p50:.2e},{deeponet_mse:.2e}".format_map(row["published"]).split(","),
            ]
        )
    seeds = "one seed" if rows[0]["seeds"] == 1 else f"the median of {rows[0]['seeds']} seeds"
    return (
        f"{columns(table)}\n\nMeasured on the test samples, for {seeds}.\n"
        f"Published by {rows[0]['published']['source']}; beside 'auto', for their better branch."
    )
