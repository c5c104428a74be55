"""Policies as files: JSON, with a version and a checksum. See docs/formats.md."""

import dataclasses
from typing import Any

import jax
import numpy as np

from jaxinv.base._inputs import InputError, check_lead_time
from jaxinv.base.arrays._pytree import is_number, numbers_in
from jaxinv.base.output._files import PathLike, write_atomically
from jaxinv.base.output._sealed import opened, sealed
from jaxinv.model.network._policies import Echelon, SharedNeural
from jaxinv.model.policies._checks import check_lead_time_of
from jaxinv.model.policies._classic import CLASSIC, DualBalancing, ProjectedLevel, VectorBaseStock
from jaxinv.model.policies._neural import Neural
from jaxinv.model.policies._simple import (
    BaseStock,
    ByPeriod,
    ByPhase,
    CappedBaseStock,
    ConstantOrder,
    MinMax,
    Policy,
    Rounded,
)
from jaxinv.model.policies._tables import Lookup, NetTree, Tree

FORMAT = "jaxinv-policy"
VERSION = 1
_KINDS: dict[str, Any] = {
    "base-stock": BaseStock,
    "capped": CappedBaseStock,
    "constant": ConstantOrder,
    "lookup": Lookup,
    "neural": Neural,
    "rounded": Rounded,
    "min-max": MinMax,
    "by-phase": ByPhase,
    "by-period": ByPeriod,
    "tree": Tree,
    "net-tree": NetTree,
    "vector": VectorBaseStock,
    "projected": ProjectedLevel,
    "dual-balancing": DualBalancing,
    "echelon": Echelon,
    "shared-neural": SharedNeural,
}


def _as_lists(tree: Any) -> Any:
    return jax.tree.map(lambda leaf: np.asarray(leaf).tolist(), tree)


def _encode(policy: Any) -> dict[str, Any]:
    """A policy as plain JSON values, with its `kind`."""
    kind = next((name for name, cls in _KINDS.items() if type(policy) is cls), None)
    if kind is None:
        if not numbers_in(policy) and jax.tree.leaves(policy):
            raise TypeError
        return {"kind": "custom", "leaves": _as_lists(numbers_in(policy))}
    if kind == "rounded":
        return {"kind": kind, "policy": _encode(policy.policy), "unit": policy.unit}
    if kind == "net-tree":
        rest = {"lift": float(policy.lift), "by_position": policy.by_position}
        return {"kind": kind, "tree": _encode(policy.tree), **rest}
    if kind in ("by-phase", "by-period"):
        periods = {"periods": policy.periods} if kind == "by-period" else {}
        return {"kind": kind, "policies": [_encode(each) for each in policy.policies], **periods}
    fields = [
        field.name
        for field in dataclasses.fields(policy)
        if not (field.kw_only and getattr(policy, field.name) == field.default)
    ]
    return {"kind": kind} | {name: _as_lists(getattr(policy, name)) for name in fields}


def _decode(stored: dict[str, Any], like: Any) -> Any:
    """The policy that `_encode` wrote. One of a user's own class takes its form from `like`."""
    fields = {name: value for name, value in stored.items() if name != "kind"}
    if stored["kind"] == "custom":
        template, structure = jax.tree.flatten(like)
        leaves = [np.array(leaf) for leaf in fields["leaves"]]
        if [leaf.shape for leaf in leaves] != [np.shape(leaf) for leaf in numbers_in(like)]:
            raise InputError(
                "it holds a policy of your own class: pass one of the same shape as like"
            )
        # Functions and keys come from `like`. A Python int stays one, for it may be a size.
        saved = iter(leaves)
        taken = [next(saved) if is_number(leaf) else leaf for leaf in template]
        pairs = zip(taken, template, strict=True)
        return jax.tree.unflatten(
            structure, [new.item() if isinstance(old, int) else new for new, old in pairs]
        )
    if stored["kind"] == "rounded":
        fields["policy"] = _decode(fields["policy"], like)
    elif stored["kind"] in ("by-phase", "by-period"):
        likes = (
            like.policies
            if isinstance(like, ByPhase | ByPeriod)
            else [like] * len(fields["policies"])
        )
        fields["policies"] = [
            _decode(*pair) for pair in zip(fields["policies"], likes, strict=True)
        ]
    elif stored["kind"] == "tree":
        fields["nodes"] = np.array(fields["nodes"], np.int32)
    elif stored["kind"] == "lookup":
        fields["orders"] = np.array(fields["orders"], np.int16)
    elif stored["kind"] == "net-tree":
        fields["tree"] = _decode(fields["tree"], like)
    elif _KINDS[stored["kind"]] in CLASSIC:
        fields = {name: np.array(v) if isinstance(v, list) else v for name, v in fields.items()}
    for name in (name for name in fields if name.endswith("layers")):
        fields[name] = tuple((np.array(w), np.array(b)) for w, b in fields[name])
    return _KINDS[stored["kind"]](**fields)


def save_policy(path: PathLike, policy: Policy, *, lead_time: int) -> None:
    """Writes `policy`, and the lead time that it is for, to one file, atomically."""
    lead_time = check_lead_time(lead_time)
    check_lead_time_of(policy, lead_time)
    try:
        content = sealed(FORMAT, VERSION, {"lead_time": lead_time, "policy": _encode(policy)})
    except (TypeError, ValueError):
        raise InputError("to be saved, a policy must be a pytree of finite numbers") from None
    write_atomically(path, content)


def load_policy(
    path: PathLike, *, lead_time: int | None = None, like: Policy | None = None
) -> Policy:
    """Reads a policy that `save_policy` or `jaxinv tune --save` wrote.

    Args:
        lead_time: If given, the file must be for this lead time.
        like: For a policy of your own class: one of the same shape, to take the saved numbers.
    """
    with opened(path, FORMAT, VERSION) as content:
        if lead_time not in (None, content["lead_time"]):
            raise InputError(f"it is for lead time {content['lead_time']}, not {lead_time}")
        policy: Policy = _decode(content["policy"], like)
    return policy
