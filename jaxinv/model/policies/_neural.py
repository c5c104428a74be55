"""A policy that is a small network."""

from dataclasses import KW_ONLY
from typing import Any

import numpy as np

from jaxinv.base._inputs import check_seed, whole
from jaxinv.base.arrays._engines import Values, engine_of, least
from jaxinv.base.arrays._network import Layers, forward, random_layers
from jaxinv.base.arrays._pytree import pytree
from jaxinv.model.policies._simple import order_up_to
from jaxinv.model.policies._tables import stock_line
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._scale import bulk_moments, position_bound
from jaxinv.model.system._system import is_plain, phases_of
from jaxinv.model.system._views import FullState, State

_FIRST_GAIN = 0.1  # of the last layer: an untrained network orders about the mean demand
_SHARPNESS = 8  # of the softplus, which so reaches 0 in effect and yet keeps a gradient there
_RULED_HEADROOM = 1.5  # over the bound on the position, where no theorem gives that bound


def never_negative(wanted: Values) -> Values:
    """An order, from what a network wants. Both are in standard deviations of demand."""
    return engine_of(wanted).xp.logaddexp(_SHARPNESS * wanted, 0) / _SHARPNESS


@pytree("lead_time", "mean", "sd", "max_position", "shelf_life", "phases")
class Neural:
    """A small network from the state to the order. Make one with `Neural.init`, then `tune` it.

    Attributes:
        layers: The weights and biases.
        lead_time: The lead time that the network is for.
        mean, sd: Those of demand, which put inputs and output on a scale of about 1.
        max_position: The network never orders the position above this.
        shelf_life, phases: With these it also sees the stock's ages, and the phase.
    """

    layers: Layers
    lead_time: int
    mean: float
    sd: float
    max_position: float
    _: KW_ONLY
    shelf_life: int = 0
    phases: int = 1

    @classmethod
    def init(cls, problem: Problem, *, width: int = 32, depth: int = 2, seed: int = 0) -> "Neural":
        """An untrained network with `depth` hidden layers, which orders about the mean demand."""
        hidden = [whole("width", width, least=1, most=1024)] * whole("depth", depth, most=16)
        life = problem.shelf_life or 0
        phases = phases_of(problem)
        inputs = max(problem.lead_time, 1) + max(life - 1, 0) + phases * (phases > 1)
        layers = random_layers([inputs, *hidden, 1], _FIRST_GAIN, check_seed(seed))
        mean, sd = bulk_moments(problem)
        scales = mean * problem.review, sd * problem.review**0.5 or mean or 1.0
        most = position_bound(problem) * (1 if is_plain(problem) else _RULED_HEADROOM)
        return cls(layers, problem.lead_time, *scales, most, shelf_life=life, phases=phases)

    def order(self, state: State | FullState) -> Values:
        wanted = self.mean / self.sd + forward(self.layers, self._inputs(state))[..., 0]
        return least(self.sd * never_negative(wanted), order_up_to(self.max_position, state))

    def _inputs(self, state: Any) -> Values:
        """The stock that will have arrived by each period, less the mean demand; ages; phase."""
        engine = engine_of(state.on_hand)
        line = stock_line(state)
        periods = np.arange(1, line.shape[-1] + 1)
        supply = engine.dot(line, np.tri(periods.size).T)
        inputs = [(supply - self.mean * periods) / (self.sd * np.sqrt(periods))]
        if self.shelf_life:
            inputs.append(engine.dot(state.ages, np.tri(self.shelf_life).T[:, :-1]) / self.sd)
        if self.phases > 1:
            inputs.append((state.phase[..., None] == np.arange(self.phases)).astype(line.dtype))
        return engine.xp.concatenate(inputs, -1)
