import jax
import numpy as np
import pytest
from scipy import stats

import jaxinv as ji
from jaxinv.model.system._inventory import Inventory
from jaxinv.optimise.general._description import describe
from jaxinv.optimise.general._network import inputs_of, output
from jaxinv.optimise.general._training import _expected_cost
from jaxinv.policies import pretrained
from jaxinv.search._general import PRETRAINED
from tests.support import ROOT, problem, zipkin


def gap(instance, policy):
    return ji.evaluate(instance, policy).cost / ji.solve(instance).cost - 1


@pytest.mark.heavy
def test_the_pretrained_policy_on_zipkins_instances():
    gaps = [gap(instance, pretrained(instance)) for instance, _ in zipkin()]
    assert np.mean(gaps) < 0.003
    assert max(gaps) < 0.01


@pytest.mark.parametrize(
    ("spec", "lead_time", "penalty"),
    [("poisson:0.5", 6, 100), ("poisson:50", 2, 2), ("negbin:3,6", 3, 30), ("gamma:20,9", 2, 12)],
)
def test_it_serves_the_edges_of_its_range(spec, lead_time, penalty):
    instance = problem(spec, lead_time, 3 * penalty, holding=3)
    assert gap(instance, pretrained(instance)) < 0.01


def test_with_no_lead_time_it_is_the_newsvendors_level():
    assert pretrained(problem(lead_time=0)).level == stats.poisson(5).ppf(0.9)


def test_its_weights_are_small_and_its_policy_is_an_ordinary_one(tmp_path):
    assert PRETRAINED.stat().st_size < 1_000_000
    ji.save_policy(tmp_path / "p.json", pretrained(problem()), lead_time=2)
    assert gap(problem(), ji.load_policy(tmp_path / "p.json")) < 0.003


@pytest.mark.parametrize("lead_time", [1, 4, 10])
def test_the_ordinary_network_orders_as_the_general_one_does(lead_time):
    general, instance = ji.GeneralTuning.load(PRETRAINED), problem("gamma:5,2", lead_time)
    line = np.random.default_rng(0).uniform(2, 6, (lead_time, 7))
    due = np.pad(line[1:], [(10 - lead_time, 0), (0, 0)])
    described, weights = describe(instance), general._weights
    adjustments = weights.adjustments(
        (described.features - general._features[0]) / general._features[1]
    )
    inputs = inputs_of(described, Inventory((line[0] / 2,), tuple(due / 2)))
    wanted = 5 + 2 * output(weights, adjustments, inputs)
    assert general.policy_for(instance).order(ji.State(line[0], line[1:].T)) == pytest.approx(
        wanted, 1e-4
    )


@pytest.mark.parametrize(
    ("instance", "message"),
    [
        (problem("poisson:51"), "mean demand of 0.5 to 50, and this problem's is 51"),
        (problem("poisson:0.4"), "mean demand"),
        (problem(lead_time=11), "lead time of 0 to 10"),
        (problem(penalty=101), "p / h of 2 to 100"),
        (problem(penalty=9, holding=5), "p / h"),
        (problem("gamma:20,1"), "sd / mean"),
        (problem("pmf:5=0.9999,1000=0.0001"), "such a shape"),
        (problem("pmf:5=1"), "demand that varies"),
        (problem(holding=0), "costs above 0"),
        (ji.Problem(ji.demand.poisson(5), 2, pack=2), "no pack"),
        (ji.Problem(ji.demand.paths([[1, 2, 3]]), 2), "independent"),
    ],
)
def test_outside_its_range_it_refuses(instance, message):
    with pytest.raises(ji.InputError, match=message):
        pretrained(instance)


@pytest.mark.slow
def test_one_network_for_a_family_of_ones_own(tmp_path):
    family = [problem(f"poisson:{m}", n, p) for m in (2, 4, 8) for n in (1, 3) for p in (3, 9, 27)]
    ji.tune(family, "general", steps=400).save(tmp_path / "general.json")
    general = ji.GeneralTuning.load(tmp_path / "general.json")
    assert np.mean([gap(each, general.policy_for(each)) for each in family]) < 0.005
    unseen = problem("poisson:6", 3, 15)
    assert gap(unseen, general.policy_for(unseen)) < 0.01
    assert general.to_frame()["step"].iloc[-1] == 400
    assert general.plot().axes[0].lines
    with pytest.raises(ji.InputError, match="lead time of 1 to 3"):
        general.policy_for(problem(lead_time=4))


def test_version_1_opens():
    general = ji.GeneralTuning.load(ROOT / "tests" / "fixtures" / "general-v1.json")
    assert ji.evaluate(problem(), general.policy_for(problem())).cost == pytest.approx(6.122592)


def test_a_description_against_closed_forms():
    described, sd = describe(problem("poisson:4", 2, 27, holding=3)), 2
    single, total = stats.poisson(4), stats.poisson(12)
    level = total.ppf(0.9)
    newsvendor = total.expect(lambda d: np.maximum(level - d, 9 * (d - level)))
    assert described[1:7] == pytest.approx((2, 9, 4 / sd, level / sd, newsvendor / sd, 1 / sd))
    assert described.above[:9] == pytest.approx(single.sf(range(9)))
    assert described.lost[6] == pytest.approx(single.expect(lambda d: np.maximum(d - 6, 0)) / sd)


def test_training_scores_a_period_by_its_expected_cost():
    described = jax.tree.map(lambda part: np.float32(part)[None], describe(problem("poisson:4")))
    stock = np.array([0, 3.5, 6, 11])
    expected = [
        stats.poisson(4).expect(lambda d, x=x: np.maximum(x - d, 9 * (d - x))) for x in stock
    ]
    found = _expected_cost(jax.device_put(described), jax.device_put(stock[:, None] / 2))
    assert 2 * np.ravel(found) == pytest.approx(expected, rel=1e-4)
