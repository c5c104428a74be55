"""Reads tables in which a column says what each row measures: sales, stock, a forecast."""

import re

from jaxinv.files.formats._cells import text_of
from jaxinv.files.formats._unclear import listed
from jaxinv.files.infer._columns import Column
from jaxinv.files.infer._items import rank
from jaxinv.files.infer._names import is_only, kinds_of, role_of
from jaxinv.files.infer._roles import Roles
from jaxinv.files.infer._units import is_only_a_unit

_MOST_MEASURES = 12


def _is_other(label: str) -> bool:
    """Whether `label` is a measure, and not the units sold."""
    without_unit = re.sub(r"(?i)\b(each|per \w+)|,.*", "", label)
    named = kinds_of(label) & {"other", "money"} and is_only(
        without_unit, "other", "money", "units", "sales", "calendar"
    )
    return bool(named) or role_of(label) not in (None, "sales", "item", "date")


def _sales_labels(column: Column, labels: list[str]) -> list[str] | None:
    """The labels that may mean units sold, or None if the column is not one of measures."""
    other = [label for label in labels if _is_other(label)]
    sold = [
        label
        for label in labels
        if label not in other
        and (kinds_of(label) & {"units", "sales"} or re.match("(?i)actuals?$", label))
    ]
    only_returns = all(re.match("(?i)re(turn|fund)", label) for label in other)
    if "measure" in column.kinds or (
        not only_returns and len(sold) + len(other) > max(len(labels) / 2, 1)
    ):
        return [label for label in sold if "units" in kinds_of(label)] or sold
    return None


def keep_sales_rows(roles: Roles) -> None:
    """If a column says what each row measures, drops all rows but those of the units sold."""
    table = roles.table
    for column in roles.unsettled()[:20]:
        if (
            not column.holds_text
            or column.holds_flags
            or rank(column) is not None
            or column.share(lambda value: is_only_a_unit(str(value))) == 1
            or not 1 < column.distinct <= _MOST_MEASURES
        ):
            continue
        codes = {text_of(table.values[code]): code for code in table.present(column.codes)}
        if (sold := _sales_labels(column, list(codes))) is None:
            continue
        if len(sold) != 1:
            raise roles.unclear(
                f"column {column.name!r} says what each row measures ({listed(list(codes))}), and "
                "it is unclear which is the units sold. Say which or, if all are sales, leave the "
                "column out",
                [
                    *({"where": {column.title: (label,)}} for label in sold or codes),
                    {"exclude": (column.title,)},
                ],
            )
        for place in range(column.place):
            table.fill_down(place)
        roles.used.add(column.place)
        table.drop(column.codes != codes[sold[0]], f"its {column.name!r} is not {sold[0]!r}")
        return
