"""Warehouses and stores, against a plain loop and against single systems."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.base.arrays._pytree import pytree
from jaxinv.cli._network import read_network
from jaxinv.model.network._copula import sample_together
from jaxinv.policies import Echelon, SharedNeural

LEAD_TIMES, HOLDING, PENALTY = [1, 3, 0], [1.0, 2.0, 0.5], [9.0, 4.0, 7.0]
LEVELS = Echelon([11.0, 19.0, 7.0], [55.0, 70.0])
DEMAND = np.random.default_rng(0).gamma(3, 1.5, (60, 3))


def network(law="gamma:5,2", warehouses=((2, 0.3), (1, 0.1)), correlation=0.0, **rules):
    terms = zip(LEAD_TIMES, HOLDING, PENALTY, strict=True)
    stores = [ji.Problem(ji.demand.parse(law), *each, **rules) for each in terms]
    return ji.Network(stores, [ji.Warehouse(*each) for each in warehouses], correlation)


def plain_costs(levels, demand, backorders):
    """Three stores, a warehouse with lead time 2, and one above it with lead time 1."""
    lead_times, holding = [*LEAD_TIMES, 2, 1], np.array([*HOLDING, 0.3, 0.1])
    stock, due, costs = np.zeros(5), np.zeros((len(demand) + 4, 5)), []
    for now, wanted in enumerate(demand):
        stock += due[now]
        position = stock + due[now + 1 :].sum(0)
        position[3:] = np.cumsum(position)[3:]
        sent = np.maximum(levels - position, 0)
        sent[3] = min(sent[3], stock[4])
        sent[:3] *= min(1, stock[3] / max(sent[:3].sum(), 1e-12))
        stock[3:] -= sent[:3].sum(), sent[3]
        due[now + np.array(lead_times), range(5)] += sent
        stock[2] += sent[2]
        stock[:3] -= wanted
        short = np.maximum(-stock[:3], 0)
        stock[:3] += 0 if backorders else short
        costs.append(holding * np.maximum(stock, 0) + [*(PENALTY * short), 0, 0])
    return np.array(costs)


@pytest.mark.parametrize("backorders", [False, True])
def test_costs_by_location_match_a_plain_loop(backorders):
    path = ji.rollout(network(backorders=backorders), LEVELS, DEMAND)
    expected = plain_costs(np.array([11, 19, 7, 55, 70]), DEMAND, backorders)
    np.testing.assert_allclose(path.location_cost, expected, atol=2e-3)
    np.testing.assert_allclose(path.cost, expected.sum(1), atol=5e-3)


def test_gradients_under_jit_and_vmap_match_differences():
    levels = np.array([11.3, 19.1, 7.2, 55.7, 70.9])

    def cost(levels, demand):
        return ji.rollout(network(), Echelon(levels[:3], levels[3:]), demand).cost.mean()

    paths = np.stack([DEMAND, DEMAND[::-1]])
    found = jax.jit(jax.vmap(jax.grad(cost), (None, 0)))(jnp.array(levels), paths)
    for slopes, demand in zip(found, paths, strict=True):
        up, down = (
            np.array([plain_costs(levels + step, demand, False).sum(1).mean() for step in steps])
            for steps in (1e-6 * np.eye(5), -1e-6 * np.eye(5))
        )
        np.testing.assert_allclose(slopes, (up - down) / 2e-6, atol=5e-3)


@pytree()
class Greedy:
    supply: float

    def order(self, state):
        return jnp.array([1e4, 31.7, 2.2, self.supply])


@pytest.mark.parametrize(
    ("law", "rules"), [("gamma:5,2", {}), ("poisson:5", {}), ("poisson:5", {"pack": 4})]
)
def test_no_policy_sends_more_than_is_there(law, rules):
    path = ji.rollout(network(law, [(1, 0.3)], **rules), Greedy(10.0), DEMAND.round())
    assert (path.order.sum(1) <= path.warehouse_on_hand[:, 0] + 1e-4).all()
    assert 0.9 * 590 < path.order.sum() < 590.01  # all but the last of 60 deliveries of 10
    if law == "poisson:5":
        assert not (path.order % rules.get("pack", 1)).any()


def test_a_transshipment_centre_keeps_nothing():
    centre = ji.Network(network().stores, [ji.Warehouse(1, 5.0, keeps_stock=False)])
    path = ji.rollout(centre, Echelon([0, 0, 0], [30]), DEMAND)
    assert path.order.sum() > 100
    np.testing.assert_allclose(path.location_cost[:, 3], 0, atol=1e-3)


@pytest.mark.parametrize("rules", [{"shelf_life": 2, "waste_cost": 3}, {"pack": 3, "review": 2}])
def test_with_a_full_warehouse_a_store_is_a_single_system(rules):
    together = network("poisson:5", [(0, 0.0)], **rules)
    path = ji.rollout(together, Echelon([11, 19, 7], [1000]), DEMAND.round())
    alone = ji.rollout(together.stores[1], ji.policies.BaseStock(19), DEMAND.round()[:, 1])
    np.testing.assert_allclose(path.location_cost[:, 1], alone.cost, atol=1e-4)


def test_demand_has_each_law_and_the_copulas_rank_correlation():
    drawn = np.asarray(sample_together(network(correlation=0.6), jax.random.key(0), 10_000))
    assert np.abs(drawn.mean(0) - 5).max() < 4 * 2 / 100
    expected = 6 / np.pi * np.arcsin(0.6 / 2)
    assert abs(stats.spearmanr(drawn[:, 0], drawn[:, 2])[0] - expected) < 4 / 100


def test_the_shared_policy_does_not_grow_and_both_kinds_load(tmp_path):
    small = network()
    large = ji.Network(small.stores * 10, small.warehouses)
    sizes = [sum(map(np.size, jax.tree.leaves(SharedNeural.init(n)))) for n in (small, large)]
    assert sizes[0] == sizes[1]
    for policy in (LEVELS, SharedNeural.init(small)):
        ji.save_policy(tmp_path / "policy.json", policy, lead_time=2)
        loaded = ji.load_policy(tmp_path / "policy.json")
        costs = [ji.rollout(small, each, DEMAND).cost for each in (policy, loaded)]
        np.testing.assert_allclose(*costs, rtol=1e-5)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: ji.Network([], [ji.Warehouse()]), "stores must be"),
        (lambda: network(correlation=1.5), "correlation"),
        (lambda: ji.Warehouse(-1), "lead"),
        (lambda: ji.rollout(network(), LEVELS, DEMAND[:, :2]), "stores"),
        (lambda: ji.rollout(network(), Echelon([1], [2]), DEMAND), "levels"),
        (lambda: ji.rollout(network(), ji.policies.BaseStock(3), DEMAND), "Echelon"),
        (lambda: ji.tune(network(), "capped"), "echelon"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(ValueError, match=cause):
        call()


FILE = '[[warehouses]]\nlead_time = 1\n[[stores]]\ndemand = "poisson:3"\nlead_time = 1\n'


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (FILE + "penalti = 3", "store 1.*penalti"),
        (FILE + 'holding = "high"', "store 1.*holding"),
        (FILE.replace("lead_time = 1\n[", "["), "warehouse 1.*lead_time"),
        (FILE[:29], r"\[\[stores\]\]"),
        ("stores = [", "cannot read"),
    ],
)
def test_a_bad_file_is_named(text, cause, tmp_path):
    (tmp_path / "network.toml").write_text(text)
    with pytest.raises(ValueError, match=cause):
        read_network(tmp_path / "network.toml")


@pytest.mark.slow
def test_the_command_finds_the_textbooks_levels(tmp_path, cli):
    """The Poisson example of stockpyl: levels 9, 15 and 26, and a cost of 42.05 without transit."""
    text = "".join(
        f"[[warehouses]]\nlead_time = {time}\nholding = {cost}\n" for time, cost in ((1, 4), (2, 2))
    )
    text += '[[stores]]\ndemand = "poisson:5"\nlead_time = 0\nholding = 7\npenalty = 37.12\n'
    (tmp_path / "network.toml").write_text(text + "backorders = true\n")
    outputs = f"--save {tmp_path}/policy.json --plot {tmp_path}/plot.png"
    found = cli(f"tune --network {tmp_path}/network.toml {outputs} --json")[1]
    assert [row["level"] for row in found["locations"]] == [9, 15, 26]
    assert abs(found["cost"] - 42.0467) < 4 * found["stderr"]
    assert ji.load_policy(tmp_path / "policy.json").warehouse_levels.tolist() == [15, 26]


@pytest.mark.slow
def test_with_a_free_warehouse_the_cost_is_the_sum_of_the_optima():
    stores = [ji.Problem(ji.demand.poisson(m), t, 1, p) for m, t, p in ((5, 1, 9), (4, 2, 4))]
    free = ji.Network(stores, [ji.Warehouse(0, 0.0)])
    tuned = ji.tune(free, "neural", progress=False)
    best = sum(ji.solve(store).cost for store in stores)
    assert best - 4 * tuned.stderr < tuned.cost < 1.005 * best
    assert tuned.location_cost.sum() == pytest.approx(tuned.cost)
    again = ji.average_cost(free, tuned.policy, jax.random.key(1), periods=100_000)
    assert again == pytest.approx(tuned.cost, rel=0.015)  # about four standard errors


def test_a_warehouse_keeps_its_own_rules_and_pays_its_fee():
    store = ji.Problem(ji.demand.poisson(3), lead_time=0, holding=0, penalty=0)
    rules = {"fixed_cost": 7, "pack": 4, "min_order": 6, "review": 2}
    network = ji.Network([store], [ji.Warehouse(0, **rules)])
    found = ji.rollout(network, ji.policies.Echelon([3], [5]), [[3]] * 7)
    # The position is 0, 5, 2, 7, 4, 9 and 6; a gap of up to 8 is met by two packs.
    assert found.warehouse_order[:, 0].tolist() == [8, 0, 8, 0, 8, 0, 0]
    assert found.cost.tolist() == [7, 0, 7, 0, 7, 0, 0]
    assert found.sales.sum() == 21


def test_a_warehouse_is_sent_only_whole_packs_of_a_shortage():
    store = ji.Problem(ji.demand.poisson(3), lead_time=0)
    network = ji.Network([store], [ji.Warehouse(0, pack=4), ji.Warehouse(0)])
    found = ji.rollout(network, ji.policies.Echelon([3], [10, 10]), [[3]])
    assert found.warehouse_order.tolist() == [[8, 10]]
    with pytest.raises(ji.InputError, match="the one below can have no pack"):
        ji.Network([store], [ji.Warehouse(pack=4), ji.Warehouse(keeps_stock=False)])


@pytest.mark.slow
def test_tuning_sees_a_warehouses_order_days_and_its_fee():
    store = ji.Problem(ji.demand.poisson(5), lead_time=1)
    daily, weekly = (
        ji.tune(ji.Network([store], [ji.Warehouse(1, 0.1, **rules)]), "echelon", progress=False)
        for rules in ({}, {"review": 7, "fixed_cost": 70})
    )
    more = weekly.policy.warehouse_levels - daily.policy.warehouse_levels
    assert 5 * 6 - 3 <= more <= 5 * 6 + 12
    assert 70 / 7 < weekly.cost - daily.cost < 70 / 7 + 4
