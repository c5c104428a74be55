"""Allows for lots that expire before they can be sold. The oldest are taken to sell first."""

import numpy as np
import pandas as pd
from jaxtyping import Float

from jaxinv.files.infer._periods import first_days
from jaxinv.files.stock._remarks import EXCESS, remark
from jaxinv.ordering.shop._facts import Facts
from jaxinv.ordering.shop._shop import Holdings, Shop


def without_expiring(
    facts: Facts, shop: Shop, stock: Holdings, means: Float[np.ndarray, "periods series"]
) -> Holdings:
    """The stock, less what is expected to expire before the next order can come.

    `means` is the forecast. A series with any stock that will expire unsold also gets a warning.
    """
    known = len(facts.sales.dates)
    edges = facts.sales._edges(known + len(means))[known:]
    lots = pd.DataFrame(facts.stock._lots._asdict()).sort_values(["series", "expires"])
    if not len(lots):
        return stock
    series = lots["series"].to_numpy()
    periods = np.interp(lots["expires"] + 1, edges, np.arange(len(edges)))
    periods *= lots["expires"].to_numpy() >= facts.today.day
    whole = np.minimum(periods.astype(int), len(means) - 1)
    sold = (np.cumsum(means, 0) - means)[whole, series] + (periods - whole) * means[whole, series]
    # Beyond the forecast, they sell at its mean pace.
    beyond = (lots["expires"].to_numpy() + 1 - edges[-1]).clip(0)
    sold += beyond * means.sum(0)[series] / (edges[-1] - edges[0])
    sold += 0 if facts.stock.owed is None else facts.stock.owed[series]
    lots["unsold"] = np.floor(lots.groupby("series")["quantity"].cumsum() - sold).clip(lower=0)

    for row in lots.loc[lots.groupby("series")["unsold"].idxmax()].query("unsold > 0").itertuples():
        date = first_days(np.array(int(row.expires)), "day")
        text = f"about {row.unsold:,.0f} of its stock expire unsold by {date}"
        facts.messages.warnings[row.series].append(remark(EXCESS, text, row.unsold))
    soon = (periods <= shop.until_next_delivery[series]) & (beyond == 0)
    unsold = np.zeros(len(stock.on_hand))
    np.maximum.at(unsold, series[soon], lots["unsold"][soon])
    return stock._replace(on_hand=stock.on_hand - np.minimum(unsold, stock.on_hand.clip(0)))
