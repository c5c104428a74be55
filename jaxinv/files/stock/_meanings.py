"""What a heading of a stock, product, order or supplier table means, from its words' concepts.

"Qty in stock", "Lagerbestand" and "Existencias" all have the concept of stock, and "Minimum stock"
has one more, which rules it out. The words are in `files/infer/vocabulary`.
"""

from typing import NamedTuple

from jaxinv.files.infer._names import normal_name, role_of, time_unit
from jaxinv.files.infer._vocabulary import concepts_of, mentions, words_of

_MONEY = "value cost price retail fixed"
_PLANNED = "wanted limit min max"
_OTHER = "past sold committed supplier date expiry life time lead weekdays code"
UNNAMED = 9  # the rank of a bare "Quantity", which says nothing of what is counted


class Meaning(NamedTuple):
    """The headings of one role: they have all the concepts of one of `forms`, and none `barred`.

    Earlier forms are surer. After a slash come barred concepts that this form allows.
    """

    forms: tuple[str, ...]
    barred: str


MEANINGS = {
    "on_hand": Meaning(
        ("hand / code", "stock current", "stock", "available / sold", "current quantity"),
        f"{_MONEY} {_PLANNED} {_OTHER} order incoming received delivery pack projected",
    ),
    "on_order": Meaning(
        ("incoming / supplier", "order open / supplier", "open quantity"),
        f"{_MONEY} {_PLANNED} {_OTHER} hand received pack",
    ),
    "lead_time": Meaning(
        ("lead / past", "delivery time", "delivery weekdays", "wanted time"),
        f"{_MONEY} date stock limit past",
    ),
    "pack": Meaning(
        ("pack size", "pack quantity", "pack order", "pack"),
        f"{_MONEY} min max stock hand available incoming open code sold total unknown",
    ),
    "min_order": Meaning(("moq", "min order"), f"{_MONEY} stock limit max code"),
    "max_order": Meaning(("max order",), f"{_MONEY} stock limit min code"),
    "shelf_life": Meaning(("life bin",), "date stock unknown"),
    "unit_cost": Meaning(
        ("cost", "price order", "price supplier", "cost pack / pack"),
        "value total fixed retail sold pack stock hand delivery date code min",
    ),
    "price": Meaning(
        ("price retail", "price sold", "retail", "price"),
        "value total cost order supplier pack stock hand date code quantity min",
    ),
    "supplier": Meaning(("supplier",), f"{_MONEY} quantity stock lead order pack min time"),
    "expiry": Meaning(("expiry",), f"{_MONEY} delivery incoming eta contract"),
    # Of open orders:
    "quantity": Meaning(
        ("quantity incoming", "quantity order", "incoming", "quantity"),
        f"{_MONEY} {_PLANNED} {_OTHER} received pack stock hand",
    ),
    "outstanding": Meaning(
        ("open quantity", "open", "stock"), f"{_MONEY} {_PLANNED} {_OTHER} hand order"
    ),
    "received": Meaning(("received",), f"{_MONEY} date code"),
    "due": Meaning(
        ("incoming / received", "delivery", "eta / received"), f"{_MONEY} received placed"
    ),
    "ordered_on": Meaning(("placed", "order"), "delivery eta received"),
    "received_on": Meaning(("received", "eta", "delivery"), "incoming placed order"),
    # Of suppliers:
    "order_days": Meaning(("order weekdays", "weekdays"), "lead delivery time"),
    "delivery_days": Meaning(("delivery weekdays", "delivery", "lead"), "order"),
    "min_value": Meaning(("min value", "min total", "min order", "min"), "moq pack stock"),
    "fixed_cost": Meaning(
        ("fixed", "delivery cost", "order cost", "delivery price"), "min available"
    ),
}


def rank_as(name: str, role: str) -> int | None:
    """How surely this heading means `role`: lower is surer, and None is not at all."""
    if role_of(name) == role or normal_name(name) == normal_name(role):
        return -1
    if role not in MEANINGS:
        return None
    concepts = concepts_of(name)
    is_timeless = role in ("on_hand", "on_order", "unit_cost", "price", "quantity")
    if is_timeless and time_unit(name.replace("d'", "")):
        return None
    # "Tax rate" is no price, but "Price incl. tax" is.
    if "share" in concepts and not mentions(name, "price"):
        return None
    forms, barred = MEANINGS[role]
    for place, form in enumerate(forms):
        needed, _, allowed = (set(part.split()) for part in form.partition("/"))
        if needed <= concepts and not concepts & (set(barred.split()) - allowed):
            return min(2 * place + ("unknown" in concepts), UNNAMED - 1)
    bare = (
        "quantity" in concepts
        and concepts <= {"quantity", "total", "filler", "bin"}
        and words_of(name)[-1] != "in"
    )
    return UNNAMED if role == "on_hand" and bare else None


def has_meaning(name: str) -> bool:
    return any(rank_as(name, role) is not None for role in MEANINGS)
