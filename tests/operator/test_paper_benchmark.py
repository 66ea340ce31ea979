import json

import pytest

from rhs_datasets import paper_case
from rhs_learn import DataError, RandONet
from rhs_learn._cli.paper_benchmark import convergence_rows, table_rows
from rhs_learn._cli.paper_benchmark_plot import plot_convergence


def test_the_antiderivative_rows_match_the_paper_and_can_be_drawn(tmp_path):
    calls = []
    table = table_rows(["antiderivative"], quick=True, progress=lambda *call: calls.append(call))
    assert json.loads(json.dumps(table)) == table
    assert [call[:2] for call in calls] == [(done, 5) for done in range(1, 6)]
    for row in table:
        assert row["mse"] < 3 * row["published"]["mse"]
        assert row["l2_p5"] < row["l2_p50"] < row["l2_p95"]
    rows = convergence_rows(["antiderivative"], quick=True)
    assert rows[0]["mse"] > 1e10 * rows[4]["mse"]
    figure = plot_convergence(rows, table, tmp_path / "convergence.png")
    assert sum("published" in text.get_text() for text in figure.legends[0].get_texts()) == 3
    assert (tmp_path / "convergence.png").read_bytes().startswith(b"\x89PNG")


def test_auto_reaches_round_off_on_burgers():
    data = paper_case("burgers")
    train, test = data.isel(sample=slice(1600)), data.isel(sample=slice(1600, None))
    net = RandONet().fit(train.input, train.output)
    assert ((net.predict(test.input) - test.output) ** 2).mean() < 1e-20


def test_an_unknown_case_is_refused():
    with pytest.raises(DataError, match="burgers"):
        table_rows(["heat"])
