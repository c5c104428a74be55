"""Policies as files: JSON, with a version and a checksum. See docs/formats.md."""

import dataclasses
import hashlib
import json
from pathlib import Path
from typing import Any

import jax
import numpy as np

from jaxinv.base._files import PathLike, write_atomically
from jaxinv.base._inputs import InputError, check_lead_time
from jaxinv.model._policies import (
    BaseStock,
    CappedBaseStock,
    ConstantOrder,
    Lookup,
    Neural,
    Policy,
    Rounded,
    check_policy,
)

FORMAT, VERSION = "jaxinv-policy", 1
_KINDS: dict[str, Any] = {
    "base-stock": BaseStock,
    "capped": CappedBaseStock,
    "constant": ConstantOrder,
    "lookup": Lookup,
    "neural": Neural,
    "rounded": Rounded,
}


def _as_lists(tree: Any) -> Any:
    return jax.tree.map(lambda leaf: np.asarray(leaf).tolist(), tree)


def _encode(policy: Any) -> dict[str, Any]:
    kind = next((name for name, cls in _KINDS.items() if type(policy) is cls), None)
    if kind is None:
        return {"kind": "custom", "leaves": _as_lists(jax.tree.leaves(policy))}
    if kind == "rounded":
        return {"kind": kind, "policy": _encode(policy.policy), "unit": policy.unit}
    fields = (field.name for field in dataclasses.fields(policy))
    return {"kind": kind} | {name: _as_lists(getattr(policy, name)) for name in fields}


def _decode(stored: dict[str, Any], like: Any) -> Any:
    fields = {name: value for name, value in stored.items() if name != "kind"}
    if stored["kind"] == "custom":
        template, structure = jax.tree.flatten(like)
        leaves = [np.array(leaf) for leaf in fields["leaves"]]
        if [leaf.shape for leaf in leaves] != [np.shape(leaf) for leaf in template]:
            raise InputError(
                "it holds a policy of your own class: pass one of the same shape as like"
            )
        return jax.tree.unflatten(structure, leaves)
    if stored["kind"] == "rounded":
        fields["policy"] = _decode(fields["policy"], like)
    elif stored["kind"] == "lookup":
        fields["orders"] = np.array(fields["orders"], np.int16)
    elif stored["kind"] == "neural":
        fields["layers"] = tuple((np.array(w), np.array(b)) for w, b in fields["layers"])
    return _KINDS[stored["kind"]](**fields)


def _checksum(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True, allow_nan=False).encode()).hexdigest()


def save_policy(path: PathLike, policy: Policy, *, lead_time: int) -> None:
    """Writes `policy`, and the lead time that it is for, to one file, atomically."""
    lead_time = check_lead_time(lead_time)
    check_policy(policy, lead_time)
    content = {"format": FORMAT, "version": VERSION, "lead_time": lead_time}
    try:
        content["policy"] = _encode(policy)
        content["sha256"] = _checksum(content)
    except (TypeError, ValueError):
        raise InputError("to be saved, a policy must be a pytree of finite numbers") from None
    write_atomically(path, json.dumps(content).encode() + b"\n")


def load_policy(path: PathLike, *, lead_time: int | None = None, like: Any = None) -> Policy:
    """Reads a policy that `save_policy` or `jaxinv tune --save` wrote.

    Args:
        lead_time: If given, the file must be for this lead time.
        like: For a policy of your own class: one of the same shape, to take the saved numbers.
    """
    try:
        content = json.loads(Path(path).read_bytes())
        if not isinstance(content, dict) or content.get("format") != FORMAT:
            raise InputError("it is not a jaxinv policy file")
        if content["version"] != VERSION:
            raise InputError(f"it has format version {content['version']!r}: upgrade jaxinv")
        if content.pop("sha256") != _checksum(content):
            raise InputError("it is damaged: its checksum does not match")
        if lead_time not in (None, content["lead_time"]):
            raise InputError(f"it is for lead time {content['lead_time']}, not {lead_time}")
        policy: Policy = _decode(content["policy"], like)
    except InputError as error:
        raise InputError(f"cannot load {path}: {error}") from None
    except OSError as error:
        raise InputError(f"cannot load {path}: {error.strerror}") from None
    except (ValueError, KeyError, TypeError, RecursionError) as error:
        raise InputError(f"cannot load {path}: it is damaged, or not a policy ({error})") from None
    return policy
