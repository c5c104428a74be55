"""What headings suggest. A name is only evidence: `_roles` weighs it against the values."""

import functools
import re
from collections.abc import Sequence

from jaxinv.base._inputs import InputError, choice
from jaxinv.model.system._rules import DEFAULTS

# Whole names for each role, in tiers: an earlier tier wins.
ROLES = {
    "date": (
        "date datum fecha ds orderdate invoicedate salesdate saledate transactiondate businessdate",
        "datetime timestamp weekstart weekending weekof soldat createdat",
        "day week month period time t yearweek yearmonth kw woche monat",
    ),
    "item": (
        "sku skuid skucode itemcode productcode stockcode itemid productid itemno itemnumber "
        "articlenumber articleno partnumber artikelnummer uniqueid",
        "item product article artikel material produit producto",
        "itemname productname code description",
    ),
    "sales": (
        "sales quantity qty units unitssold sold quantitysold qtysold salesqty salesquantity "
        "salesunits demand menge absatz quantité cantidad",
    ),
    "stock": (
        "stock available stockavailable availablestock openingstock stocklevel inventory bestand",
    ),
    "sold_out": ("soldout stockout outofstock censored issoldout isoutofstock oos unavailable",),
    "in_stock": ("instock isinstock availability isavailable wasavailable",),
    "lead_time": ("leadtime",),
    "holding": ("holding holdingcost",),
    "penalty": ("penalty penaltycost lostsalescost",),
    "on_hand": ("onhand stockonhand currentstock",),
    "on_order": ("onorder stockonorder intransit",),
    "fixed_cost": ("fixedcost fixedordercost",),
    "pack": ("pack packsize casesize casepack unitspercase",),
    "min_order": ("minorder minimumorder moq minorderqty minimumorderquantity",),
    "max_order": ("maxorder maximumorder maxorderqty maximumorderquantity",),
    "review": ("review reviewperiod reviewinterval",),
    "shelf_life": ("shelflife",),
    "waste_cost": ("wastecost",),
    "issue": ("issue",),
}
RULES = tuple(DEFAULTS)
ATTRIBUTES = ("lead_time", "holding", "penalty", "on_hand", "on_order", *RULES)

# Single words, anywhere in a heading.
_WORDS = {
    "item": "item items lineitem product products sku article artikel part material produit "
    "producto produkt prodotto produto articulo artículo ean upc gtin barcode plu asin isbn ware "
    "goods",
    "label": "name description desc title bezeichnung",
    "code": "id no nr nbr num number code ref key sku ean upc gtin barcode plu zip postcode phone",
    "store": "store shop branch location site warehouse outlet filiale tienda magasin loja",
    "group": "category categories subcategory family department dept division group type class "
    "brand segment region country city state supplier vendor colour color size kategorie "
    "warengruppe",
    "order": "order invoice transaction ticket receipt bill basket customer client buyer cashier "
    "staff employee user email payment status channel currency note notes comment comments bon "
    "shipping billing kunde address",
    "units": "qty quantity quantities units sold demand menge anzahl stück stk pcs pieces count "
    "volume quantité quantite cantidad unidades quantità quantidade aantal antal absatz y",
    "sales": "sales sale verkauf ventas ventes vendas",
    "money": "price revenue amount total subtotal value cost costs tax vat discount profit margin "
    "turnover fee usd eur gbp dollars umsatz preis betrag prix precio importe money",
    "other": "stock inventory hand returned returns refunded refund forecast budget plan target "
    "received purchased remaining waste wasted pack case min max ly bestand prognose lost missed",
    "forecast": "forecast forecasts prediction predicted expected yhat prognose",
    "measure": "measure metric kpi variable figure indicator kennzahl",
    "total": "total totals grandtotal sum summe gesamt",
    "mean": "average avg mean",
    "calendar": "year quarter month week day weekday dayofweek dow hour hr minute time season "
    "weekend workingday index id unnamed jahr stunde wochentag",
    "condition": "holiday holidays isholiday promo promotion onpromotion weather temp temperature "
    "atemp tmin tmax tavg humidity hum rain rainfall precipitation precip prcp snow snowfall wind "
    "windspeed pressure sunshine cloud clouds visibility radiation dew cpi unemployment footfall "
    "visitors customers temperatur regen niederschlag wetter feiertag",
    "filler": "is of the per mean avg average min max high low daily flag mm cm c f pct percent "
    "kmh mph hpa speed cover hours point solar air relative outside unit net gross public school "
    "0 fuel",
}
_KINDS = {kind: frozenset(words.split()) for kind, words in _WORDS.items()}
_KNOWN = {name: role for role, tiers in ROLES.items() for tier in tiers for name in tier.split()}
_WEATHER_UNIT = re.compile(r"[(\[]\s*(°\s*[cf]?|%|m/s|km/h|hpa|mj/m2)\s*[)\]]", re.IGNORECASE)
DAYS_IN = {"day": 1.0, "week": 7.0, "month": 365.25 / 12, "year": 365.25}
_UNITS = {"day": "d day days tage", "week": "w wk wks week weeks kw woche wochen"} | {
    "month": "month months monat monate",
    "year": "year years annum",
}


@functools.lru_cache(maxsize=2**16)
def normal_name(name: str) -> str:
    """Without case, punctuation, or a unit in brackets."""
    return re.sub(r"[\W_]", "", re.sub(r"(?<=\s)[(\[].*", "", name.casefold()))


def words_of(name: str) -> list[str]:
    return re.findall(r"[^\W\d_]+|\d+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


@functools.lru_cache(maxsize=2**16)
def kinds_of(name: str) -> frozenset[str]:
    words = set(words_of(name))
    kinds = {kind for kind, known in _KINDS.items() if words & known}
    return frozenset(kinds | ({"money"} if re.search("[$€£]", name) else set()))


def is_only(name: str, *kinds: str) -> bool:
    """Whether a heading is of these kinds and nothing else: "Rain (mm)", but not "Rain coat"."""
    if "condition" in kinds and _WEATHER_UNIT.search(name):
        return True
    words = set(words_of(re.sub(r"(?<=\s)[(\[].*", "", name))) if kinds_of(name) else set()
    others = words.difference(*map(_KINDS.__getitem__, kinds))
    return others != words and others <= _KINDS["filler"]


def time_unit(text: str) -> str | None:
    """The unit in such text as "Lead time (days)", or "W12"."""
    words = set(words_of(text))
    return next((unit for unit, known in _UNITS.items() if words & set(known.split())), None)


def role_of(name: str) -> str | None:
    """The role of which this is a whole name. An item's term may be followed by its unit."""
    if (role := _KNOWN.get(normal_name(name))) or not time_unit(name):
        return role
    bare = "".join(
        word for word in words_of(name) if not time_unit(word) and word not in ("in", "per")
    )
    return _KNOWN.get(bare) if _KNOWN.get(bare) in ATTRIBUTES else None


def tier_of(name: str, role: str) -> int | None:
    if _KNOWN.get(normal_name(name)) != role:
        return None
    return next(
        (n for n, tier in enumerate(ROLES[role]) if normal_name(name) in tier.split()), None
    )


def series_key(name: str) -> str:
    """What spellings of one name share."""
    return " ".join(name.casefold().split())


def locate(names: Sequence[str], wanted: str) -> int:
    """The column that a user named."""
    for simplify in (str.strip, str.casefold, normal_name):
        found = [place for place, name in enumerate(names) if simplify(name) == simplify(wanted)]
        if len(found) > 1:
            raise InputError(f"several columns are called {wanted!r}: rename one")
        if found:
            return found[0]
    return names.index(choice("column", wanted, names))
