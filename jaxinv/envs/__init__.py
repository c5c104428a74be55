"""Gymnasium environments. Importing this module registers `jaxinv/LostSales-v0`."""

try:
    import gymnasium as _gymnasium
except ImportError as error:
    raise ImportError("jaxinv.envs needs Gymnasium: pip install gymnasium") from error

from jaxinv.envs._lost_sales import LostSalesEnv, LostSalesVectorEnv

__all__ = ["LostSalesEnv", "LostSalesVectorEnv"]

_gymnasium.register(
    "jaxinv/LostSales-v0",
    entry_point="jaxinv.envs:LostSalesEnv",
    vector_entry_point="jaxinv.envs:LostSalesVectorEnv",
    max_episode_steps=1000,
)
