"""What `plan` settles around its steps: the budget, earlier orders, notes and the letterhead."""

from types import SimpleNamespace
from unittest.mock import MagicMock

import numpy as np
import pytest

import jaxinv as ji
from jaxinv.ordering import _planning
from tests.ordering.by_hand import TWO_STORES, policy, sales, shop, stock, wishes


@pytest.fixture
def planned(monkeypatch):
    """Plans for a shop that has `spent` so much today, up to where the orders are decided."""

    def plan(spent=0, **options):
        found = SimpleNamespace(notes=[], spent_today=spent, selling=None, given=None)
        found.messages = found.memory = found
        found.shop = lambda whole, *limits: setattr(found, "limits", limits)
        monkeypatch.setattr(_planning, "gather_facts", lambda *_: found)
        monkeypatch.setattr(_planning, "fit_checked", lambda *_: None)
        monkeypatch.setattr(_planning, "outlook_of", lambda *_: [SimpleNamespace(whole=None)])
        monkeypatch.setattr(_planning, "_decided", lambda *_: (None, None))
        monkeypatch.setattr(_planning, "shown_as_plan", lambda *given: given[-1])
        found.letterhead = _planning.plan(sales([4] * 14), progress=False, **options)
        return found

    return plan


@pytest.mark.parametrize(
    ("budget", "spent", "left", "notes"),
    [(100, 30, 70, 1), (100, 130, 0, 1), (100, 0, 100, 0), (None, 30, None, 0)],
)
def test_what_was_placed_today_comes_out_of_the_budget(planned, budget, spent, left, notes):
    found = planned(spent, budget=budget, max_cover=6)
    assert found.limits == (left, 6)
    assert [f"took {spent}.00 of the budget" in note for note in found.notes] == [True] * notes


def test_a_record_that_is_not_there_yet_is_noted(planned, tmp_path, monkeypatch):
    monkeypatch.setattr(_planning, "read_record", lambda path: [])
    record = tmp_path / "placed.csv"
    assert "no record at" in planned(placed=record).notes[0]
    record.touch()
    assert planned(placed=record).notes == []


def test_the_letterhead_is_trimmed_and_may_be_left_out(planned):
    assert planned(company=" Us ", currency="EUR").letterhead == ("Us", "", "EUR")


@pytest.mark.parametrize("limit", [{"max_cover": 0}, {"max_cover": 1.5e6}, {"budget": -1}])
def test_a_limit_that_makes_no_sense_is_refused_by_name(planned, limit):
    with pytest.raises(ji.InputError, match=next(iter(limit))):
        planned(**limit)


def test_a_second_plan_adds_only_what_one_plan_would_have_ordered_beyond_the_first(monkeypatch):
    """Each series wishes for 9 now, and would have wished for 10 before the orders placed."""
    own, placed = shop(3, source=TWO_STORES, unit_cost=[2, 3, 5], max_cover=4), np.array([4, 12, 0])
    facts, now, steps = MagicMock(), stock(0, 0, 50, due={1: placed}), MagicMock()
    facts.memory.placed_today = placed
    steps.without_expiring.return_value = now
    steps.rule_orders.return_value = None, None
    steps.first_policy = lambda shop, *_: policy(shop)
    steps.tune_policy.side_effect = lambda first, *_: first
    steps.wishes_of = lambda _, held, *__: wishes(*[9 if held is now else 10] * 3)
    for name in ("Demand", "without_expiring", "rule_orders", "first_policy", "tune_policy"):
        monkeypatch.setattr(_planning, name, getattr(steps, name))
    for name in ("wishes_of", "settle", "play", "shared_variance", "Future"):
        monkeypatch.setattr(_planning, name, getattr(steps, name))
    _planning._decided(facts, MagicMock(), (MagicMock(), MagicMock()), own, 0, MagicMock())

    tuned, (settled, _, wished, _) = steps.tune_policy.call_args[0][0], steps.settle.call_args[0]
    assert wished.order.tolist() == [10 - 4, 0, 9]
    assert (tuned.shop.max_cover, settled.shop.max_cover) == (None, 4)
    assert steps.shared_variance.call_args[0][2].tolist() == [2, 3, 0]  # the warehouse sells none
