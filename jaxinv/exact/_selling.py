"""How long it takes to sell an amount of stock."""

import numpy as np

from jaxinv.base._types import Floats
from jaxinv.exact.spaces._lattice import Lattice

MAX_GRID = 5000


def periods_to_sell(lattice: Lattice, quantity: float) -> tuple[Floats, Floats]:
    """Amounts up to `quantity`, and the expected periods for total demand to reach each."""
    if lattice.gridded or quantity > MAX_GRID * lattice.unit:
        lattice = Lattice(lattice.problem, quantity / MAX_GRID, gridded=True)
    steps, fraction = lattice.steps(quantity)
    top = steps + (fraction > 0)
    odds = lattice.odds(top)
    times = np.zeros(top + 1)
    if odds.above[0] == 0:  # demand is too small for the grid to show
        times[1:] = np.inf
    for amount in range(1, top + 1) if odds.above[0] else ():
        times[amount] = (1 + odds.equal[1:amount] @ times[amount - 1 : 0 : -1]) / odds.above[0]
    return np.minimum(np.arange(top + 1) * lattice.unit, quantity), times
