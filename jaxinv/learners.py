"""Learners, which find a policy from sales alone, and what is needed to write or drive one."""

from jaxinv.learn._protocol import Learner, Observation, Setting
from jaxinv.learn._protocol import learner_rollout as rollout
from jaxinv.learn.algorithm1._agrawal_jia import AgrawalJia
from jaxinv.learn.algorithm1._bandit import ConvexBandit
from jaxinv.learn.learners._adaptive import Adaptive
from jaxinv.learn.learners._cycle_update import SimulatedCycleUpdate
from jaxinv.learn.learners._gradient import Gradient, Huh2009
from jaxinv.learn.learners._kaplan_meier import Capped, KaplanMeier, Uncensored
from jaxinv.learn.learners._replay import ReplayElimination
from jaxinv.learn.learners._textbook import Textbook

__all__ = [
    "Adaptive",
    "AgrawalJia",
    "Capped",
    "ConvexBandit",
    "Gradient",
    "Huh2009",
    "KaplanMeier",
    "Learner",
    "Observation",
    "ReplayElimination",
    "Setting",
    "SimulatedCycleUpdate",
    "Textbook",
    "Uncensored",
    "rollout",
]
