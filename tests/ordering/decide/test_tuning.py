"""The search for a policy's offsets, on costs whose least is known."""

from dataclasses import replace

import numpy as np
import pytest

from jaxinv.ordering.decide import _tuning
from jaxinv.ordering.decide._follow import STORES
from jaxinv.ordering.decide._trial import Outcome
from jaxinv.ordering.decide._tuning import (
    Move,
    _best_steps,
    _first_of_alike,
    _horizon,
    _move,
    _moved,
    _once_a_cycle,
    _rounds_alone,
    _rounds_together,
    _scales,
    _scales_together,
    _search,
    tune_policy,
)
from tests.ordering.by_hand import TWO_STORES, block_of, demand, near, policy, shop

FIRST = np.array([0])


class Bowl:
    """A trial whose cost is a given function of the offsets."""

    def __init__(self, policy, cost, block=None):
        self.policy, self.block, self.cost, self.calls = policy, block or block_of(policy), cost, 0

    def outcome(self, offsets):
        self.calls += 1
        return Outcome(self.cost(offsets)[-1, ..., 0], None, None)

    def score(self, outcome):
        return outcome.cost


def reach(rounds):
    """Each round, as the lowest and the highest step of each of its moves."""
    return [
        {move.name: (round(min(move.steps), 2), round(max(move.steps), 2)) for move in each if move}
        for each in rounds
    ]


@pytest.mark.parametrize(
    ("terms", "offsets", "moved"),
    [
        ({}, {"cap": 2}, []),
        ({"lead_time": 1}, {}, []),
        ({"lead_time": 1}, {"cap": 2}, ["cap"]),
        ({}, {"lot": 5}, ["lot"]),
        ({"shelf_life": 1, "issue": "lifo"}, {"cap": 2}, ["cap"]),
        ({"shelf_life": 2}, {}, ["shelf"]),
        ({"shelf_life": 2, "issue": "lifo"}, {}, ["shelf", "decay"]),
        ({"shelf_life": 2, "fee": 5}, {"cap": 2}, []),
    ],
)
def test_only_offsets_that_matter_are_moved_first_widely_and_then_finely(terms, offsets, moved):
    rounds = _rounds_alone(policy(shop(**terms), **offsets), FIRST, has_stores=False)
    assert [other and other.name for _, other in rounds] == [None, *moved, *moved, None]


def test_finer_rounds_are_centred_and_two_fifths_as_wide():
    own = policy(shop(shelf_life=2, issue="lifo"), cap=2, lot=5)
    rounds = _rounds_alone(own, FIRST, has_stores=True)
    for wide, fine in zip(rounds[1:6], rounds[6:11], strict=True):
        for first, second in zip(wide, fine, strict=True):
            assert (np.ptp(second.steps), second.steps.mean()) == near(
                [0.4 * np.ptp(first.steps), 0]
            )
    assert all(np.abs(move.steps).min() < 1e-9 for each in rounds for move in each if move)
    assert [min(other.steps) for _, other in rounds[1:6]] == near([-0.8, -0.7, -2.4, -1.2, 0])
    assert [max(other.steps) for _, other in rounds[1:6]] == near([2.4, 0.7, 0.8, 1.2, 0.8])
    assert np.sort(rounds[-1][0].steps) == near([-1000, *np.arange(-11, 12) / 20, 1])


def test_a_suppliers_rounds_narrow_and_each_can_leave_things_as_they_are():
    rounds = _rounds_together(policy(shop(fee=5)), FIRST)
    assert all(np.prod([len(move.steps) for move in each if move]) == 25 for each in rounds)
    for name in ("patience", "cycle", "safety"):
        spans = [each[name] for each in reach(rounds[:-1]) if name in each]
        assert all(low == -high for low, high in spans)
        assert spans == sorted(spans)
    assert reach(rounds)[-1] == {"patience": (-1.2, 1.2)}


def test_under_a_lasting_budget_more_safety_stock_is_tried():
    assert reach(_rounds_together(policy(shop(fee=5), budgets=9), FIRST))[0]["safety"] == (-1, 3)
    ((only, _),) = _rounds_together(policy(shop(), budgets=9), FIRST)
    assert only.steps == near(np.arange(-4, 21) / 4)


def test_a_buyers_steps_are_scaled_and_a_stores_lift_its_cap_too():
    own = policy(shop(2, source=[1, -1]), safety=5, cap=7)
    offsets, steps = block_of(own).of_shop(own.offsets), np.array([[-1.0, 2]])
    found = _moved(offsets, Move("safety", steps), steps, {"safety": 3})
    assert (found.safety.ravel(), found.cap.ravel()) == (near([5, 5, 2, 11]), near([7, 7]))
    assert _moved(offsets, Move("cap", steps), steps, {}).cap.ravel() == near([7, 7, 6, 9])
    found = _moved(offsets, Move("safety", steps, STORES), steps, {"safety": 3})
    assert (found.safety.ravel(), found.cap.ravel()) == (near([4, 7, 5, 5]), near([7, 9, 7, 7]))


ROUND = _move("safety", -2, 2), _move("shelf", -4, 4)


def best_steps(cost, **terms):
    trial = Bowl(policy(shop(**terms)), cost)
    return np.ravel(_best_steps(trial, trial.block.of_shop(trial.policy.offsets), ROUND, {}))


def test_the_cheapest_candidate_wins_and_for_a_fill_rate_may_lie_between_two():
    def cost(offsets):
        return 1 + (offsets.safety - 1.2) ** 2 + (offsets.shelf + 2.3) ** 2

    assert best_steps(cost) == near([1, -2])
    assert best_steps(lambda each: 1 + (each.safety - 1.2) ** 2, fill_rate=0.9) == near([1, 0])

    class AtARate(Bowl):
        def score(self, outcome):
            return 1 + (outcome.cost + 18.75) ** 2

    trial = AtARate(policy(shop(fill_rate=0.9)), lambda each: each.safety + 10 * each.shelf)
    found = _best_steps(trial, trial.block.of_shop(trial.policy.offsets), ROUND, {})
    assert np.ravel(found) == near([1.25, -2])
    trial.policy = policy(shop())
    found = _best_steps(trial, trial.block.of_shop(trial.policy.offsets), ROUND, {})
    assert np.ravel(found) == near([1, -2])


@pytest.mark.parametrize(
    ("step", "saving", "moves"),
    [(2, 0.0019, False), (2, 0.0021, True), (1, 0.0009, False), (1, 0.0011, True)],
)
def test_a_move_must_save_more_the_further_it_goes(step, saving, moves):
    found = best_steps(lambda each: 500 * (1 - saving * (each.safety == step)))
    assert found == near([step * moves, 0])


@pytest.mark.parametrize(("saving", "step"), [(0.0009, 0), (0.0011, 2)])
def test_how_far_a_move_goes_is_measured_by_its_own_grid(saving, step):
    assert best_steps(lambda each: 1 - saving * (each.shelf == 2)) == near([0, step])


def test_where_nothing_costs_anything_nothing_moves():
    assert best_steps(lambda each: np.zeros(each.safety.shape)) == near([0, 0])


@pytest.mark.parametrize(
    ("least", "kin", "calls", "found"),
    [
        ([1, 1], 2, 1, [1, 1]),
        ([3, 1], 2, 2, [3, 1]),
        ([-9, 0], 2, 3, [-6, 0]),
        ([9, 0], 1001, 1, [2, 0]),
    ],
)
def test_a_round_is_tried_again_while_items_end_on_its_edge(least, kin, calls, found):
    own = policy(shop(2))
    least = np.array(least)[:, None, None]
    trial = Bowl(own, lambda each: 1 + (each.safety - least) ** 2, replace(block_of(own), kin=kin))
    assert _search(trial, [ROUND], {}).safety.ravel() == near(found)
    assert trial.calls == calls


def test_far_from_the_middle_of_the_wide_round_later_steps_are_larger():
    wide = _rounds_alone(policy(shop()), FIRST, False)[0]
    far, trial = wide[0].steps[-1], Bowl(policy(shop(2)), None)
    least = np.array([2 * far + 2 * far / 3, 0.02])[:, None, None]
    trial.cost = lambda each: 1e-9 + (each.safety - least) ** 2
    rounds = [wide, (Move("safety", np.array([1, 0.01, *[0.5] * 23])), None)]
    assert _search(trial, rounds, {"safety": np.full((2, 1), 2)}).safety.ravel() == near(
        least.ravel()
    )


@pytest.mark.parametrize(
    ("terms", "offsets", "horizon"),
    [
        ({"lead_time": 3, "shelf_life": 3, "review": 4}, {}, (14, 14 + 56, 256)),
        ({"lead_time": 3, "shelf_life": 3, "review": 5}, {}, (28, 28 + 56, 256)),
        ({}, {"lot": 25}, (14, 14 + 84, 256)),
        ({}, {"lot": 99}, (14, 14 + 112, 256)),
        ({}, {"cycle": 69}, (14, 14 + 140, 256)),
        ({"supply": {"yield_rate": 0.5}}, {}, (14, 70, 512)),
    ],
)
def test_a_trial_settles_and_then_scores_three_cycles(terms, offsets, horizon):
    own = policy(shop(**terms), **offsets)
    assert _horizon(own, [block_of(own)], together=False) == horizon


@pytest.mark.parametrize(("kin", "paths"), [(120, 128 // 2), (121, 128 // 8)])
def test_large_pools_need_fewer_paths(kin, paths):
    own = policy(shop(fee=5))
    assert (
        _horizon(own, [replace(block_of(own), kin=kin, pools=3)] * 2, together=True).paths == paths
    )


def test_steady_demand_in_large_lots_gets_larger_steps():
    found = _scales(policy(shop(2, review=4, supplier=[0, 1], fee=[0, 5]), sd=2, lot=[40, 4]))
    assert found.pop("safety") == near([0.03 * 400 / 4, 1])
    assert [scale.tolist() for scale in found.values()] == [[1, 0]] * 3


def test_a_cycle_that_a_limit_sets_hardly_moves():
    terms = {"unit_cost": 2, "supply": {"yield_rate": 0.5}, "shelf_life": [0, 0, 4, 5]}
    own = shop(4, supplier=range(4), minimum=[139, 141, 0, 0], review=4, **terms)  # orders of 200
    found = _scales_together(policy(own, cycles=5, budgets=[999, 999, 285, 286]))
    assert (found["cycle"], found["safety"]) == (near([1, 0.25, 0.25, 1]), near([1, 1, 0, 1]))


def test_series_with_the_same_terms_and_nearly_the_same_demand_are_tuned_once():
    mean = np.exp([2, 2.005, 2.05, 2, 2, 2, 2])
    terms = {"holding": [1, 1, 1, 3, 3, 1, 1], "penalty": [1, 1, 1, 3, 1, 1, 1]}
    own = shop(7, pack=[0] * 5 + [2, 0], **terms)
    found = policy(own, demand(mean, sd=1, lumps=(0, [0] * 6 + [9])))
    assert _first_of_alike(found, np.arange(7)).tolist() == [0, 0, 2, 0, 4, 5, 0]


def test_lumps_of_another_size_are_tuned_apart_and_many_series_more_roughly():
    found = policy(shop(2), demand([9, 9], sd=1e3, lumps=([0.01, 0.02], [20, 10])))
    assert _first_of_alike(found, np.arange(2)).tolist() == [0, 1]
    many = policy(shop(1001), [np.exp(2)] * 1000 + [np.exp(2.03)], sd=1)
    assert not _first_of_alike(many, np.arange(1001)).any()


def test_tuned_alone_a_suppliers_items_order_once_a_cycle_and_without_small_lots():
    own = shop(3, supplier=[0, 1, 1], fee=[0, 5], pack=[4, 209, 211], min_order=[8, 9, 9])
    found = _once_a_cycle(policy(own, cycles=14, cycle=14))
    assert (found.shop.terms.review.tolist(), found.covers) == ([1, 14, 14], near([1, 14, 14]))
    assert (found.shop.terms.pack, found.shop.terms.min_order) == (
        near([4, 0, 211]),
        near([8, 0, 9]),
    )
    weekly = _once_a_cycle(policy(shop(fee=5, days=[0], review=7), cycles=14)).shop
    assert (weekly.order_days.review, weekly.terms.review) == (14 - 4, 14)


@pytest.fixture
def trials(monkeypatch):
    """Each trial that is made. Its cost is least at a safety stock of one."""
    made = []

    def trial(policy, block, horizon, seed, compiled):
        made.append(Bowl(policy, lambda each: 1e-3 + (each.safety - 1.0) ** 2, block))
        made[-1].compiled = compiled
        return made[-1]

    monkeypatch.setattr(_tuning, "Trial", trial)
    return made


def test_series_are_tuned_alone_then_with_their_warehouse_then_with_their_supplier(trials):
    terms = {"supplier": [0, 0, 0, 1, 1, 2, 2], "fee": [0, 5, 0], "penalty": [9, 9, 9, 9, 0, 9, 0]}
    own = shop(7, source=[*TWO_STORES, -1, -1, -1, -1], **terms)
    tuned, steps = [1, 1, 1, 1, 1, 0, 1], []
    found = tune_policy(
        policy(own, sd=[3, 3, 4, 3, 3, 3, 3], tuned=tuned, cycle=1), 0, steps.append
    )
    assert [trial.block.own.tolist() for trial in trials] == [[0, 3], [0, 1, 2], [3, 4]]
    assert trials[1].policy.offsets.safety[2] == near((3 + 3) / 4, rel=0.03)
    assert found.offsets.safety[2:] == near([1, 1, 1, 0, 0], abs=0.03)
    assert (sum(steps), found.offsets.cycle) == (near(3), near([0] * 7))


def test_a_warehouses_item_that_is_never_ordered_is_not_tuned(trials):
    tune_policy(
        policy(shop(3, source=[1, -1, -1], penalty=[0, 0, 9], supplier=[0, 0, 1], fee=[0, 5])), 0
    )
    assert [trial.block.own.tolist() for trial in trials] == [[2], [2]]


def test_no_store_counts_for_less_than_three_deviations_below_in_its_warehouse(trials):
    tune_policy(policy(shop(2, source=[1, -1]), sd=[3, 4], tuned=[0, 1], safety=-9), 0)
    assert trials[0].policy.offsets.safety[1] == near(-3 * 3 / 4)


@pytest.mark.parametrize(
    ("count", "terms", "compiled"),
    [
        (44, {}, [False, False]),  # 44 × 256 paths × 70 periods × 25 candidates × 2 rounds
        (45, {}, [True, True]),
        (11, {"shelf_life": 4}, [False]),  # twice the rounds, and each twice as slow
        (12, {"shelf_life": 4}, [True]),
        (11, {"fee": 5}, [False, False]),  # together: half the paths, 5 rounds, thrice as slow
        (12, {"fee": 5}, [False, True]),
    ],
)
def test_only_a_long_tuning_is_compiled(trials, count, terms, compiled):
    tune_policy(policy(shop(count, **terms), 1.1 ** np.arange(count), sd=1), 0)
    assert [trial.compiled for trial in trials] == compiled


def test_a_shop_with_plain_terms_is_not_tuned():
    first = policy(shop(), tuned=False)
    assert tune_policy(first, 0) is first
