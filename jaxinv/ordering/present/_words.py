"""Writes dates, quantities and sums of money as a buyer reads them."""

import datetime as dt
from typing import Any

import numpy as np

from jaxinv.base.output._text import printable

_SIGNS = {"EUR": "€", "GBP": "£", "USD": "$", "JPY": "¥", "INR": "₹"}


def on_day(date: Any) -> str:
    """A date as "Mon 7 Dec", or as "period 41" where the sales have no dates."""
    date = date.astype("datetime64[D]").item() if isinstance(date, np.datetime64) else date
    return f"{date:%a} {date.day} {date:%b}" if isinstance(date, dt.date) else f"period {date}"


def in_period(date: Any, period: str) -> str:
    """When something happens, as "on Mon 7 Dec", "in the week of 7 Dec" or "in December"."""
    if period == "week":
        return f"in the week of {on_day(date).partition(' ')[2]}"
    return (
        f"in {date:%B}"
        if period == "month"
        else f"{'on' if period == 'day' else 'in'} {on_day(date)}"
    )


def about(units: float) -> str:
    """A mean, with no more digits than it deserves."""
    return f"{units:,.0f}" if abs(units) >= 3 else f"{units:z.2g}"


def exactly(units: float) -> str:
    return f"{round(units, 3):,.12g}"


def sign_of(currency: str) -> str:
    return _SIGNS.get(currency.upper(), printable(currency))


def money(value: float, currency: str = "", decimals: int = 2) -> str:
    """A sum of money, or "" for NaN. A sign such as £ goes first, and a code such as CHF last."""
    if np.isnan(value):
        return ""
    figure, currency = f"{value:z,.{decimals}f}", sign_of(currency)
    return f"{figure} {currency}" if currency.isalpha() else currency + figure


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"


def lasting(periods: float, period: str) -> str:
    if period == "day" and periods >= 14:
        periods, period = periods / 7, "week"
    return counted(max(round(periods), 1), period)


def sentence(clause: str) -> str:
    return clause and clause[0].upper() + clause[1:] + "." * (clause[-1] not in ".?")
