"""The usual names of columns."""

import re
from collections.abc import Sequence

from jaxinv.base._inputs import InputError, choice

# For each role, names in tiers: an earlier tier wins, and two matches in one tier are ambiguous.
ROLES = {
    "date": (
        "date datum fecha ds orderdate invoicedate salesdate saledate transactiondate businessdate",
        "datetime timestamp weekstart weekending weekof soldat createdat",
        "day week month period time t",
    ),
    "item": (
        "sku skuid skucode itemcode productcode stockcode itemid productid itemno itemnumber "
        "articlenumber articleno partnumber artikelnummer uniqueid",
        "item product article artikel material produit producto",
        "itemname productname code name description",
    ),
    "sales": (
        "sales quantity qty units unitssold sold quantitysold qtysold salesqty salesquantity "
        "salesunits demand menge absatz quantité cantidad",
    ),
    "stock": (
        "stock available stockavailable availablestock openingstock stocklevel inventory bestand",
    ),
    "sold_out": ("soldout stockout outofstock censored",),
    "lead_time": ("leadtime",),
    "holding": ("holding holdingcost",),
    "penalty": ("penalty penaltycost lostsalescost",),
    "on_hand": ("onhand stockonhand currentstock",),
    "on_order": ("onorder stockonorder intransit",),
}
FLAGGED = ("date", "item", "sales", "stock")
NOT_ITEMS = frozenset(
    [
        "year",
        "quarter",
        "month",
        "week",
        "day",
        "weekday",
        "dayofweek",
        "holiday",
        "isholiday",
        "promo",
        "promotion",
        "price",
        "unitprice",
        "revenue",
        "total",
        "totals",
        "grandtotal",
        "sum",
        "average",
        "mean",
        "index",
        "id",
        "unnamed0",
    ]
)
STORES = frozenset(
    place + suffix
    for place in ("store", "shop", "branch", "location", "site", "warehouse", "outlet")
    for suffix in ("", "id", "name", "code", "no")
)
_KNOWN = frozenset(name for tiers in ROLES.values() for tier in tiers for name in tier.split())


def normal_name(name: str) -> str:
    """Without case, punctuation, or a unit in brackets."""
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\s)[(\[].*", "", name.casefold()))


def is_known(name: str) -> bool:
    return name in _KNOWN


def locate(names: Sequence[str], wanted: str) -> int:
    """The column that a user named."""
    for simplify in (str.strip, str.casefold, normal_name):
        found = [place for place, name in enumerate(names) if simplify(name) == simplify(wanted)]
        if len(found) > 1:
            raise InputError(f"several columns are called {wanted!r}: rename one")
        if found:
            return found[0]
    return names.index(choice("column", wanted, names))


def assign_roles(
    names: Sequence[str], given: dict[str, str | None], excluded: set[int]
) -> dict[str, int]:
    roles = {role: locate(names, name) for role, name in given.items() if name is not None}
    normal = [normal_name(name) for name in names]
    for role, tiers in ROLES.items():
        for tier in () if role in roles else tiers:
            taken = excluded | set(roles.values())
            found = [
                at
                for name in tier.split()
                for at, n in enumerate(normal)
                if n == name and at not in taken
            ]
            if len(found) > 1 and (role != "date" or tier != tiers[-1]):
                flag = f"--{role}-column" if role in FLAGGED else "--exclude"
                listed = " and ".join(repr(names[place]) for place in sorted(found))
                raise InputError(f"columns {listed} could each be the {role}: choose with {flag}")
            if found:
                roles[role] = found[0]
                break
    return roles
