"""Tables of problems: `problems`, and sweeps over them."""

import numpy as np
import pandas as pd
import pytest

import jaxinv as ji

D = ji.demand
TABLE = """name,demand,Lead time,penalty,pack,lead_time_pmf,backorders,cost
007,poisson:5,2,,,,,6.32
=1+1,"negbin:5,3",1,4.5,3,,yes,
c,poisson:2,,,0,0.5 0.5,FALSE,1
"""
EXPECTED = [
    ji.Problem(D.poisson(5), 2),
    ji.Problem(D.negbin(5, 3), 1, penalty=4.5, pack=3, backorders=True),
    ji.Problem(D.poisson(2), lead_time_pmf=[0.5, 0.5]),
]


@pytest.fixture
def written(tmp_path):
    def write(text=TABLE):
        (path := tmp_path / "table.csv").write_text(text)
        return path

    return write


def test_a_row_is_a_problem_in_any_form(written, tmp_path):
    frame = pd.read_csv(written(), dtype={"name": str})
    frame.assign(name="a").to_excel(tmp_path / "t.xlsx", index=False)
    frame.astype({"backorders": "string"}).to_parquet(tmp_path / "t.parquet")
    frame.to_csv(tmp_path / "t.csv", sep=";", decimal=",")
    for table in (written(), frame, frame.set_index("name", drop=False), *tmp_path.glob("t.*")):
        assert ji.problems(table) == EXPECTED
    assert ji.problems(written("My instances\n\n" + TABLE)) == EXPECTED


def test_a_frame_may_hold_laws_and_lists():
    frame = pd.DataFrame(
        {"demand": [D.poisson(2), D.poisson(4)], "lead_time_pmf": [[0.5, 0.5], None]}
    )
    assert ji.problems(frame) == [EXPECTED[2], ji.Problem(D.poisson(4))]


def test_labels_and_columns_reach_the_results_also_from_a_slice(written):
    table = ji.evaluate(ji.problems(written())[::2], ji.policies.BaseStock(19)).to_frame()
    assert list(table)[:4] == ["problem", "name", "given_cost", "demand"]
    assert table[["name", "given_cost", "lead_time", "penalty"]].to_numpy().tolist() == [
        ["007", 6.32, 2, 9],
        ["c", 1, 1, 9],
    ]
    assert table.cost[0] == pytest.approx(6.316261)


@pytest.mark.parametrize("heading", ["leadtime", "Lead time (days)"])
def test_a_heading_that_is_nearly_a_keyword_is_a_label_with_a_warning(heading, written):
    with pytest.warns(UserWarning, match="is only a label.*'lead_time'"):
        assert ji.problems(written(f"demand,{heading}\npoisson:5,2"))[0].lead_time == 0


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("demand,lead_time\npoisson:5,1\npoisson:5,1.5", "row 3 of .*lead_time must be a whole"),
        ("demand,penalty\npoisson:5,lots", "row 2 of .*penalty must be a number"),
        ("demand,penalty\npoisson:5,-", "penalty must be a number"),
        ("demand,penalty\npoisson:5,#N/A", "penalty is #N/A"),
        ("demand;penalty\npoisson:5;1,250", "may be 1.25 or 1250"),
        ("demand,lead_time\nnegbin:5,3,2", "quotation marks"),
        ("demand,waste_cost\npoisson:5,2", "row 2 of .*needs a shelf_life"),
        ("demand,backorders\npoisson:5,maybe", "true or false"),
        ("demand,pack,Pack\npoisson:5,1,2", "'pack' more than once"),
        ("name,demand\na,poisson:5\nb,", "row 3 of .*needs a law"),
        ("mean,lead_time\n5,1", "a column named demand"),
        ("demand,lead_time\n", "no rows"),
        ("", "it is empty"),
    ],
)
def test_a_bad_table_is_refused_with_its_row(text, words, written):
    with pytest.raises(ji.InputError, match=words):
        ji.problems(written(text))


def test_a_table_in_place_of_a_grid_shares_the_grids_instances(written, tmp_path):
    grid = {"task": "solve", "demand": "poisson:5", "lead_time": 2}
    ji.sweep(grid, tmp_path / "out")
    text = "name,task,demand,lead_time\n=a,solve,poisson:5,2\nb,,poisson:5,30\nc,,poisson:5,1"
    done = ji.sweep(written(text), tmp_path / "out")
    assert (done.done, done.skipped) == (2, 1)
    table = done.to_frame()
    assert table[["problem", "name"]].to_numpy().tolist() == [[0, "'=a"], [1, "b"], [2, "c"]]
    np.testing.assert_allclose(table.optimal_cost, [6.09, np.nan, 5.44], atol=0.005)
    assert "an exact answer needs" in table.note[1]


def test_each_row_meets_the_whole_grid(tmp_path):
    problems = [ji.Problem(D.poisson(5), 2), ji.Problem(D.poisson(5), 0)]
    done = ji.sweep({"task": "evaluate", "problems": problems, "level": [8, 19]}, tmp_path)
    table = done.to_frame().set_index(["problem", "level"])
    assert [table.cost[0, 19], table.cost[1, 8]] == pytest.approx([6.316261, 4.221093])
    assert len(done.plot().axes[0].lines) == 4


def test_a_curve_that_is_too_large_is_noted_and_the_others_are_kept(tmp_path):
    table = pd.DataFrame({"demand": "poisson:5", "lead_time": [30, 2]})
    grid = {"problems": table, "levels": [19, 150], "method": "exact"}
    found = ji.sweep(grid, tmp_path).to_frame()
    assert found.note.notna().tolist() == [True, False, False]
    assert found.cost[1] == pytest.approx(6.316261)


def test_a_saved_policy_is_evaluated_again_when_its_file_changes(tmp_path):
    path = tmp_path / "policy.json"
    grid = {"task": "evaluate", "demand": "poisson:5", "lead_time": 2, "policy": str(path)}
    for level, cost in ((19, 6.316261), (0, 45)):
        ji.save_policy(path, ji.policies.BaseStock(level), lead_time=2)
        assert ji.sweep(grid, tmp_path / "out").to_frame().cost[0] == pytest.approx(cost)


@pytest.mark.heavy
def test_tuned_numbers_can_be_evaluated(tmp_path):
    grid = {
        "demand": "poisson:3",
        "lead_time": [1, 2],
        "pack": 2,
        "task": "tune",
        "policy": "capped",
    }
    tuned = ji.sweep(grid, tmp_path / "tuned").to_frame()
    table = tuned[["demand", "lead_time", "pack", "level", "cap"]].assign(task="evaluate")
    np.testing.assert_allclose(ji.sweep(table, tmp_path).to_frame().cost, tuned.exact_cost)
    assert (tuned.gap >= 0).all()


@pytest.mark.parametrize(
    ("more", "words"),
    [
        ({"lead_time": 1}, "both a column of the table and a key"),
        ({"task": "evaluate"}, "problem 0: evaluate needs a policy's numbers"),
        ({"task": "evaluate", "policy": "capped", "level": 3}, "needs a policy's numbers"),
        ({"task": "evaluate", "policy": "gone.json"}, "no file either"),
        ({"task": "learn"}, "needs a column, or a key of the grid, for 'learner'"),
    ],
)
def test_a_table_that_does_not_suit_its_grid(more, words, tmp_path):
    table = pd.DataFrame({"demand": ["poisson:5"], "lead_time": 2})
    with pytest.raises(ji.InputError, match=words):
        ji.sweep({"problems": table} | more, tmp_path)


def test_laws_of_two_tables_stay_apart_under_one_label():
    first, second = (ji.problems(pd.DataFrame({"demand": [D.poisson(mean)]})) for mean in (2, 9))
    assert [each.demand.mean for each in ji.problems(first + second)] == [2, 9]


@pytest.mark.parametrize("codes", [["1.10", "1.1"], ["12E3", "7"], ["007", "NA"]])
def test_codes_stay_text(codes, written, tmp_path):
    table = written("sku,demand\n" + "".join(f"{code},poisson:1\n" for code in codes))
    assert ji.solve(ji.problems(table)).to_frame().sku.tolist() == codes
    done = ji.sweep({"task": "solve", "problems": table}, tmp_path / "out")
    assert done.to_frame().sku.tolist() == codes
