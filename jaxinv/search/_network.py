"""Tuning a network's policy, with the trainer of single systems."""

from dataclasses import dataclass, field, replace
from typing import Any

import jax
import numpy as np

from jaxinv.base._inputs import REPORT_STREAM, InputError, choice
from jaxinv.base._progress import progress_bar
from jaxinv.base._results import Result, mean_and_stderr
from jaxinv.base._types import Columns, Floats, Ints
from jaxinv.base.arrays._pytree import traced
from jaxinv.base.arrays._scope import runner_scope
from jaxinv.base.output._drawing import Picture
from jaxinv.base.output._files import PathLike
from jaxinv.model.demand._sampler import Stream
from jaxinv.model.network._copula import Copula
from jaxinv.model.network._locations import Locations
from jaxinv.model.network._network import Network, check_network
from jaxinv.model.network._policies import Echelon, SharedNeural, check_network_policy, first_levels
from jaxinv.model.policies._storage import save_policy
from jaxinv.optimise._policy import STEPS_A_CALL, Schedule, Task, TrainingPaths, train_task
from jaxinv.optimise._trainable import Trainable
from jaxinv.optimise._trainer import Optimizer
from jaxinv.report import _figures
from jaxinv.simulate._network import simulated_network

_LANES = 1024  # stores × paths in a batch of a neural policy, as far as these limits allow:
_PATHS = 32, 128


@dataclass(frozen=True, eq=False)
class NetworkTuning(Result):
    """A tuned policy for a network, and how it does on demand that training never met.

    Attributes:
        cost, stderr: Of the whole network, a period.
        location: The stores' names, and then the warehouses'.
        location_cost: Of each of those.
        fill_rate: The share of each store's demand that is met at once. NaN for a warehouse.
        steps, training_cost: The course of the training.
    """

    policy: Any
    cost: float
    stderr: float
    location: tuple[str, ...]
    location_cost: Floats
    fill_rate: Floats
    steps: Ints
    training_cost: Floats
    _lead_time: int = field(repr=False)

    def save(self, path: PathLike) -> None:
        """Writes the policy for `load_policy`."""
        save_policy(path, self.policy, lead_time=self._lead_time)

    def _columns(self) -> Columns:
        columns = {
            "location": self.location,
            "cost": self.location_cost,
            "fill_rate": self.fill_rate,
        }
        if isinstance(self.policy, Echelon):
            columns["level"] = np.append(self.policy.store_levels, self.policy.warehouse_levels)
        return columns

    def _figure(self) -> Picture:
        return _figures.locations(list(self.location), self.location_cost, self.fill_rate)


def _schedule(network: Network, policy: object, steps: int | None) -> Schedule:
    window = sum(each.lead_time + each.review - 1 for each in network.warehouses)
    window += max(store.lead_time + store.review for store in network.stores)
    periods: dict[str, Any] = {"warmup": 10 + 3 * window, "scored": 30 + 2 * window}
    if isinstance(policy, Echelon):
        return Schedule(steps or 800, paths=128, learning_rate=0.1, **periods)
    paths = int(np.clip(_LANES // len(network.stores), *_PATHS))
    rate = 0.01 / len(network.warehouses) ** 2  # in a chain, one bad step starves all below it
    return Schedule(steps or 1200, paths=paths, learning_rate=rate, **periods)


def _task(network: Network, locations: Any, policy: Any) -> Task:
    own = policy if isinstance(policy, Echelon | SharedNeural) else Trainable.of(policy)
    start = jax.tree.map(lambda leaf: np.asarray(leaf, np.float32), own)
    facts = locations.mean.T, locations.sd.T, locations.lead_time.T
    spreads = np.asarray(first_levels(*facts, locations.stores)[1][0])
    if isinstance(policy, Echelon):
        scale = Echelon(spreads[: locations.stores], spreads[locations.stores :])
    else:
        fixed = isinstance(policy, SharedNeural)
        scale = jax.tree.map(lambda leaf: 1 if fixed else np.sqrt(np.mean(leaf**2)) or 1, start)
    usual = np.mean(np.asarray(locations.sd * (locations.holding + locations.penalty))) or 1
    source: Any = Copula.of(network)
    return Task(locations, source, start, jax.tree.map(np.float32, scale), np.float32(usual))


def tune_network(
    network: Network,
    policy: Any,
    optimizer: Optimizer | None,
    steps: int | None,
    seed: int,
    progress: bool,
) -> NetworkTuning:
    """Trains a network's policy, and then simulates it on fresh demand."""
    check_network(network)
    if traced(network):
        raise InputError("tune cannot run under jit, vmap or grad; use average_cost there")
    with runner_scope(), jax.transfer_guard("allow"):  # the network's few numbers, once
        if isinstance(policy, str):
            neural = choice("policy for a network", policy, ("neural", "echelon")) == "neural"
            policy = SharedNeural.init(network, seed=seed) if neural else Echelon.init(network)
        check_network_policy(policy, network)
        schedule = _schedule(network, policy, steps)
        # Rounded shipments would leave training poised between two whole numbers.
        locations = replace(Locations.of(network), whole=False)
        stocks: Any = locations.empty(schedule.paths, np.array(seed, np.uint32))
        task = _task(network, locations, policy)
    with progress_bar("Training", schedule.steps, progress) as on_progress:
        trained, costs = train_task(
            task, TrainingPaths(stocks, Stream.at(seed), None), optimizer, schedule, on_progress
        )
    trained = jax.tree.map(lambda leaf: np.asarray(leaf, np.float64), trained)
    if isinstance(trained, Echelon):
        trained = jax.tree.map(
            lambda levels: np.maximum(levels.round() if network._whole else levels, 0), trained
        )
    trained = trained.policy if isinstance(trained, Trainable) else trained

    means = simulated_network(network, trained, seed ^ REPORT_STREAM)
    terms = jax.tree.map(np.asarray, jax.device_get(locations))
    paid = np.asarray(means.cost(terms))
    cost, stderr = mean_and_stderr(paid.sum(0))
    met = 1 - means.lost.mean(1) / np.maximum(terms.mean[:, 0], 1e-300)
    return NetworkTuning(
        trained,
        float(cost),
        float(stderr),
        tuple(network.names),
        paid.mean(1),
        np.where(np.arange(len(met)) < locations.stores, met.clip(0, 1), np.nan),
        np.minimum(np.arange(1, len(costs) + 1) * STEPS_A_CALL, schedule.steps),
        costs * len(met),
        network.warehouses[0].lead_time,
    )
