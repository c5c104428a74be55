"""A user's policy, such as an Equinox or a Flax module, as a pytree of only what can be trained."""

from collections.abc import Callable

import jax
import jax.numpy as jnp

from jaxinv.base._inputs import InputError
from jaxinv.base.arrays._engines import Values
from jaxinv.base.arrays._pytree import is_number, pytree
from jaxinv.model.policies._simple import Policy
from jaxinv.model.system._views import State


def _is_floating(leaf: object) -> bool:
    return is_number(leaf) and bool(jnp.issubdtype(jnp.result_type(leaf), jnp.floating))


@pytree("rebuild")
class Trainable:
    """A user's policy, split into the `numbers` to train and a function that rebuilds it."""

    numbers: list[Values]
    rebuild: Callable[[list[Values]], Policy]

    @classmethod
    def of(cls, policy: Policy) -> "Trainable":
        """Takes a policy's floats or, if it has none, its ints: `MyPolicy(20)` means 20.0."""
        leaves, structure = jax.tree.flatten(policy)
        places = [at for at, leaf in enumerate(leaves) if _is_floating(leaf)]
        places = places or [at for at, leaf in enumerate(leaves) if is_number(leaf)]
        if not places:
            raise InputError(
                "this policy has no parameters to tune: it must be a pytree with numbers among "
                "its leaves, such as a NamedTuple or an Equinox module"
            )

        def rebuild(numbers: list[Values]) -> Policy:
            new = dict(zip(places, numbers, strict=True))
            whole: Policy = jax.tree.unflatten(
                structure, [new.get(at, leaf) for at, leaf in enumerate(leaves)]
            )
            return whole

        return cls([leaves[at] for at in places], rebuild)

    @property
    def policy(self) -> Policy:
        return self.rebuild(self.numbers)

    def order(self, state: State) -> Values:
        return self.policy.order(state)
