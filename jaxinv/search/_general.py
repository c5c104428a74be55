"""One policy for a family of problems: `tune(problems, "general")`, and the one that ships."""

import functools
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import jax
import numpy as np

from jaxinv.base._inputs import InputError, whole
from jaxinv.base._progress import progress_bar
from jaxinv.base._results import Result
from jaxinv.base._types import Columns, Floats, Ints
from jaxinv.base.output._drawing import Picture
from jaxinv.base.output._files import PathLike, write_atomically
from jaxinv.base.output._sealed import opened, sealed
from jaxinv.model.policies._neural import Neural
from jaxinv.model.policies._simple import BaseStock, Policy, Rounded
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._scale import critical_tail
from jaxinv.optimise._policy import steps_of_calls
from jaxinv.optimise._trainer import Optimizer
from jaxinv.optimise.general._description import SHAPE, check_describable, describe
from jaxinv.optimise.general._network import Weights, layers_for
from jaxinv.optimise.general._training import make_schedule, train_weights
from jaxinv.report import _figures

PRETRAINED = Path(__file__).with_name("pretrained.json")
_FORMAT, _VERSION = "jaxinv-general-policy", 1
_WIDTH, _DEPTH = 64, 3
_LONGEST = 40  # lead time: compiling grows with it
_DECIMALS = 5  # of a weight: more change no order, and would only lengthen the file
_LEAST_SPREAD = 0.05  # a feature that hardly varies in training is not magnified beyond this
_SHAPE_SLACK = 0.05  # how far a law's shape may lie outside those of the training


def _sizes(problem: Problem) -> dict[str, float]:
    law = problem.demand
    return {
        "lead time": problem.lead_time,
        "p / h": float(problem.penalty / problem.holding),
        "mean demand": float(law.mean),
        "sd / mean": float(law.sd / law.mean),
    }


@dataclass(frozen=True, eq=False)
class GeneralTuning(Result):
    """One network that was trained on a family of problems, and is told which of them it meets.

    Attributes:
        ranges: The least and greatest lead time, p / h, mean demand and sd / mean that it serves.
        steps, training_cost: The course of the training. That cost is the mean over the problems,
            each as a share of a rough guess at its optimum.
    """

    ranges: dict[str, tuple[float, float]]
    steps: Ints = field(repr=False)
    training_cost: Floats = field(repr=False)
    _weights: Weights = field(repr=False)
    _features: Floats = field(repr=False)  # rows: the mean, spread, least and greatest in training

    def policy_for(self, problem: Problem) -> Policy:
        """An ordinary policy. With whole-number demand its orders are whole too.

        With no lead time it is the newsvendor's level, which is optimal.

        Raises:
            InputError: The problem is unlike those of the training.
        """
        check_describable(problem, "a general policy")
        for name, size in _sizes(problem).items():
            low, high = self.ranges[name]
            if not low * (1 - 1e-9) <= size <= high * (1 + 1e-9):
                raise InputError(
                    f"this policy was trained for a {name} of {low:g} to {high:g}, and this "
                    f"problem's is {size:g}: use tune, which trains for the problem itself"
                )
        law = problem.demand
        if problem.lead_time == 0:
            return BaseStock(float(law._quantile(critical_tail(problem))))
        described = describe(problem)
        centre, spread, least, greatest = self._features
        outside = np.maximum(least - described.features, described.features - greatest)
        if outside[SHAPE].max() > _SHAPE_SLACK:
            raise InputError(
                "this policy was trained on no law of demand with such a shape: use tune, which "
                "trains for the problem itself"
            )
        layers = layers_for(
            self._weights, (described.features - centre) / spread, problem.lead_time
        )
        mean, sd, unit = float(law.mean), float(law.sd), law._unit()
        policy = Neural(
            layers, problem.lead_time, mean, sd, round(float(described.highest) * sd, 9)
        )
        return policy if unit is None else Rounded(policy, unit)

    def save(self, path: PathLike) -> None:
        """Writes it for `GeneralTuning.load`."""
        arrays = {name: getattr(self, name) for name in ("steps", "training_cost")}
        arrays |= self._weights._asdict() | {"features": self._features}
        content = jax.tree.map(np.ndarray.tolist, arrays) | {"ranges": self.ranges}
        write_atomically(path, sealed(_FORMAT, _VERSION, content))

    @classmethod
    def load(cls, path: PathLike) -> "GeneralTuning":
        """What `save` wrote."""
        with opened(path, _FORMAT, _VERSION) as stored:
            networks = (
                tuple((np.array(matrix), np.array(bias)) for matrix, bias in stored[name])
                for name in Weights._fields
            )
            ranges = {name: (low, high) for name, (low, high) in stored["ranges"].items()}
            course = np.array(stored["steps"]), np.array(stored["training_cost"])
            return cls(ranges, *course, Weights(*networks), np.array(stored["features"]))

    def _columns(self) -> Columns:
        return {"step": self.steps, "training_cost": self.training_cost}

    def _figure(self) -> Picture:
        return _figures.general_training(self.steps, self.training_cost)


def tune_general(
    problems: Sequence[Problem],
    optimizer: Optimizer | None,
    steps: int | None,
    seed: int,
    progress: bool,
) -> GeneralTuning:
    """Trains one network on all the `problems`, whose extremes become its ranges."""
    whole("the number of problems", len(problems), least=1, most=200_000)
    for at, problem in enumerate(problems):
        check_describable(problem, f"a general policy (problem {at})")
    sizes = list(map(_sizes, problems))
    ranges = {name: (min(s[name] for s in sizes), max(s[name] for s in sizes)) for name in sizes[0]}
    longest = whole("a general policy's lead time", ranges["lead time"][1], most=_LONGEST)

    pool = jax.tree.map(lambda *each: np.array(each, np.float32), *map(describe, problems))
    features = pool.features.astype(float)
    centre, spread = features.mean(0), np.maximum(features.std(0), _LEAST_SPREAD)
    pool = pool._replace(features=(features - centre) / spread)
    start = Weights.random(len(centre), longest, _WIDTH, _DEPTH, seed)
    schedule = make_schedule(longest, steps)
    with progress_bar("Tuning", schedule.steps, progress) as on_progress:
        weights, costs = train_weights(pool, start, optimizer, schedule, seed, on_progress)

    weights, costs = jax.tree.map(lambda part: part.round(_DECIMALS), (weights, costs))
    summary = np.array([centre, spread, features.min(0), features.max(0)])
    return GeneralTuning(ranges, np.cumsum(steps_of_calls(schedule)), costs, weights, summary)


@functools.cache
def _shipped() -> GeneralTuning:
    return GeneralTuning.load(PRETRAINED)


def pretrained(problem: Problem) -> Policy:
    """A policy near the optimum of the paper's model, from a network that ships with the package.

    It serves a mean demand of 0.5 to 50 with an sd of 0.1 to 3 times that, a lead time of up to 10,
    and p / h of 2 to 100. It refuses any other problem.

    >>> import jaxinv as ji
    >>> problem = ji.Problem(ji.demand.poisson(5), lead_time=4)
    >>> round(ji.evaluate(problem, pretrained(problem)).cost, 2)
    6.84
    """
    return _shipped().policy_for(problem)
