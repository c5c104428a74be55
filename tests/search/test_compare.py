import itertools

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv import policies
from tests.support import problem, table, zipkin

COLUMNS = {
    "myopic-2": "myopic_2",
    "vector": "std_vector_base_stock",
    "dual-balancing": "dual_balancing",
}
NAMES = (
    "optimal base-stock capped constant myopic myopic-2 vector dual-balancing projected pretrained"
)
FEW = {0: 0.3, 1: 0.3, 3: 0.4}


def test_every_policy_on_one_of_zipkins_instances():
    found = ji.compare(problem())
    assert found.policy == tuple(NAMES.split())
    costs = dict(zip(found.policy, found.cost, strict=True))
    published = {
        "optimal": 6.09,
        "base-stock": 6.32,
        "myopic": 6.22,
        "myopic-2": 6.10,
        "vector": 6.45,
        "dual-balancing": 6.38,
    }
    assert {name: costs[name] for name in published} == pytest.approx(published, abs=0.006)
    assert found.gap == pytest.approx(found.cost / costs["optimal"] - 1)
    assert found.reference == "optimal"
    assert not found.stderr.any()
    assert ji.evaluate(problem(), found.policies["capped"]).cost == costs["capped"]
    assert [label.get_text() for label in found.plot().axes[0].get_yticklabels()][-1] == "constant"


@pytest.mark.slow
def test_zipkins_columns():
    instances, rows = zip(
        *(case for case in zipkin("zipkin-2008-policies") if case[1]["L"] < 4), strict=True
    )
    for found, row in zip(ji.compare(instances, list(COLUMNS)), rows, strict=True):
        assert found.cost == pytest.approx([row[column] for column in COLUMNS.values()], rel=2e-3)


@pytest.mark.parametrize("row", table("projected-level"), ids=str)
def test_the_projected_level_matches_its_table(row):
    instance = problem(lead_time=int(row["L"]), penalty=row["p"])
    assert ji.evaluate(instance, policies.projected(instance)).cost == pytest.approx(
        row["cost"], 1e-5
    )


def test_marginal_dual_balancing_against_enumeration():
    instance = ji.Problem(ji.demand.pmf(FEW), 2, 1, 19)

    def waits(place):
        """The expected ends of periods at which the unit in that place is still there."""
        moved = sum(chance * (1 + waits(place - d)) for d, chance in FEW.items() if 0 < d < place)
        return (FEW[0] + moved) / (1 - FEW[0])

    def greater_cost(on_hand, due, order):
        found = np.zeros(2)
        for (first, a), (second, b) in itertools.product(FEW.items(), repeat=2):
            stock = max(max(on_hand - first, 0) + due - second, 0)
            lost = sum(chance * max(d - stock - order, 0) for d, chance in FEW.items())
            held = sum(waits(stock + unit + 1) for unit in range(order))
            found += a * b * np.array([held, 19 * lost])
        return found.max()

    policy = policies.dual_balancing(instance, marginal=True)
    for on_hand, due in itertools.product(range(6), range(4)):
        best = np.argmin([greater_cost(on_hand, due, order) for order in range(6)])
        assert policy.order(ji.State(np.array(on_hand), np.array([due]))) == best


def test_the_best_constant_order_against_a_plain_queue():
    found = ji.compare(problem(penalty=9), ["constant"])
    demand = stats.poisson(5).rvs((6000, 400), random_state=0)

    def costs(quantity):
        stock, total = np.zeros(400), np.zeros(400)
        for period, wanted in enumerate(demand):
            stock = np.maximum(stock + quantity - wanted, 0)
            total += stock * (period >= 1000) / 5000
        return total + 9 * (5 - quantity)

    best = found.parameters["constant"]["quantity"]
    assert abs(costs(best).mean() - found.cost[0]) < 4 * costs(best).std() / 20
    assert costs(best).mean() < min(costs(best + change).mean() for change in (-0.1, 0.1))


@pytest.mark.parametrize("make", [policies.vector, policies.dual_balancing, policies.projected])
def test_a_classic_policy_is_saved_and_orders_alike_under_jit(make, tmp_path):
    policy = make(problem(lead_time=3))
    ji.save_policy(tmp_path / "p.json", policy, lead_time=3)
    lines = np.random.default_rng(0).integers(0, 11, (50, 3)).astype(float)
    states = ji.State(lines[:, 0], lines[:, 1:])
    orders = jax.jit(jax.vmap(ji.load_policy(tmp_path / "p.json").order))(states)
    assert np.array_equal(orders, policy.order(states))
    assert np.ptp(orders) > 2
    with pytest.raises(ji.InputError, match="lead time 3"):
        ji.evaluate(problem(), policy)


@pytest.mark.slow
def test_beyond_the_optimum_gaps_are_to_the_best():
    found = ji.compare(problem(lead_time=10), ["optimal", "base-stock", "capped", "pretrained"])
    assert found.policy == ("base-stock", "capped", "pretrained")
    assert (found.reference, found.gap[-1]) == ("pretrained", 0)
    assert found.cost == pytest.approx([8.641, 7.778, 7.646], rel=3e-3)  # Temizöz et al.
    assert "out of reach" in found.notes[0]


@pytest.mark.heavy
def test_policies_of_ones_own_and_a_batch_with_rules():
    class Halfway:
        def order(self, state):
            return jnp.maximum(20.5 - state.position, 0) * 0.7

    found = ji.compare(problem(), {"mine": Halfway(), "19": policies.BaseStock(19), "x": "vector"})
    assert (found.stderr > 0).tolist() == [True, False, False]
    assert found.cost[1:] == pytest.approx([6.316261, 6.45], abs=0.005)
    both = ji.compare([problem(), ji.Problem(ji.demand.poisson(2), 1, pack=2)], ["myopic"])
    assert both.to_frame()["problem"].tolist() == [0]
    assert "paper's model" in both.failures[1]


def test_what_does_not_suit_a_problem_is_left_out_with_a_note():
    found = ji.compare(problem("poisson:0.2", 1))
    assert "pretrained" not in found.policy
    assert "mean demand of 0.5 to 50" in found.notes[0]


@pytest.mark.parametrize(
    "given", [["myopic-3"], [], policies.BaseStock(3), [policies.BaseStock(3)]]
)
def test_bad_policies(given):
    with pytest.raises(ji.InputError, match="polic"):
        ji.compare(problem(), given)


def test_the_command(cli, tmp_path):
    (tmp_path / "p.csv").write_text("demand,lead_time,penalty\npoisson:5,1,4\npoisson:5,2,9\n")
    status, out, _ = cli("compare --problems p.csv --policy vector --out o.csv --plot o.png")
    assert status == 0
    assert "5.89%" in out
    assert "mean gap" in out
    assert (tmp_path / "o.csv").read_text().count("vector") == 2
    shown = cli("compare --demand poisson:5 --lead-time 2 --policy vector --json")[1]
    assert shown.keys() == {"policies", "reference", "notes"}
    assert shown["policies"]["vector"].keys() == {"cost", "stderr", "gap", "parameters"}
    assert "379.68" in cli("solve --demand poisson:5 --lead-time 2 --horizon 50")[1]


@pytest.mark.slow
def test_a_policy_whose_stock_grows_without_end_has_no_cost():
    own = {name: policies.ConstantOrder(each) for name, each in [("a", 1.6), ("b", 2), ("c", 3)]}
    found = ji.compare(problem("poisson:2", 1), own)
    assert found.policy == ("a",)
    assert len(found.notes) == 2


def test_an_extreme_penalty_and_no_holding_cost():
    assert ji.compare(problem("poisson:2", 1, 1e6), ["projected"]).gap < 0.01
    free = ji.compare(problem("poisson:2", 1, holding=0), {"mine": policies.BaseStock(5)})
    assert free.reference == "mine"
