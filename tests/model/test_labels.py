"""Chances that have labels are read by them."""

from collections import UserDict
from types import MappingProxyType

import pandas as pd
import pytest

import jaxinv as ji
from jaxinv.batch._grid import read_grid
from jaxinv.cli._network import read_network
from jaxinv.demand import cycle, empirical, pmf, poisson
from jaxinv.ordering.shop._items import check_defaults

CHANCES = {5: 0.25, 3: 0.5, 4: 0.25}
LISTED = (0, 0, 0, 0.5, 0.25, 0.25)
MEAN = 3.75


@pytest.mark.parametrize("kind", [dict, pd.Series, UserDict, MappingProxyType])
def test_chances_are_read_by_label(kind):
    chances = kind(CHANCES)
    assert ji.Problem(poisson(3), lead_time_pmf=chances).lead_time_pmf == LISTED
    assert ji.learners.Setting(0, 1, 9, 50, 10, lead_time_pmf=chances).lead_time_pmf == LISTED
    assert check_defaults({"lead_time_pmf": chances}) == {"lead_time_pmf": LISTED}
    assert pmf(chances).mean == pytest.approx(MEAN)

    def instances(axis):
        return read_grid({"demand": "poisson:3", "lead_time_pmf": axis}).instances

    assert instances(chances) == instances(LISTED)
    assert instances([chances, kind({1: 1})]) == instances([LISTED, [0, 1]])


def test_a_table_in_a_network_file_is_read_by_its_keys(tmp_path):
    (tmp_path / "n.toml").write_text(
        '[[warehouses]]\nlead_time = 1\n[[stores]]\ndemand = "poisson:3"\n'
        "lead_time_pmf = {5 = 0.25, 3 = 0.5, 4 = 0.25}"
    )
    assert read_network(tmp_path / "n.toml").stores[0].lead_time_pmf == LISTED


@pytest.mark.parametrize(
    ("chances", "cause"),
    [
        ({0.25, 0.75}, "set"),
        ({"soon": 0.5, "late": 0.5}, "label"),
        ({1.5: 1}, "label"),
        ({-1: 0.5, 1: 0.5}, "label"),
        ({10**9: 1}, "longest"),
        (pd.Series([0.5, 0.5], [2, 2]), "label 2 more than once"),
        (pd.DataFrame([[0.5, 0.5]]), "flat list"),
    ],
)
def test_unclear_lead_times_are_refused(chances, cause):
    with pytest.raises(ji.InputError, match=cause):
        ji.Problem(poisson(3), lead_time_pmf=chances)


def test_values_are_matched_with_labelled_probabilities():
    table = pd.DataFrame({"chance": CHANCES.values(), "units": list(CHANCES)})
    shuffled = table.iloc[[1, 2, 0]]
    for chances, values in (
        (table.chance, list(CHANCES)),
        (shuffled.chance, shuffled.units),
        (shuffled.chance, table.units),
        (table.chance, shuffled.units),
        (pd.Series(CHANCES), list(CHANCES)),
    ):
        assert pmf(chances, values).mean == pytest.approx(MEAN)
    for chances in (CHANCES, pd.Series(CHANCES)):
        with pytest.raises(ji.InputError, match="labels"):
            pmf(chances, [3, 4, 5])


def test_a_cycle_follows_numbered_labels():
    for labels, means in (([1, 0], [3, 8]), (["Sat", "Sun"], [8, 3])):
        laws = cycle(pd.Series([poisson(8), poisson(3)], labels)).laws
        assert [law.mean for law in laws] == means


def test_a_set_or_the_keys_of_a_mapping_are_never_taken_for_a_list():
    for call in (
        lambda: pmf({0.25, 0.75}),
        lambda: empirical(UserDict({0: 7, 1: 9})),
        lambda: cycle({poisson(3), poisson(8)}),
        lambda: cycle({poisson(3): 5, poisson(8): 2}),
    ):
        with pytest.raises(ji.InputError):
            call()
