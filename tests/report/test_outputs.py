import csv

import numpy as np
import openpyxl
import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.checks._check import Evidence, judge
from jaxinv.checks._page import verification_page
from tests.support import problem

NAMES = [
    "=SUM(A1:A9)",
    "[bold]x[/red]",
    "$\\nonsense$",
    "<script>x</script>",
    "_under",
    "a\x1b[2Jb",
]


@pytest.mark.heavy
def test_item_names_stay_text(cli, tmp_path):
    frame = pd.DataFrame(
        dict.fromkeys(NAMES, np.arange(40) % 4), pd.date_range("2024-01-01", periods=40)
    )
    frame.to_csv(tmp_path / "s.csv")
    _, out, err = cli("recommend s.csv --lead-time 1 --out o.csv --plot p.png")
    assert all(name in out for name in NAMES[:5])
    assert "\x1b" not in out + err
    with open(tmp_path / "o.csv", newline="") as file:
        assert [row["item"] for row in csv.DictReader(file)] == [f"'{NAMES[0]}", *NAMES[1:]]
    cli("recommend s.csv --lead-time 1 --out o.xlsx")
    cell = openpyxl.load_workbook(tmp_path / "o.xlsx").active["A2"]
    assert (cell.value, cell.data_type) == (NAMES[0], "s")
    sales = ji.read_sales(frame)
    assert "<script>" not in sales._repr_html_()
    assert len(sales.plot(tmp_path / "s.svg").legends[0].texts) == len(NAMES)


def test_the_report_is_self_contained_escaped_and_shows_a_counter_example():
    failed = judge("lemma-0", "A claim.", Evidence("exact", [1, 7], 5, "level", [3, 4]))
    page = verification_page(ji.Verification((failed,), (), problem(), 9.0), "<script>")
    assert (
        page.index("A check failed") < page.index("data:image/png") < page.index("Counter-example")
    )
    assert "<script>" not in page
    assert "://" not in page


def test_plots_show_the_results():
    curve = ji.cost_curve(problem(), range(12, 25), slope=True)
    cost, _, _, best = curve.plot().axes[0].lines
    np.testing.assert_array_equal(cost.get_ydata(), curve.cost)
    assert best.get_xdata() == [19]
    exact = ji.evaluate(problem(), ji.policies.BaseStock(9))
    assert exact.to_frame().stationary.sum() == pytest.approx(1)
    assert exact.plot()._repr_png_().startswith(b"\x89PNG")
