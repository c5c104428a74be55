"""Recorded paths, processes and subclasses of `Law`, against plain simulations."""

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax import lax

import jaxinv as ji
from jaxinv.envs._lost_sales import LostSalesEnv
from jaxinv.model.policies._simple import BaseStock
from tests import plain

STAY, MEANS = 0.95, np.array([2.0, 8.0])


def init(key):
    return jax.random.bernoulli(key)


def step(busy, key):
    switch, draw = jax.random.split(key)
    return busy ^ jax.random.bernoulli(switch, 1 - STAY), jax.random.poisson(
        draw, jnp.asarray(MEANS)[busy * 1]
    )


class Modulated(ji.demand.Law):
    def sample(self, key, shape=()):
        first, rest = jax.random.split(key)
        return lax.scan(step, init(first), jax.random.split(rest, shape[-1]))[1] * 1.0


@jax.tree_util.register_static
class SelfDescribed(Modulated):
    """It has the methods of a law of one period too, as a subclass once had to."""

    mean, sd = 5.0, 14**0.5
    _tail = staticmethod(ji.demand.poisson(5)._tail)
    _excess = staticmethod(ji.demand.poisson(5)._excess)


def plain_costs(level, paths, skipped=0):
    return np.array(
        [plain.simulate(lambda at: level - at, path, 2, 1, 9)[skipped:, 3].mean() for path in paths]
    )


RANDOM = np.random.default_rng(0)
PATHS = RANDOM.poisson(MEANS[(RANDOM.random((40, 3000)) > STAY).cumsum(1) % 2])


@pytest.mark.slow
@pytest.mark.parametrize("law", [ji.demand.process(init, step), Modulated(), SelfDescribed()])
def test_dependent_periods_stay_dependent(law):
    problem, expected = ji.Problem(law, 2), plain_costs(22, PATHS, 300)
    curve = ji.cost_curve(problem, [22], seeds=64, periods=3000)
    error = np.hypot(curve.stderr[0], expected.std() / 40**0.5)
    independent = ji.evaluate(ji.Problem(ji.demand.empirical(PATHS), 2), BaseStock(22)).cost
    assert abs(curve.cost[0] - expected.mean()) < 4 * error < abs(independent - expected.mean()) / 2


@pytest.mark.slow
def test_a_process_goes_on_across_chunks_as_demand_paths_has_it():
    law = ji.demand.process(
        lambda key: 0, lambda t, key: (t + 1, t % 7 + jax.random.randint(key, (), 0, 3))
    )
    paths = ji.demand_paths(law, seeds=3, periods=2500, seed=4)
    assert set(np.unique(paths - np.arange(2500) % 7)) == {0, 1, 2}
    curve = ji.cost_curve(ji.Problem(law, 2), [15], seeds=3, periods=2400, warmup=100, seed=4)
    assert curve.cost[0] == pytest.approx(plain_costs(15, paths, 100).mean())
    env = LostSalesEnv(ji.Problem(law, 0))
    env.reset(seed=4)
    assert [env.step([9])[4]["sales"] for _ in range(2500)] == paths[0].tolist()


def test_recorded_paths_are_scored_in_full(tmp_path, cli):
    paths = PATHS[:3, :50]
    problem = ji.Problem(ji.demand.paths(paths), 2)
    assert ji.cost_curve(problem, [19]).cost == pytest.approx(plain_costs(19, paths).mean())
    assert ji.cost_curve(problem, [19], warmup=9).cost == pytest.approx(
        plain_costs(19, paths, 9).mean()
    )
    np.savetxt(tmp_path / "paths.csv", paths, delimiter=",")
    found = cli("curve --demand paths:paths.csv --lead-time 2 --levels 19 --json")[1]
    assert found["best_cost"] == pytest.approx(plain_costs(19, paths).mean())
    for options in ({"warmup": 50}, {"periods": 51}, {"seeds": 4}):
        with pytest.raises(ji.InputError, match="recorded"):
            ji.cost_curve(problem, [19], **options)


@pytest.mark.slow
def test_regret_takes_its_seeds_and_horizon_from_recorded_paths():
    paths = PATHS[:3, :50]
    result = ji.regret(ji.Problem(ji.demand.paths(paths), 2), "gradient", max_level=40)
    setting = ji.learners.Setting(2, 1.0, 9.0, 40.0, 50.0)
    own = [
        ji.learners.rollout(ji.learners.Gradient(), setting, path)[1].cost.sum() for path in paths
    ]
    best = min(50 * plain_costs(level, paths).mean() for level in range(41))
    assert result.regret[-1] == pytest.approx(np.mean(own) - best, rel=1e-5)


@pytest.mark.parametrize("content", ["", "day,sold\n1,2", "1,2\n3", "1,5;2,5", "1,-2", "1,nan"])
def test_a_bad_file_of_paths_is_refused(content, tmp_path):
    (tmp_path / "paths.csv").write_text(content)
    with pytest.raises(ji.InputError):
        ji.demand.parse(f"paths:{tmp_path / 'paths.csv'}")


@pytest.mark.parametrize(
    "step", [lambda c, key: (c, -1.0), lambda c, key: (c, jnp.ones(2)), lambda c, key: 3.0]
)
def test_a_bad_process_is_refused(step):
    with pytest.raises(ji.InputError):
        ji.demand_paths(ji.demand.process(lambda key: 0, step), seeds=2, periods=3)


@pytest.mark.parametrize("content", ["1,2\n3,4", "1;2;\r\n;;\r\n3;4;", "1\t2\n3\t4\n", "1  2\n3 4"])
def test_paths_are_read_with_any_one_separator(content, tmp_path):
    (tmp_path / "paths.csv").write_text(content)
    assert ji.demand.parse(f"paths:{tmp_path / 'paths.csv'}").values.tolist() == [[1, 2], [3, 4]]


def test_a_process_knows_its_mean_even_when_first_asked_under_jit():
    law = ji.demand.process(lambda key: 0, lambda t, key: (t + 1, t % 2 * 4))
    assert jax.jit(lambda scale: scale * law.mean)(3.0) == 6
