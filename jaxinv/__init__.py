"""Inventory control with lost sales, lead times and censored demand, in JAX.

Names load on first use, so importing the package imports nothing heavy.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

__version__ = "0.1.0"

_HOMES = {
    "_inputs": "ConvergenceError InputError TooLargeError",
    "model._dynamics": "Period Problem State step",
    "model._storage": "load_policy save_policy",
    "simulate._curve": "Curve",
    "simulate._estimate": "demand_paths",
    "simulate._rollout": "average_cost base_stock_cost rollout",
    "exact._curve": "cost_curve",
    "exact._evaluate": "Evaluation evaluate",
    "exact._optimal": "Solution solve",
    "exact._tune": "Tuning tune",
    "learn._mdp": "BanditRun learn_mdp",
    "learn._regret": "Regret regret",
    "verify._run": "Verification verify",
    "data._backtest": "Backtest backtest",
    "data._read": "read_sales",
    "data._recommend": "Recommendation recommend",
    "data._sales": "Sales",
    "batch._sweep": "Sweep sweep",
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names.split()}
_MODULES = ("demand", "learners", "policies")

__all__ = [
    "Backtest",
    "BanditRun",
    "ConvergenceError",
    "Curve",
    "Evaluation",
    "InputError",
    "Period",
    "Problem",
    "Recommendation",
    "Regret",
    "Sales",
    "Solution",
    "State",
    "Sweep",
    "TooLargeError",
    "Tuning",
    "Verification",
    "average_cost",
    "backtest",
    "base_stock_cost",
    "cost_curve",
    "demand",
    "demand_paths",
    "evaluate",
    "learn_mdp",
    "learners",
    "load_policy",
    "policies",
    "read_sales",
    "recommend",
    "regret",
    "rollout",
    "save_policy",
    "solve",
    "step",
    "sweep",
    "tune",
    "verify",
]

if _TYPE_CHECKING:
    from jaxinv import demand, learners, policies
    from jaxinv._inputs import ConvergenceError, InputError, TooLargeError
    from jaxinv.batch._sweep import Sweep, sweep
    from jaxinv.data._backtest import Backtest, backtest
    from jaxinv.data._read import read_sales
    from jaxinv.data._recommend import Recommendation, recommend
    from jaxinv.data._sales import Sales
    from jaxinv.exact._curve import cost_curve
    from jaxinv.exact._evaluate import Evaluation, evaluate
    from jaxinv.exact._optimal import Solution, solve
    from jaxinv.exact._tune import Tuning, tune
    from jaxinv.learn._mdp import BanditRun, learn_mdp
    from jaxinv.learn._regret import Regret, regret
    from jaxinv.model._dynamics import Period, Problem, State, step
    from jaxinv.model._storage import load_policy, save_policy
    from jaxinv.simulate._curve import Curve
    from jaxinv.simulate._estimate import demand_paths
    from jaxinv.simulate._rollout import average_cost, base_stock_cost, rollout
    from jaxinv.verify._run import Verification, verify
else:
    # `verify` is both a folder and a function. Importing the folder binds the name, but only
    # the first time, so do that now and leave the name to the function.
    _import_module("jaxinv.verify")
    del globals()["verify"]

    def __getattr__(name: str) -> _Any:
        if name in _MODULES:
            return _import_module(f"jaxinv.{name}")
        if name not in _HOME_OF:
            raise AttributeError(f"module 'jaxinv' has no attribute {name!r}")
        globals()[name] = getattr(_import_module(f"jaxinv.{_HOME_OF[name]}"), name)
        return globals()[name]

    def __dir__() -> list[str]:
        return [*__all__, "__version__"]
