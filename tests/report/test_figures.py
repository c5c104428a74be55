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


def test_a_slope_gets_a_panel_with_a_line_at_zero():
    columns = [
        "level",
        "cost",
        "stderr",
        "holding_cost",
        "lost_sales_cost",
        "slope",
        "slope_stderr",
    ]
    table = pd.DataFrame([[3, 9, 0, 4, 5, -2, 0], [4, 7, 0, 5, 2, 1, 0]], columns=columns)
    cost, slope = _figures.curve(table, exact=True).axes
    assert len(cost.lines) == 4
    assert [list(line.get_ydata()) for line in slope.lines] == [[-2, 1], [0, 0]]


def test_an_evaluation_adds_shares_by_stock_and_shows_the_range_of_the_bias():
    stock, shares, bias = np.array([[2, 5, 2], [0.25, 0.25, 0.5], [1, 7, 3]])
    left, right = _figures.evaluation(stock, shares, bias).axes
    assert ends_of(left.collections[0]) == [[2, 0, 2, 0.75], [5, 0, 5, 0.25]]
    assert ends_of(right.collections[0]) == [[2, 1, 2, 3], [5, 7, 5, 7]]
    assert (right.lines[0].get_ydata().tolist(), left.get_ylim()[0]) == ([2, 7], 0)


def test_an_order_that_is_placed_more_often_gets_a_larger_dot():
    (axes,) = _figures.visited_orders(*np.array([[1, 2], [7, 6], [0.2, 0.8]]), 1.0).axes
    sizes = axes.collections[0].get_sizes()
    assert sizes[1] == pytest.approx(4 * sizes[0])


def test_a_longer_pipeline_is_drawn_with_like_orders_and_mapped_with_no_later_one():
    orders = np.arange(2 * 9 * 9).reshape(2, 9, 9)
    lines, cells, _ = _figures.order_table(orders, 1.0, 1.0).axes
    drawn = {line.get_label(): line.get_ydata().tolist() for line in lines.lines}
    assert drawn == {str(each): orders[:, each, each].tolist() for each in (0, 2, 4, 6, 8)}
    assert cells.collections[0].get_array().tolist() == orders[:, :, 0].T.tolist()
    assert cells.get_ylabel() == "next delivery, with no later one"
    (alone,) = _figures.order_table(np.array([2, 1, 0]), 1.0, 1.0).axes
    assert (len(alone.lines), alone.get_legend()) == (1, None)


def test_a_learner_is_drawn_with_its_regret_and_its_median_level_or_interval():
    names = ["cuts", "uncensored", "silent"]
    table = pd.DataFrame(
        {"learner": np.repeat(names, 2), "time": [1, 10] * 3, "regret": 3000.0, "stderr": 0.0}
    )
    seeds = np.array([[1.0, 2, 9], [3, 4, 9]])
    histories = [{"low": seeds, "high": seeds + 10}, {"level": 2 * seeds}, {}]
    figure = _figures.regret(table, dict(zip(names, histories, strict=True)), 7.0)
    left, right = figure.axes
    assert [(line.get_label(), line.get_linestyle()) for line in left.lines] == [
        ("cuts", "-"),
        ("uncensored (not attainable)", "--"),
        ("silent", "-"),
    ]
    assert [list(line.get_ydata()) for line in right.lines] == [[2, 4], [12, 14], [4, 8], [7, 7]]
    assert len(right.collections) == 3  # a band for each seed
    assert left.yaxis.get_transform().linthresh == pytest.approx(0.1)
    assert not figure.get_suptitle()
    rough = _figures.regret(table.assign(approximate=True), {"silent": {}}, 7.0)
    assert rough.get_suptitle() == "Fast-forward: an approximation"


def test_a_recommended_level_is_within_its_bar_even_if_the_range_has_no_end():
    table = pd.DataFrame({"level": [5, 8], "level_low": [3, 6], "level_high": [9, np.nan]})
    (axes,) = _figures.recommendation(["a", "b"], table).axes
    assert ends_of(axes.collections[0]) == [[3, 0, 9, 0], [6, 1, 8, 1]]
    assert (axes.get_xlim()[0], axes.get_ylim(), axes.get_title()) == (0, (2, -1), "")


@pytest.mark.parametrize(("order", "shown"), [(4, ["order", 4]), (np.nan, ["target position", 12])])
def test_a_plan_shows_its_orders_or_with_no_stock_its_targets(order, shown):
    row = {"forecast_low": 3, "forecast": 5, "forecast_high": 8, "target_position": 12}
    (axes,) = _figures.plan(["a"], pd.DataFrame([row | {"order": order}])).axes
    assert [axes.lines[1].get_label(), *axes.lines[1].get_xdata()] == shown
    assert axes.get_xlim()[0] == 0


def test_a_backtest_has_each_learners_items_and_their_mean_above_its_name():
    table = pd.DataFrame({"learner": ["a", "a", "b", "b"], "cost_ratio": [1.0, 2, 3, 6]})
    _, right = _figures.backtest(table, np.arange(2), dict.fromkeys("ab", np.ones(2))).axes
    assert [list(line.get_ydata()) for line in right.lines] == [[1, 2], [3, 6], [1, 1]]
    assert [np.mean(line.get_xdata()) for line in right.lines[:2]] == pytest.approx([0, 1])
    middles = [each.get_segments()[0].mean(0) for each in right.collections]
    np.testing.assert_allclose(middles, [[0, 1.5], [1, 4.5]])


@pytest.mark.parametrize(("x", "scale"), [("time", "log"), ("level", "linear")])
def test_a_few_problems_get_a_legend_and_many_only_a_count(x, scale):
    table = pd.DataFrame({"problem": np.repeat(range(11), 2), x: [1, 2] * 11, "y": 3, "stderr": 0})
    few, many = (_figures.lines_by_problem(rows, x, "y") for rows in (table[:20], table))
    assert (len(few.legends[0].texts), few.axes[0].get_xscale()) == (10, scale)
    assert (many.legends, many.axes[0].get_title()) == ([], "11 problems")
    assert ends_of(many.axes[0].collections[0]) == [[1, 3, 2, 3]] * 11


def test_a_sweep_has_a_line_for_each_value_of_the_keys_that_vary():
    rows = {"lead_time": [2, 1, 2, 1], "penalty": [4, 4, 9, 9], "optimal_cost": [6, 5, 8, 7]}
    frame = pd.DataFrame(rows | {"task": "solve", "demand": "poisson:5", "holding": 1})
    keys = ["demand", "lead_time", "holding", "penalty", "pack"]
    (axes,) = _figures.sweep(frame, keys).axes
    drawn = {line.get_label(): line.get_xydata().tolist() for line in axes.lines}
    assert drawn == {"4": [[1, 5], [2, 6]], "9": [[1, 7], [2, 8]]}
    assert axes.get_xscale() == "linear"
    (axes,) = _figures.sweep(
        frame[:2].assign(task="learn", time=5, regret=3, stderr=1), keys[:1]
    ).axes
    assert (axes.lines[0].get_label(), axes.get_xscale()) == ("poisson:5", "log")


def test_costs_are_drawn_by_part_with_their_sum_and_by_problem_from_zero():
    (axes,) = _figures.cost_parts({"holding_cost": 2.0, "lost_sales_cost": 5.0}).axes
    assert [label.get_text() for label in axes.get_yticklabels()] == ["holding", "lost sales"]
    assert axes.get_xlabel() == "expected total cost: 7 in all"
    (axes,) = _figures.costs_by_problem(pd.DataFrame({"problem": [0, 2], "cost": [8, 9]})).axes
    assert (axes.lines[0].get_xydata().tolist(), axes.get_ylim()[0]) == ([[0, 8], [2, 9]], 0)


def listing(kind, count):
    names, ones = [f"row {number}" for number in range(count)], np.ones(count)
    if kind == "locations":
        return _figures.locations(names, ones, ones)
    if kind == "gaps":
        return _figures.gaps(pd.DataFrame({"policy": names, "gap": ones, "reference": "optimal"}))
    return _figures.stock(names, ones, ones)


@pytest.mark.parametrize(("kind", "count"), [("stock", 40), ("locations", 40), ("gaps", 20)])
def test_a_long_list_gets_a_line_of_height_for_each_name_and_still_fits_a_page(kind, count):
    figure = listing(kind, count)
    width, height = figure.get_size_inches()
    line = 1.2 * figure.axes[0].get_yticklabels()[0].get_fontsize() / 72
    assert count * line < height <= 12
    assert width <= 12
    assert len({axes.get_ylim() for axes in figure.axes}) == 1  # a row is level across panels


def test_the_bands_of_many_seeds_are_no_darker_together_than_that_of_one():
    def shades(seeds):
        figure = _figures.bandit_run(np.array([1, 2]), *np.ones((3, 2, seeds)))
        return [band.get_alpha() for band in figure.axes[1].collections]

    assert len(shades(40)) == 16
    assert sum(shades(40)) == pytest.approx(sum(shades(3))) == sum(shades(1))


def test_an_excess_that_is_only_rounding_is_not_ringed():
    observed, bound = 1e9 + np.array([0.9, 1.1]), np.full(2, 1e9)
    (axes,) = _figures.two_sides(np.arange(2), observed, bound, "", "").axes
    assert axes.lines[2].get_xdata().tolist() == [1]


def test_a_check_far_below_a_small_bound_has_a_short_bar_and_the_bound_is_marked():
    rows = {"check": ["a", "b"], "observed": [0.25, -3], "bound": [0.5, 4], "holds": True}
    (axes,) = _figures.tightest(pd.DataFrame(rows)).axes
    assert [bar.get_width() for bar in axes.patches] == [0.5, 0]
    assert list(axes.lines[0].get_xdata()) == [1, 1]


def test_the_map_of_orders_has_its_axes_in_units():
    cells = _figures.order_table(np.ones((3, 2), int), 5.0, 1.0).axes[1]
    assert (cells.get_xlim(), cells.get_ylim()) == ((-2.5, 12.5), (-2.5, 7.5))


def test_only_the_first_ten_series_of_sales_are_drawn():
    dates = np.arange(2).astype("datetime64[D]")
    (axes,) = _figures.sales(list("abcdefghijk"), dates, np.ones((11, 2)), "day").axes
    assert (len(axes.lines), axes.get_title()) == (10, "The first 10 of 11")
