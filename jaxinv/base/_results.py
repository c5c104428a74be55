"""What every runner's result can do: become a table, and draw itself."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from jaxinv.base._types import Columns, Floats
from jaxinv.base.output._drawing import Picture, render
from jaxinv.base.output._files import PathLike, plot_format, write_atomically

if TYPE_CHECKING:
    from pandas import DataFrame


COST_PARTS = ("holding_cost", "lost_sales_cost", "ordering_cost", "waste_cost")


class Result(ABC):
    """A result that can become a table or a plot."""

    @abstractmethod
    def _columns(self) -> Columns:
        """The result as columns of equal length."""

    @abstractmethod
    def _figure(self) -> Picture:
        """Drawn by `report`, from plain arrays."""

    def _rows_in_a_batch(self) -> Columns:
        """The rows that this result adds to the table of a `Results`."""
        return self._columns()

    def _figure_of_a_batch(self, table: "DataFrame") -> Picture:
        """Plots the table of a `Results`. Only results that can come in a batch have this."""
        raise NotImplementedError

    def to_frame(self) -> "DataFrame":
        """The result as a pandas table."""
        import pandas as pd

        return pd.DataFrame(self._columns())

    def plot(self, path: PathLike | None = None) -> Picture:
        """A matplotlib figure of the result, also saved to `path` if one is given."""
        figure = self._figure()
        if path is not None:
            write_atomically(path, render(figure, plot_format(path)))
        return figure

    def _repr_html_(self) -> str:
        return str(self.to_frame().to_html(max_rows=60, index=False, escape=True))


class CostParts(ABC):
    """A long-run cost a period, by what it is paid for."""

    @abstractmethod
    def _parts(self) -> Sequence[float]:
        """Holding, lost sales, ordering and waste."""

    @property
    def holding_cost(self) -> float:
        return float(self._parts()[0])

    @property
    def lost_sales_cost(self) -> float:
        return float(self._parts()[1])

    @property
    def ordering_cost(self) -> float:
        return float(self._parts()[2])

    @property
    def waste_cost(self) -> float:
        return float(self._parts()[3])


def mean_and_stderr(samples: ArrayLike, axis: int = -1) -> tuple[Floats, Floats]:
    """The mean over seeds and its standard error, which is NaN for a single seed."""
    values = np.asarray(samples, dtype=np.float64)
    mean = values.mean(axis)
    count = values.shape[axis]
    if count == 1:
        return mean, np.full_like(mean, np.nan)
    return mean, values.std(axis, ddof=1) / np.sqrt(count)
