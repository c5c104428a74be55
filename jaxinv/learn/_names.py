"""The built-in learners by the names that the command line and sweeps use."""

from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

from jaxinv.base._inputs import LEARNERS, InputError, choice
from jaxinv.learn._protocol import Learner
from jaxinv.learn.algorithm1._agrawal_jia import AgrawalJia
from jaxinv.learn.learners._adaptive import Adaptive
from jaxinv.learn.learners._cycle_update import SimulatedCycleUpdate
from jaxinv.learn.learners._gradient import Gradient, Huh2009
from jaxinv.learn.learners._kaplan_meier import Capped, KaplanMeier, Uncensored
from jaxinv.learn.learners._replay import ReplayElimination
from jaxinv.learn.learners._textbook import Textbook

_CLASSES = (
    Adaptive,
    AgrawalJia,
    KaplanMeier,
    Capped,
    Gradient,
    Huh2009,
    ReplayElimination,
    SimulatedCycleUpdate,
    Textbook,
    Uncensored,
)
BY_NAME: dict[str, Any] = dict(zip(LEARNERS, _CLASSES, strict=True))
GivenLearners: TypeAlias = Learner | str | Sequence[Learner | str] | Mapping[str, Learner | str]
"""A learner or its name, a list of those, or a dict from labels to them."""


def build(name: str, **options: Any) -> Learner:
    """The learner called `name`, given those of `options` that it takes."""
    cls = BY_NAME[choice("learner", name, LEARNERS)]
    learner: Learner = cls(**{k: v for k, v in options.items() if k in cls.__dataclass_fields__})
    return learner


def need_no_range(learners: Mapping[str, Learner]) -> None:
    """Refuses any built-in learner that needs a `max_level`: all but `Adaptive`."""
    for name, learner in learners.items():
        if isinstance(learner, _CLASSES[1:]):
            raise InputError(f"{name} needs a max_level; only adaptive does without")


def name_of(learner: Learner) -> str:
    return next((n for n, cls in BY_NAME.items() if type(learner) is cls), type(learner).__name__)


def named(learners: Any, **options: Any) -> dict[str, Learner]:
    """The learners by their labels, from a learner, a name, a list of either, or a dict."""
    if isinstance(learners, Mapping):
        return {label: _resolve(learner, options) for label, learner in learners.items()}
    several = isinstance(learners, list | tuple) and not hasattr(learners, "order")
    resolved = [_resolve(learner, options) for learner in (learners if several else [learners])]
    result = {name_of(learner): learner for learner in resolved}
    if not result:
        raise InputError("learners is empty")
    if any(result[name_of(learner)] != learner for learner in resolved):
        raise InputError("two different learners have one name: pass a dict of labels to learners")
    return result


def _resolve(learner: Any, options: dict[str, Any]) -> Learner:
    if isinstance(learner, str):
        return build(learner, **options)
    methods = all(callable(getattr(learner, name, None)) for name in ("init", "order", "update"))
    if isinstance(learner, type) or not methods:
        raise InputError(
            f"a learner must be a name, or an object with methods init, order and update, "
            f"not {learner!r}"
        )
    checked: Learner = learner
    return checked
