"""Whether a policy suits a problem."""

from jaxinv.base._inputs import InputError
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
from jaxinv.model.system._system import is_plain, phases_of


def runs_in_numpy(policy: object) -> bool:
    known = (BaseStock, CappedBaseStock, ConstantOrder, MinMax, ByPhase, Lookup, Tree, Neural)
    return all(type(part) in (*known, Rounded, NetTree) for part in parts_of(policy))


def reads_position_alone(policy: object) -> bool:
    return policy.by_position if isinstance(policy, NetTree) else is_simple(policy)


def check_lead_time_of(policy: object, lead_time: int) -> None:
    if not is_policy(policy):
        raise InputError(f"policy must be an object with a method order(state), not {policy!r}")
    for part in parts_of(policy):
        if isinstance(part, Lookup | Tree | Neural) and part.lead_time != lead_time:
            raise InputError(
                f"this policy was made for lead time {part.lead_time}, not {lead_time}"
            )


def check_policy(policy: object, problem: Problem) -> None:
    policy = policy.tree if isinstance(policy, NetTree) else policy
    check_lead_time_of(policy, problem.lead_time)
    life = problem.shelf_life or 0
    phases = phases_of(problem)
    for part in parts_of(policy):
        if isinstance(part, ByPhase) and phases % len(part.policies):
            raise InputError(
                f"ByPhase has {len(part.policies)} policies, but this problem's reviews and demand "
                f"repeat every {phases} period(s)"
            )
        if isinstance(part, Tree | Neural):
            blind = isinstance(part, Neural) and (part.shelf_life, part.phases) == (0, 1)
            if not blind and (
                (part.shelf_life, part.phases) != (life, phases) or is_plain(problem)
            ):
                raise InputError(
                    "this policy was made for a problem with other order rules, with a shelf life "
                    f"of {part.shelf_life or 'none'} and {part.phases} phase(s)"
                )
