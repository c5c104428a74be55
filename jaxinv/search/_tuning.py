"""`Tuning`: a tuned policy, with its costs."""

from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any

import jax

from jaxinv.base._results import CostParts, Result
from jaxinv.base._types import Columns, Floats, Ints
from jaxinv.base.output._drawing import Picture
from jaxinv.base.output._files import PathLike
from jaxinv.model.policies._neural import Neural
from jaxinv.model.policies._simple import Policy, Rounded
from jaxinv.model.policies._storage import save_policy
from jaxinv.report import _figures
from jaxinv.search._simple import parameters_of

if TYPE_CHECKING:
    from pandas import DataFrame


@dataclass(frozen=True, eq=False)
class Tuning(CostParts, Result):
    """A tuned policy.

    Attributes:
        policy: The policy. With whole-number demand its orders are whole too, unless they are
            constant: the best constant order is seldom whole, and rounding it can double the cost.
        cost, stderr: Its cost a period, simulated on demand that training never met.
        exact_cost: Its exact cost, where that is quick to find.
        optimal_cost: The optimal policy's, where that is quick to find.
        steps, training_cost: The course of the training.
        lead_time: The lead time that the policy is for.
        holding_cost, lost_sales_cost, ordering_cost, waste_cost: The parts of `cost`.
    """

    policy: Policy
    cost: float
    stderr: float
    exact_cost: float | None
    optimal_cost: float | None
    steps: Ints
    training_cost: Floats
    lead_time: int
    _: KW_ONLY
    _costs: tuple[float, ...] = field(default=(), repr=False)

    def _parts(self) -> tuple[float, ...]:
        return self._costs

    @property
    def gap(self) -> float | None:
        """How far the cost is above the optimum: 0.03 for 3%. None if that is not known."""
        cost = self.cost if self.exact_cost is None else self.exact_cost
        return cost / self.optimal_cost - 1 if self.optimal_cost else None

    @property
    def parameters(self) -> dict[str, Any]:
        """The policy's numbers by name; for a network, its size."""
        policy = self.policy.policy if isinstance(self.policy, Rounded) else self.policy
        if isinstance(policy, Neural):
            hidden = [len(bias) for _, bias in policy.layers[:-1]]
            return {"hidden": hidden, "weights": sum(x.size for x in jax.tree.leaves(policy))}
        return parameters_of(policy)

    def save(self, path: PathLike) -> None:
        """Writes the policy for `load_policy`."""
        save_policy(path, self.policy, lead_time=self.lead_time)

    def _columns(self) -> Columns:
        names = ("cost", "stderr", "exact_cost", "optimal_cost", "gap")
        values = self.parameters | {name: getattr(self, name) for name in names}
        return {name: [value] for name, value in values.items()}

    def _figure(self) -> Picture:
        return _figures.tuning(self.steps, self.training_cost, self.cost, self.optimal_cost)

    def _figure_of_a_batch(self, table: "DataFrame") -> Picture:
        return _figures.costs_by_problem(table)
