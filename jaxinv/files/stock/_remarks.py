"""Warnings about one series, with their kind and what is at stake."""

import math

RUNS_OUT, LATE, EXCESS, DEAD, CANCEL, CHECK = (
    "runs out",
    "late",
    "excess",
    "dead",
    "cancel",
    "check",
)
TAG = "tag"
"""The kind of a warning that only describes an item, such as "lumpy", and asks for nothing."""


class Remark(str):
    """A warning of some `kind`. A plain string is one to `CHECK`.

    Attributes:
        units: The units at stake. NaN stands for about one order, or a week's demand.
        label: A word or two for a `TAG`.
    """

    kind: str
    units: float
    label: str


def remark(kind: str, text: str, units: float = math.nan, label: str = "") -> Remark:
    found = Remark(text)
    found.kind, found.units, found.label = kind, units, label
    return found


def tag(label: str, text: str) -> Remark:
    return remark(TAG, text, label=label)


def as_remark(text: str) -> Remark:
    return text if isinstance(text, Remark) else remark(CHECK, text)
