"""The text form of a demand law, and the valid parameters of each family. Free of JAX."""

import os
import re
from typing import Any, NamedTuple

import numpy as np

from jaxinv.base._inputs import InputError, choice, number, numbers, whole
from jaxinv.base._types import Floats

FAMILIES = {
    "poisson": ("mean",),
    "geometric": ("mean",),
    "negbin": ("mean", "sd"),
    "uniform": ("low", "high"),
    "gamma": ("mean", "sd"),
    "lognormal": ("mean", "sd"),
    "normal": ("mean", "sd"),
    "moments": ("mean", "sd"),
}
MAX_VALUES = 1_000_000


class Spec(NamedTuple):
    """A family, "pmf", "cycle", "markov", "paths", "example" or "file"; and its arguments."""

    kind: str
    arguments: tuple[Any, ...]


def parse_spec(text: str) -> Spec:
    """Splits a text such as "gamma:10,4" into its kind and its arguments. No file is read."""
    head, _, rest = text.partition(":")
    kind = head.strip().lower()
    if kind in FAMILIES:
        parts = rest.split(",") if rest.strip() else []
        if len(parts) != len(FAMILIES[kind]):
            form = ",".join(FAMILIES[kind]).upper()
            raise InputError(f"demand {text!r} must have the form {kind}:{form}")
        return Spec(kind, check_parameters(kind, *parts))
    if kind == "pmf":
        return Spec(kind, _parse_pmf(rest))
    if kind == "paths":
        if not os.path.isfile(rest):
            raise InputError(f"demand file {rest!r} does not exist")
        return Spec(kind, (rest,))
    if kind == "cycle":
        return Spec(kind, _parse_laws(rest))
    if kind == "markov":
        laws, found, rows = rest.rpartition("@")
        if not found:
            raise InputError(f"demand {text!r} must have the form markov:LAW/LAW@P,P/P,P")
        return Spec(kind, (_parse_laws(laws), [row.split(",") for row in rows.split("/")]))
    if kind == "example":
        name, _, item = rest.strip().partition("/")
        return Spec(kind, (f"example:{name}", item))
    # Both a path and an item's name may hold colons.
    for at in (index for index, letter in enumerate(text) if letter == ":"):
        if os.path.isfile(text[:at]):
            return Spec("file", (text[:at], text[at + 1 :]))
    if os.path.isfile(text):
        raise InputError(f"demand {text!r} is a file: name an item too, as {text}:ITEM")
    if any(mark in text.rpartition(":")[0] for mark in "./\\"):
        raise InputError(f"demand file {text.rpartition(':')[0]!r} does not exist")
    return Spec(
        choice("demand law", head, [*FAMILIES, "pmf", "cycle", "markov", "paths", "example"]), ()
    )


def _parse_laws(text: str) -> tuple[Spec, ...]:
    """A slash parts two laws only where a family's name follows it."""
    parts = re.split(rf"/(?=\s*(?:{'|'.join([*FAMILIES, 'pmf', 'example'])}):)", text, flags=re.I)
    return tuple(map(parse_spec, parts))


def _parse_pmf(text: str) -> tuple[Floats, Floats]:
    entries = [entry.split("=") for entry in text.split(",")]
    if {len(entry) for entry in entries} not in ({1}, {2}):
        raise InputError(f"demand 'pmf:{text}' must be pmf:P0,P1,… or pmf:VALUE=P,VALUE=P,…")
    values = [entry[0] for entry in entries] if "=" in text else None
    return check_pmf([entry[-1] for entry in entries], values)


def check_parameters(family: str, *given: Any) -> tuple[float, ...]:
    """A family's parameters as floats. It refuses any that give no such law."""
    positive = family in ("gamma", "lognormal", "negbin")
    values = tuple(
        number(f"the {name} of {family} demand", value, positive=positive)
        for name, value in zip(FAMILIES[family], given, strict=True)
    )
    if family == "uniform" and values[0] > values[1]:
        raise InputError(f"uniform demand has an empty range: low {values[0]:g} is above high")
    if family == "negbin" and values[1] ** 2 <= values[0]:
        raise InputError(
            f"negbin demand needs sd above √mean = {values[0] ** 0.5:.4g}, not {values[1]:g}; "
            "for less spread use poisson or pmf"
        )
    if family == "moments":
        mean, sd = values
        least = (mean % 1 * (1 - mean % 1)) ** 0.5
        if sd < least * (1 - 1e-9) or (sd and not mean):
            needs = f"of at least {least:.4g}" if mean else "of 0"
            raise InputError(f"whole numbers with mean {mean:g} have an sd {needs}, not {sd:g}")
    return values


def check_pmf(probabilities: Any, values: Any) -> tuple[Floats, Floats]:
    shares = numbers("demand probabilities", probabilities)
    atoms = np.arange(float(shares.size)) if values is None else numbers("demand values", values)
    if shares.ndim != 1 or atoms.shape != shares.shape:
        raise InputError("demand values and probabilities must be two flat lists of one length")
    whole("the number of demand values", atoms.size, most=MAX_VALUES)
    if abs(shares.sum() - 1) > 1e-6:
        raise InputError(f"demand probabilities must sum to 1, not {shares.sum():.8g}")
    return shares / shares.sum(), atoms
