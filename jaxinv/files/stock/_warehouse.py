"""Adds a warehouse to a history as one more location: a series for each item, after the stores'."""

from dataclasses import replace

import numpy as np
import pandas as pd
from jaxtyping import Float, Integer, Shaped

from jaxinv.base._inputs import InputError
from jaxinv.base._types import Bools, Ints
from jaxinv.files.sales._sales import Sales
from jaxinv.files.stock._terms import ItemFacts

_OF_THE_ITEM = {"unit_cost", "price", "pack", "shelf_life", "waste_cost", "issue"}
_OF_THE_SUPPLIER = {"lead_time", "min_order", "max_order", "fixed_cost", "review"}


def item_numbers(sales: Sales) -> Ints:
    """Each series' item, counted in the order of the warehouse's series."""
    return np.asarray(pd.factorize(np.array(sales.items, object))[0])


def totals_by_item(
    values: Shaped[np.ndarray, "series ..."], items: Integer[np.ndarray, " series"]
) -> Float[np.ndarray, "items ..."]:
    """Sums the series of each item. NaN counts as 0, unless all are NaN."""
    totals = pd.DataFrame(values).groupby(items).sum(min_count=1).to_numpy(float)
    return np.asarray(totals).reshape(-1, *values.shape[1:])


def with_warehouse(sales: Sales, name: str | None) -> Sales:
    """`sales` with a series for each item at the warehouse `name`: the sum of the stores' sales."""
    if name is None:
        return sales
    if not (isinstance(name, str) and name.strip()):
        raise InputError(f"warehouse must name a location of the stock table, not {name!r}")
    if sales.stores is None:
        raise InputError("a warehouse feeds stores, and these sales have no store column")
    if name.strip().casefold() in {store.strip().casefold() for store in set(sales.stores)}:
        raise InputError(
            f"the warehouse {name!r} has sales of its own. Leave them out if they are shipments "
            "to the stores; if they are to customers, give them a store of another name"
        )
    items = item_numbers(sales)
    first = np.unique(items, return_index=True)[1]
    both = sales._take(np.concatenate([np.arange(len(items)), first]))
    above = np.arange(len(both.items)) >= len(items)
    return replace(
        both,
        stores=(*sales.stores, *[name] * len(first)),
        sales=np.vstack([sales.sales, totals_by_item(sales.sales, items)]),
        sold_out=None if both.sold_out is None else both.sold_out & ~above[:, None],
        attributes={
            term: np.where(above & (term not in _OF_THE_ITEM), np.nan, values)
            for term, values in both.attributes.items()
        },
    )


def bought_by_warehouse(own: ItemFacts, products: ItemFacts, above: Bools) -> ItemFacts:
    """The stock table's `own` facts, with gaps filled from the `products`.

    `above` marks the warehouse's series. Only they have a supplier, and take its terms from the
    products.
    """
    terms = {
        name: np.where(above | (name not in _OF_THE_SUPPLIER), values, np.nan)
        for name, values in products.terms.items()
    }
    facts = own.over(products._replace(terms=terms))
    bought = {
        name: np.where(above, facts.texts[name], "") for name in {"supplier"} & {*facts.texts}
    }
    return facts._replace(texts=facts.texts | bought)
