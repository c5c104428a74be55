"""A problem: the demand law, and the terms on which stock is ordered and held."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from jaxinv.base._inputs import MAX_CYCLE, InputError, check_lead_time, number, whole
from jaxinv.base._pytree import assign, pytree, quantity, traced
from jaxinv.base._types import Numeric
from jaxinv.model.demand._cycle import laws_of
from jaxinv.model.demand._law import Law
from jaxinv.model.demand._mixtures import as_law
from jaxinv.model.system._rules import DEFAULTS, STATIC, check_rules
from jaxinv.model.system._state import FullState, State, first_state


@dataclass(frozen=True, kw_only=True)
class Rules:
    """What the paper's model lacks. See `Problem`."""

    fixed_cost: Numeric = 0.0
    pack: Numeric | None = None
    min_order: Numeric | None = None
    review: int = 1
    shelf_life: int | None = None
    waste_cost: Numeric = 0.0
    issue: str = "fifo"

    def __post_init__(self) -> None:
        used = check_rules({name: getattr(self, name) for name in DEFAULTS}, quantity)
        assign(self, **DEFAULTS | used, _unused=tuple(n for n in DEFAULTS if n not in used))


@pytree("lead_time", *STATIC)
class Problem(Rules):
    """A lost-sales inventory problem. A pytree of its costs, quantities and law.

    Attributes:
        demand: The law F of a period's demand, from `jaxinv.demand` or frozen from `scipy.stats`.
        lead_time: L, the whole periods from an order to its arrival.
        holding: h, the cost of a unit left over at the end of a period.
        penalty: p, the cost of a unit of lost demand.
        fixed_cost: Paid for each order above zero.
        pack, min_order: An order is rounded up to a multiple of `pack` that is at least
            `min_order`. Zero stays zero.
        review: Orders can be placed only in periods 0, R, 2R, …
        shelf_life: A unit that arrives in period t sells until t + m − 1. If it is unsold then,
            it pays holding and `waste_cost`, and goes.
        issue: "fifo" sells the oldest units first, and "lifo" the youngest.
    """

    demand: Law
    lead_time: int = 0
    holding: Numeric = 1.0
    penalty: Numeric = 9.0

    def __post_init__(self) -> None:
        super().__post_init__()
        assign(
            self,
            demand=as_law(self.demand),
            lead_time=check_lead_time(self.lead_time),
            holding=quantity("holding", self.holding),
            penalty=quantity("penalty", self.penalty),
        )
        whole("the common cycle of review and demand", phases_of(self), most=MAX_CYCLE)

    def initial_state(self, state: Any = None) -> Any:
        """The state for `step` to start from: an empty system, or `state` with its stock fresh."""
        return start_of(self, state)


@pytree("lead_time")
class Terms:
    """A problem without its demand law: all that `step` needs."""

    lead_time: int
    holding: Numeric
    penalty: Numeric

    def sharp_bias_bound(self, level: Numeric) -> Numeric:
        """(p + (L + 1)h) x: the most that moving x units changes base-stock's total cost."""
        return (self.penalty + (self.lead_time + 1) * self.holding) * level


@pytree("lead_time", "cycle", *STATIC)
class FullTerms(Rules, Terms):
    """Terms with order rules or a shelf life, or for demand with a `cycle` of several periods."""

    cycle: int = 1


_NO_RULES = Rules()


def rules_of(terms: Problem | Terms) -> Rules:
    return terms if isinstance(terms, Rules) else _NO_RULES


def rules_used(terms: Problem | Terms) -> dict[str, Any]:
    rules = rules_of(terms)
    return {name: getattr(rules, name) for name in DEFAULTS if name not in vars(rules)["_unused"]}


def _cycle_of(terms: Problem | Terms) -> int:
    return len(laws_of(terms.demand)) if isinstance(terms, Problem) else getattr(terms, "cycle", 1)


def phases_of(terms: Problem | Terms) -> int:
    """The periods after which both reviews and demand repeat."""
    return math.lcm(rules_of(terms).review, _cycle_of(terms))


def is_plain(terms: Problem | Terms) -> bool:
    """Whether this is the paper's model."""
    return not rules_used(terms) and _cycle_of(terms) == 1


def need_plain(problem: Problem | Terms, who: str) -> None:
    if not is_plain(problem):
        used = [*rules_used(problem), *["cyclic demand"] * (_cycle_of(problem) > 1)]
        raise InputError(
            f"{who} assumes the paper's model, which has no {' or '.join(used)}. "
            "For such a problem use cost_curve, tune, evaluate or solve"
        )


def start_of(terms: Problem | Terms, state: Any = None) -> Any:
    ages = None if is_plain(terms) else rules_of(terms).shelf_life or 0
    return first_state(terms.lead_time, ages, state)


def empty_states(terms: Problem | Terms, *batch: int, dtype: Any = np.float32) -> Any:
    """A batch of empty systems, in NumPy."""
    waiting, life = max(terms.lead_time - 1, 0), rules_of(terms).shelf_life or 0
    state = State._make((np.zeros(batch, dtype), np.zeros((*batch, waiting), dtype)))
    if is_plain(terms):
        return state
    return FullState._make((*state, np.zeros(batch, np.int32), np.zeros((*batch, life), dtype)))


def terms_of(problem: Problem) -> Terms:
    basic = problem.lead_time, float(problem.holding), float(problem.penalty)
    if is_plain(problem):
        return Terms(*basic)
    return FullTerms(*basic, _cycle_of(problem), **rules_used(problem))


def check_problem(problem: object) -> None:
    """Drivers run on the host, and take one problem with concrete values."""
    if not isinstance(problem, Problem):
        raise InputError(f"problem must be a jaxinv.Problem, not {problem!r}")
    if traced(problem):
        raise InputError(
            "this function cannot run under jit, vmap or grad; "
            "use rollout, base_stock_cost, average_cost or exact_cost there"
        )
    number("holding", problem.holding)
    number("penalty", problem.penalty)
    check_rules(rules_used(problem))
