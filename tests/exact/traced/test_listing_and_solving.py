"""The parts of `exact_cost` whose faults a converged answer would hide."""

from types import SimpleNamespace

import jax
import jax.numpy as jnp
import numpy as np
import pytest

import jaxinv as ji
from jaxinv.exact.iterate._remedies import Step
from jaxinv.exact.traced import _solving
from jaxinv.exact.traced._listing import Outline, listing_of
from jaxinv.exact.traced._odds import traced_odds
from jaxinv.exact.traced._plain import PlainLevels
from jaxinv.exact.traced._rules import RuledLevels


@pytest.mark.parametrize(
    ("has_rules", "dtype", "turns"),
    [
        (False, np.float32, ["none", "none", "jump", "jump", "jump"]),
        (False, np.float64, ["none", "none", "jump", "mix", "jump"]),
        (True, np.float32, ["none", "none", "jump", "mix", "jump"]),
    ],
)
def test_remedies_take_turns_after_two_plain_attempts(has_rules, dtype, turns, monkeypatch):
    switch = SimpleNamespace(switch=lambda turn, remedies, *_: ["none", *remedies[1:]][int(turn)])
    monkeypatch.setattr(_solving, "lax", switch)
    monkeypatch.setattr(_solving, "jnp", np)
    ruled = RuledLevels.of(ji.Problem(ji.demand.poisson(1), 2, shelf_life=3), 2)
    levels, values = ruled if has_rules else PlainLevels(4, 2), np.zeros(3, dtype)
    found = [_solving._remedied(levels, "jump", "mix", at, values, values) for at in range(5)]
    assert [remedy for remedy, _ in found] == turns
    # An order shapes the state for 4 periods, so a jump needs 30 sweeps of rest: 5 rounds of 6.
    assert [rounds for _, rounds in found] == [20] + [5 + 2] * 4


def test_a_state_that_is_never_reached_gets_its_bias_from_where_it_leads():
    # The second state costs 5, and stays with 1/2 or else joins the first, whose gain is 2.
    step = Step(jnp.array([2.0, 5]), lambda values: jnp.array([[1, 0], [0.5, 0.5]]) @ values)
    bias = _solving.completed(step, jnp.array([True, False]), jnp.array(2.0), jnp.array([7.0, 0]))
    np.testing.assert_allclose(bias, [7, 7 + 2 * (5 - 2)], rtol=1e-5)


def test_a_rare_loss_is_not_drowned_in_the_rounding_of_the_mean():
    lost = jax.jit(lambda: traced_odds([ji.demand.pmf({60: 1 - 1e-6, 70: 1e-6})], 65).lost)()
    np.testing.assert_allclose(lost[0, [0, 65]], [60, 5e-6], rtol=1e-4)


def listed(rules=(), top=4, room=None, cuts=(0, 0)):
    return listing_of(Outline(1, 1, tuple(dict(rules).items()), top, room, *cuts), np.float32)


@pytest.mark.parametrize(
    ("options", "orders"),
    [
        ({}, {0: [0, 1, 2, 3, 4], 3: [0, 1], 4: [0]}),
        ({"rules": {"pack": 3.0}}, {0: [0, 3, 6], 3: [0, 3], 6: [0]}),
        ({"room": 2}, {0: [0, 1, 2, 3, 4, 5, 6], 3: [0, 1, 2, 3], 4: [0]}),
        ({"rules": {"backorders": True}, "cuts": (3, 2)}, {-2: [2, 3, 4, 5, 6], 4: [0]}),
    ],
)
def test_a_state_has_a_choice_for_each_order_that_some_level_places(options, orders):
    found = listed(**options)
    for position, expected in orders.items():
        (state,) = np.flatnonzero(found.position == position)
        assert found.sizes[found.first_size[state] :][: found.choices[state]].tolist() == expected
    assert found.sizes[-1] == max(map(max, orders.values()))


def test_a_move_is_marked_if_its_demand_or_its_backlog_is_cut_off():
    moves = listed({"backorders": True}, cuts=(5, 2)).moves
    expected = (moves.demand == 5) | (moves.demand - moves.stock > 2)
    assert (moves.is_cut.tolist(), moves.demand.max()) == (expected.tolist(), 5)
    assert not listed().moves.is_cut.any()
