"""A sales history as a matrix of series by periods."""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from jaxinv.base._results import Result
from jaxinv.base._types import Bools, Columns, Floats, Ints
from jaxinv.base.output._drawing import Picture
from jaxinv.files.formats._notes import doubts_among
from jaxinv.files.infer._periods import day_numbers, first_days, period_numbers, weekdays_of
from jaxinv.report import _figures


def series_columns(
    items: Sequence[str], stores: Sequence[str] | None, repeats: int = 1
) -> dict[str, Any]:
    """The first columns of any table of series: `store`, if stores are apart, and `item`."""
    names = {"item": items} if stores is None else {"store": stores, "item": items}
    return {key: np.repeat(np.array(each, object), repeats) for key, each in names.items()}


def series_labels(items: Sequence[str], stores: Sequence[str] | None) -> list[str]:
    """Each series in a few words."""
    if stores is None:
        return list(items)
    return [f"{item} in store {store}" for item, store in zip(items, stores, strict=True)]


@dataclass(frozen=True, eq=False)
class Sales(Result):
    """A sales history.

    Attributes:
        items: Each series' item.
        dates: The first day of each period; its number, if the source has no dates.
        period: "day", "week", "month", or "period" if the source has no dates.
        sales: Shape (items, periods), NaN where it was not recorded.
        sold_out: Of the same shape, or None if the source does not say.
        attributes: Each series' latest value, or NaN, of any of its own terms that the source has:
            lead_time, holding, penalty, on_hand, on_order, and the order rules, of which
            issue is 1 for lifo.
        notes: How the source was read.
        stores: Each series' store, or None if stores are not kept apart.
        drivers: By name, of shape (items, periods and any later ones), NaN where not known.
    """

    items: tuple[str, ...]
    dates: np.ndarray
    period: str
    sales: Floats
    sold_out: Bools | None
    attributes: dict[str, Floats]
    notes: tuple[str, ...]
    _: KW_ONLY
    stores: tuple[str, ...] | None = None
    drivers: dict[str, Floats] = field(default_factory=dict)
    # Whether the export was made during its last day.
    _is_unfinished: bool = field(default=False, repr=False)
    # Whether some items are counted in packs, so that other tables' packs may be the same.
    _in_packs: bool = field(default=False, repr=False)
    # The days of an incomplete last week or month, which were left out.
    _days_beyond: int = field(default=0, repr=False)

    @property
    def doubts(self) -> tuple[str, ...]:
        """The notes that say what was assumed, and could change an order."""
        return doubts_among(self.notes)

    @property
    def _labels(self) -> list[str]:
        return series_labels(self.items, self.stores)

    def _dates(self, count: int) -> np.ndarray:
        """The first `count` periods' dates, which may go beyond the history."""
        if self.period == "period":
            return np.asarray(self.dates[0] + np.arange(count))
        if self.period == "week":  # a week may start on any day
            return np.asarray(self.dates[0].astype("datetime64[D]") + 7 * np.arange(count))
        first = period_numbers(day_numbers(self.dates[:1]), self.period)
        return np.asarray(first_days(first + np.arange(count), self.period))

    def _edges(self, count: int) -> Ints:
        """The day number on which each of `count` periods starts, and the day after the last."""
        dates = self._dates(count + 1)
        return np.asarray(dates if self.period == "period" else day_numbers(dates))

    def _take(self, series: Ints) -> "Sales":
        return replace(
            self,
            items=tuple(self.items[at] for at in series),
            stores=self.stores and tuple(self.stores[at] for at in series),
            sales=self.sales[series],
            sold_out=None if self.sold_out is None else self.sold_out[series],
            attributes={name: values[series] for name, values in self.attributes.items()},
            drivers={name: values[series] for name, values in self.drivers.items()},
        )

    def _until(self, periods: int) -> "Sales":
        """What was known after the first `periods`. Drivers are planned ahead, so they stay."""
        sold_out = None if self.sold_out is None else self.sold_out[:, :periods]
        cut: Columns = {"dates": self.dates[:periods], "sales": self.sales[:, :periods]}
        return replace(self, **cut, sold_out=sold_out)

    def _columns(self) -> Columns:
        """A row for each series and period. Later periods with known drivers have rows too."""
        count = max([len(self.dates), *(values.shape[1] for values in self.drivers.values())])
        later = (0, 0), (0, count - len(self.dates))
        dates = self._dates(count) if count > len(self.dates) else self.dates
        columns = {"date": np.tile(dates, len(self.items))}
        columns |= series_columns(self.items, self.stores, count)
        columns["sales"] = np.pad(self.sales.astype(float), later, constant_values=np.nan).ravel()
        if self.sold_out is not None:
            columns["sold_out"] = np.pad(self.sold_out, later).ravel()
        return columns | {name: values.ravel() for name, values in self.drivers.items()}

    def _figure(self) -> Picture:
        return _figures.sales(self._labels, self.dates, self.sales, self.period)

    def _tidy(self) -> pd.DataFrame:
        """`to_frame`, and each series' own terms: a table that reads back as it is."""
        frame = self.to_frame()
        for name, values in self.attributes.items():
            words = np.array(["fifo", "lifo", None])[np.nan_to_num(values, nan=2).astype(int) % 3]
            frame[name] = np.repeat(words if name == "issue" else values, len(frame) // len(values))
        has_own_weeks = self.period == "week" and weekdays_of(self.dates[:1]).any()
        return frame.rename(columns={"date": "week start"}) if has_own_weeks else frame
