"""Laws of unlike families as one pytree, so that they can be stacked."""

import collections
from collections.abc import Hashable, Sequence
from typing import TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array

from jaxinv.base.arrays._engines import Numeric, engine_of
from jaxinv.base.arrays._pytree import pytree
from jaxinv.model.demand._cycle import Cycle, laws_of
from jaxinv.model.demand._law import Law, Shape
from jaxinv.model.demand._mixtures import Histogram

T = TypeVar("T")


@pytree()
class OneOf(Law):
    """The law `laws[which]`. The others are only there to give all of a stack the same leaves."""

    which: Numeric
    laws: tuple[Law, ...]

    def chosen(self, each: Sequence[T]) -> T:
        """Picks the entry of the law that counts, from a pytree for each of `laws`."""

        def select(*parts: Numeric) -> Array:
            return jnp.select([jnp.equal(self.which, at) for at in range(len(parts))], parts)

        found: T = jax.tree.map(select, *each)
        return found

    @property
    def mean(self) -> Numeric:
        return self.chosen([law.mean for law in self.laws])

    @property
    def sd(self) -> Numeric:
        return self.chosen([law.sd for law in self.laws])

    def sample(self, key: Array, shape: Shape = ()) -> Array:
        return self.chosen([law.sample(key, shape) for law in self.laws])

    def _scored_sample(self, key: Array, shape: Shape) -> tuple[Array, Array]:
        return self.chosen([law._scored_sample(key, shape) for law in self.laws])

    def _regimes(self, key: Array, shape: Shape) -> Array | None:
        return self.regimes_from([law._regimes(key, shape) for law in self.laws])

    def regimes_from(self, each: Sequence[Array | None]) -> Array | None:
        """Picks the regimes of the law that counts. One that has none is in regime 0."""
        like = next((regimes for regimes in each if regimes is not None), None)
        return (
            like
            if like is None
            else self.chosen([0 * like if own is None else own for own in each])
        )

    def _counted(self, top: int) -> tuple[Numeric, Numeric]:
        return self.chosen([law._counted(top) for law in self.laws])


def _is_table(node: object) -> bool:
    return isinstance(node, Histogram)


def _lengthened(law: Law, cells: int) -> Law:
    """Pads each table in `law` to so many cells. The new cells are never drawn."""

    def lengthened(node: object) -> object:
        if not isinstance(node, Histogram):
            return node
        xp = engine_of(*jax.tree.leaves(node)).xp
        more = 0, cells - len(node.start)
        start, width = (xp.pad(part, more, "edge") for part in (node.start, node.width))
        return Histogram(start, width, xp.pad(node.probability, more), node.whole)

    found: Law = jax.tree.map(lengthened, law, is_leaf=_is_table)
    return found


def stackable(laws: Sequence[Law]) -> list[Law]:
    """The same laws, as pytrees that have one structure and the same shapes."""
    if (
        all(isinstance(law, Cycle) for law in laws)
        and len({len(laws_of(law)) for law in laws}) == 1
    ):
        by_phase = map(stackable, zip(*map(laws_of, laws), strict=True))
        return [Cycle(own) for own in zip(*by_phase, strict=True)]
    tables = [node for node in jax.tree.leaves(laws, is_leaf=_is_table) if _is_table(node)]
    cells = max((len(table.start) for table in tables), default=0)
    laws = [_lengthened(law, cells) for law in laws]
    kinds: dict[Hashable, list[int]] = collections.defaultdict(list)
    for at, law in enumerate(laws):
        leaves, structure = jax.tree.flatten(law)
        kinds[structure, *map(np.shape, leaves)].append(at)
    if len(kinds) == 1:
        return laws
    stand_ins = [laws[places[0]] for places in kinds.values()]
    for kind, places in enumerate(kinds.values()):
        for at in places:
            laws[at] = OneOf(float(kind), (*stand_ins[:kind], laws[at], *stand_ins[kind + 1 :]))
    return laws
