"""`View`: all that the page, the workbook and the terminal show of a plan."""

from typing import NamedTuple

import pandas as pd

from jaxinv.files.sales._sales import Sales
from jaxinv.ordering.decide._cover import Cover
from jaxinv.ordering.decide._play import Played
from jaxinv.ordering.present._attention import LISTS
from jaxinv.ordering.present._future import Future
from jaxinv.ordering.present._look_back import how_it_did
from jaxinv.ordering.present._numbers import Figures
from jaxinv.ordering.present._purchases import Purchases
from jaxinv.ordering.present._summary import Summary
from jaxinv.ordering.present._words import about, money, sentence


class View(NamedTuple):
    """A plan's parts.

    Attributes:
        sales: The sales as they were read.
        attention, look_back: As `attention_of` and `look_back_of` give them.
        limits: A sentence on the budget, or "".
        harm_measure: The unit of what a smaller budget loses, such as "of margin".
    """

    sales: Sales
    figures: Figures
    cover: Cover
    played: Played
    purchases: Purchases
    summary: Summary
    attention: pd.DataFrame
    look_back: pd.DataFrame
    future: Future
    limits: str
    harm_measure: str
    lead_times: pd.DataFrame | None

    @property
    def today(self) -> str:
        return str(self.future.today.dates(1)[0])

    @property
    def has_orders(self) -> bool:
        """Whether any stock is known."""
        return bool(self.future.stock.known.any())

    def label(self, series: int) -> str:
        """The series' name, and its store if there are several."""
        line = self.purchases.planned[series]
        return (line.name or line.item) + f" in {line.store}" * bool(line.store)

    def money(self, value: float, decimals: int = 2) -> str:
        return money(value, self.purchases.letterhead.currency, decimals)

    def lists(self) -> dict[str, pd.DataFrame]:
        """The lines that need attention, minor ones too, under their headings."""
        kinds = self.attention["kind"]
        return {title: self.attention[kinds.isin(each)] for title, each in LISTS.items()}

    def harm(self, lost: float) -> str:
        """What a smaller budget loses, in words."""
        figure = about(lost) if "units" in self.harm_measure else self.money(lost, 2 * (lost < 10))
        return f"{figure} {self.harm_measure}"

    def last_week(self) -> str:
        """A sentence on how the last forecasts did, or ""."""
        return sentence(how_it_did(self.look_back, self.sales.period))
