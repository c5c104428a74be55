"""What the figures draw, read back from their axes."""

import numpy as np
import pandas as pd
import pytest

from jaxinv.report import _figures


def ends_of(collection):
    return [np.ravel(segment).tolist() for segment in collection.get_segments()]


def test_a_curve_has_its_band_its_best_level_and_only_the_parts_that_cost_anything():
    parts = {"holding_cost": 1, "lost_sales_cost": 1, "ordering_cost": 2, "waste_cost": 0}
    table = pd.DataFrame({"level": [5, 3], "cost": [10.0, 20.0], "stderr": [1.0, 2.0]} | parts)
    (axes,) = _figures.curve(table, exact=False).axes
    assert [line.get_label() for line in axes.lines][1:] == [
        "holding",
        "lost sales",
        "ordering",
        "best level 5, cost 10",
    ]
    heights = np.unique(axes.collections[0].get_paths()[0].vertices[:, 1])
    assert heights == pytest.approx([10 - 1.96, 10 + 1.96, 20 - 3.92, 20 + 3.92])
    assert axes.get_ylim()[0] == 0


def test_a_table_of_orders_is_drawn_in_units():
    lines, cells, _ = _figures.order_table(np.array([[4, 3], [2, 1], [1, 0]]), 5.0, 1.0).axes
    drawn = {line.get_label(): line.get_xydata().T.tolist() for line in lines.lines}
    assert drawn == {"0": [[0, 5, 10], [20, 10, 5]], "5": [[0, 5, 10], [15, 5, 0]]}
    assert cells.collections[0].get_array().tolist() == [[20, 10, 5], [15, 5, 0]]


def test_gaps_are_means_in_per_cent_with_the_best_policy_first():
    table = pd.DataFrame({"policy": ["a", "b"] * 2, "gap": [0.1, 0.01, 0.3, 0.03]})
    axes = _figures.gaps(table.assign(reference=["optimal"] * 2 + ["b"] * 2)).axes[0]
    assert [bar.get_width() for bar in axes.patches] == pytest.approx([2, 20])
    assert (
        axes.get_xlabel() == "cost above the optimum, or else the best: the mean, and each problem"
    )
    alone = _figures.gaps(table[:2].assign(reference="optimal")).axes[0]
    assert (alone.get_xlabel(), len(alone.lines)) == ("cost above the optimum", 0)


def test_each_check_is_drawn_as_its_share_of_the_bound():
    verdicts = pd.DataFrame(
        [["a", 1, 4, True], ["a", 3, 4, True], ["b", 2, 0, False], ["c", None, None, None]],
        columns=["check", "observed", "bound", "holds"],
    )
    (axes,) = _figures.tightest(verdicts).axes
    assert [bar.get_width() for bar in axes.patches] == [0.75, 1, 0]
    assert axes.get_yticklabels()[2].get_text() == "c (n/a)"
    ringed = _figures.two_sides(np.arange(3), np.array([1.0, 5, 2]), np.full(3, 2.0), "", "").axes[
        0
    ]
    assert ringed.lines[2].get_xydata().tolist() == [[1, 5]]


def test_what_is_on_order_starts_where_the_stock_ends_and_only_a_page_is_drawn():
    (axes,) = _figures.stock(["$" * 60, "_b"] * 25, np.arange(3.0, 53), np.full(50, 2.0)).axes
    assert [ends_of(each)[1] for each in axes.collections] == [[4, 1, 6, 1], [0, 1, 4, 1]]
    assert [label.get_text() for label in axes.get_yticklabels()[:2]] == [r"\$" * 47 + "…", " _b"]
    assert axes.get_title() == "The first 40 of 50"


def test_totals_are_drawn_as_means_and_shares_in_per_cent():
    totals = np.array([[10.0, 30], [300, 500]])
    left, _ = _figures.bandit_run(np.array([10, 100]), totals, totals, totals).axes
    assert left.lines[0].get_ydata().tolist() == [2, 4]
    _, right = _figures.locations(["a"], np.ones(1), np.array([0.97])).axes
    assert right.lines[0].get_xdata() == 97


@pytest.mark.parametrize(("first", "scale"), [(49, "linear"), (51, "log")])
def test_a_bad_start_gives_training_a_log_scale(first, scale):
    assert (
        _figures.tuning(np.arange(2), np.array([first, 10]), 10, None).axes[0].get_yscale() == scale
    )
