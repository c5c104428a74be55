"""From a grid to its instances, and the keys under which their results are stored."""

import json
import warnings

import numpy as np
import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.batch._compute import has_failed
from jaxinv.batch._folder import open_folder
from jaxinv.batch._grid import read_grid
from jaxinv.batch._jobs import _key, make_jobs, share_out

GRID = {"demand": "poisson:5", "lead_time": 2}
LEARN = GRID | {"task": "learn", "horizon": 10}


def values(grid, key, **options):
    return [instance.get(key) for instance in read_grid(grid, **options).instances]


def test_a_list_of_chances_is_one_instance_and_needs_no_lead_time():
    grid = {"demand": "poisson:5", "lead_time_pmf": [0.5, 0.5]}
    assert (values(grid, "lead_time_pmf"), values(grid, "lead_time")) == (["0.5,0.5"], [0])
    assert values(GRID | {"demand": [ji.demand.poisson(1)] * 2}, "demand") == ["law 1", "law 2"]


def test_a_seed_may_replace_a_column_but_no_other_key_may():
    table = {"problems": [GRID | {"seed": 3}]}
    assert (values(table, "seed"), values(table, "seed", seed=4)) == ([3], [4])
    for more, seed in [({"seed": 4}, None), ({"lead_time": 1}, 4)]:
        with pytest.raises(ji.InputError, match="both a column"):
            read_grid(table | more, seed)


@pytest.mark.parametrize(
    ("grid", "words"),
    [
        (GRID | {"seed": range(1001), "penalty": range(1000)}, "number of instances"),
        (LEARN | {"learner": "textbook"}, "needs the key 'max_level'"),
        (LEARN | {"learner": "textbook", "max_level": 9, "guess": 5}, "only for the learner"),
        (GRID | {"task": "evaluate", "policy": __file__, "level": 3}, "a policy's numbers"),
    ],
)
def test_a_grid_that_cannot_be_run(grid, words):
    with pytest.raises(ji.InputError, match=words):
        read_grid(grid)


def test_a_guess_is_taken_if_any_learner_uses_it():
    grid = LEARN | {"learner": ["textbook", "adaptive"], "max_level": 9, "guess": 5}
    assert values(grid, "guess") == [5, 5]


RECORDED = ji.demand.paths(np.ones((300, 4)))


def test_only_an_exact_method_is_refused_for_what_it_cannot_do():
    large = GRID | {"lead_time": 40, "levels": [200]}
    for grid in (
        large,
        large | {"method": "exact", "backorders": True},
        GRID | {"demand": RECORDED},
    ):
        assert len(make_jobs(read_grid(grid))) == 1
    for more in ({"method": "exact"}, {"task": "solve"}):
        with pytest.raises(ji.InputError, match="an exact answer"):
            make_jobs(read_grid(GRID | {"demand": RECORDED} | more))


@pytest.mark.parametrize(("paths", "differs"), [(300, True), (256, False)])
def test_the_default_number_of_seeds_is_another_instance_if_giving_it_cuts_the_record(
    paths, differs
):
    grid = GRID | {"demand": ji.demand.paths(np.ones((paths, 4)))}
    left_out, given = (make_jobs(read_grid(grid | more))[0] for more in ({}, {"seeds": 256}))
    assert left_out.settings == given.settings
    assert (left_out.key != given.key) == differs


@pytest.mark.parametrize(
    ("settings", "is_revised"),
    [
        ({"learner": "textbook", "review": 2}, True),
        ({"learner": "textbook"}, False),
        ({"learner": "capped", "review": 2}, False),
    ],
)
def test_only_results_of_learners_that_ignored_reviews_are_not_used_again(
    settings, is_revised, monkeypatch
):
    arguments = {"task": "learn"} | settings, ji.demand.poisson(1), ""
    key = _key(*arguments)
    monkeypatch.setattr("jaxinv.batch._jobs._REVISED_FOR_REVIEWS", ())
    assert (_key(*arguments) != key) == is_revised


def test_costs_that_each_choose_their_own_levels_go_to_different_hosts():
    jobs = make_jobs(read_grid(GRID | {"method": "simulate", "penalty": [4, 9]}))
    assert list(map(len, share_out(jobs, 2))) == [1, 1]


def test_an_instance_has_failed_if_it_has_a_note_and_no_measure():
    (job,) = make_jobs(read_grid(GRID | {"task": "solve"}))
    blank = {name: [None] for name in ("optimal_cost", "lower", "upper")}
    assert has_failed(job, blank | {"note": ["too large"]})
    assert not has_failed(job, {name: [6.0] for name in blank} | {"note": ["bounds were widened"]})


def test_a_part_under_another_name_is_not_used(tmp_path):
    with open_folder(tmp_path, "grid") as folder:
        folder.save("a", {}, {"cost": [1]})
        assert folder.load("a") == {"cost": [1]}
        (tmp_path / "instances/a.json").rename(tmp_path / "instances/b.json")
        assert folder.load("b") is None


@pytest.mark.parametrize("manifest", [("jaxinv-sweep", "1"), ("another", 1)])
def test_a_manifest_needs_both_its_format_and_its_version(manifest, tmp_path):
    content = dict(zip(("format", "version"), manifest, strict=True))
    (tmp_path / "sweep.json").write_text(json.dumps(content))
    with pytest.raises(ji.InputError, match="damaged"), open_folder(tmp_path, "grid"):
        pass


def test_a_table_may_have_a_title_and_blanks_and_dashes_for_defaults(tmp_path):
    lines = [
        "Our items,,,",
        "demand,lead_time,penalty,pack",
        "poisson:5,1,n/a,-",
        "poisson:5,1,4,3",
    ]
    (tmp_path / "table.csv").write_text("\n".join(lines))
    assert values(tmp_path / "table.csv", "penalty") == [9, 4]
    assert values(tmp_path / "table.csv", "pack") == [None, 3]
    assert values(pd.DataFrame([GRID | {"penalty": " "}]), "penalty") == [9]


@pytest.mark.parametrize(
    ("index", "labels"),
    [(["x"], {"index": "x"}), (pd.Index([7], name="sku"), {"sku": 7}), ([7], {})],
)
def test_an_index_is_a_label_unless_it_only_numbers_the_rows(index, labels):
    assert read_grid(pd.DataFrame([GRID], index)).rows[0].labels == labels


def test_a_list_of_problems_has_only_the_rules_that_they_use():
    grid = read_grid([ji.Problem(ji.demand.poisson(1), 1, pack=3)])
    assert grid.keys == ["demand", "lead_time", "holding", "penalty", "pack"]


@pytest.mark.parametrize(
    ("heading", "warns"),
    [("penalty per unit lost", True), ("pack of the supplier", False), ("sku", False)],
)
def test_a_label_that_starts_as_a_basic_keyword_is_warned_of(heading, warns):
    with warnings.catch_warnings(record=True, action="always") as caught:
        read_grid([GRID | {heading: 3}])
    assert len(caught) == warns
