"""Whether a policy suits a problem."""

from typing import Any

from jaxinv.base._inputs import InputError
from jaxinv.model.policies._classic import CLASSIC
from jaxinv.model.policies._neural import Neural
from jaxinv.model.policies._simple import (
    BaseStock,
    ByPhase,
    CappedBaseStock,
    ConstantOrder,
    MinMax,
    Rounded,
    is_policy,
    is_simple,
    parts_of,
)
from jaxinv.model.policies._tables import Lookup, NetTree, Tree
from jaxinv.model.system._problem import Problem
from jaxinv.model.system._system import is_plain, need_shared, phases_of

_FOR_ONE_LEAD_TIME = (Lookup, Tree, Neural, *CLASSIC)


def runs_in_numpy(policy: object) -> bool:
    known = (BaseStock, CappedBaseStock, ConstantOrder, MinMax, ByPhase, Lookup, Tree, Neural)
    return all(type(part) in (*known, *CLASSIC, Rounded, NetTree) for part in parts_of(policy))


def reads_position_alone(policy: object) -> bool:
    return policy.by_position if isinstance(policy, NetTree) else is_simple(policy)


def may_read_phase(policy: object) -> bool:
    return not is_simple(policy) or any(isinstance(part, ByPhase) for part in parts_of(policy))


def _not_a_policy(given: object) -> InputError:
    return InputError(f"policy must be an object with a method order(state), not {given!r}")


def check_lead_time_of(policy: object, lead_time: int) -> None:
    if not is_policy(policy):
        raise _not_a_policy(policy)
    for part in parts_of(policy):
        if isinstance(part, _FOR_ONE_LEAD_TIME) and part.lead_time != lead_time:
            raise InputError(
                f"this policy was made for lead time {part.lead_time}, not {lead_time}"
            )


def check_policy(policy: object, problem: Problem) -> None:
    """Refuses a policy that was made for another lead time, shelf life or number of phases."""
    policy = policy.tree if isinstance(policy, NetTree) else policy
    parts = parts_of(policy)
    if any(isinstance(part, _FOR_ONE_LEAD_TIME) for part in parts):
        need_shared(problem, "a table or a network of orders", "lead_time")
    check_lead_time_of(policy, problem.lead_time)
    for part in parts:
        if isinstance(part, ByPhase):
            need_shared(problem, "ByPhase", "review", "_cycle", "_regimes")
            if phases_of(problem) % len(part.policies):
                raise InputError(
                    f"ByPhase has {len(part.policies)} policies, but this problem's reviews and "
                    f"demand repeat every {phases_of(problem)} period(s)"
                )
        if isinstance(part, Tree | Neural):
            made_for = part.shelf_life, part.phases
            if isinstance(part, Neural) and made_for == (0, 1):  # it reads neither
                continue
            need_shared(problem, "this policy", "shelf_life", "review", "_cycle", "_regimes")
            if made_for != (problem.shelf_life or 0, phases_of(problem)) or is_plain(problem):
                raise InputError(
                    "this policy was made for a problem with other order rules, with a shelf life "
                    f"of {part.shelf_life or 'none'} and {part.phases} phase(s)"
                )


def policy_for_each(policy: object, count: int) -> list[Any]:
    """A list of `count` policies, from one for all problems or a list with one for each."""
    if is_policy(policy) or isinstance(policy, str):
        return [policy] * count
    if not isinstance(policy, list | tuple):
        raise _not_a_policy(policy)
    if len(policy) != count:
        raise InputError(
            f"there are {count} problems and {len(policy)} policies: give one for each"
        )
    return list(policy)
