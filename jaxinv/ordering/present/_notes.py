"""What a plan says of itself as a whole: what it assumed, and how its check came out."""

import numpy as np

from jaxinv.files.formats._notes import routine
from jaxinv.forecast._forecaster import Outlook
from jaxinv.ordering.rule._planner import Planner
from jaxinv.ordering.shop._facts import Facts
from jaxinv.ordering.shop._shop import LONGEST_LIFE
from jaxinv.ordering.shop._warnings import AS_DEMAND

_WORSE = 1.02  # a yardstick that wins by less than this may have done so by chance


def _notes_on_terms(facts: Facts) -> dict[str, object]:
    """Each possible note on the shop's terms, mapped to whether it applies."""
    sales, terms, above = facts.sales, facts.terms, np.unique(facts.source[facts.source >= 0])
    own = sales.attributes.get("lead_time", np.full(len(sales.items), np.nan))
    lacking = int(np.isnan(own[above]).sum())
    has_review = "review" in facts.given or (facts.order_days.review > 1).any()
    has_days = has_review or not (facts.suppliers.order_days & facts.suppliers.delivery_days).all()
    no_limit = sales.attributes.get("max_order", np.nan) == 0
    stopped = False if facts.stock.discontinued is None else facts.stock.discontinued
    has_suppliers = len(facts.suppliers.names) > 1
    return {
        "stock of unknown age is taken to be from the latest deliveries": (
            terms.shelf_life > 1
        ).any(),
        f"a shelf life above {LONGEST_LIFE} periods only limits the size of a lot": (
            terms.shelf_life > LONGEST_LIFE
        ).any(),
        f"for {lacking:,} items the warehouse has no lead time of its own, and takes the "
        "stores': give one in the suppliers, the products or its rows of the stock table": lacking,
        "a largest order of 0 is taken as no limit: to stop ordering an item, mark it in a column "
        "discontinued": np.any(no_limit > stopped),
        "what the warehouse sends is taken to reach the stores fresh": (
            terms.shelf_life[above].any()
        ),
        "it is assumed that you can order every day. If you order less often, give the suppliers' "
        "order_days, or --review": sales.period == "day" and has_suppliers and not has_days,
        "the check takes the mean lead times that the receipts show, and full deliveries": (
            facts.measured is not None
        ),
    }


def plan_notes(facts: Facts, planner: Planner, outlook: Outlook) -> list[str]:
    """The notes that apply to this plan: on its terms, its forecast, its drivers and its check."""
    sales, terms = facts.sales, facts.terms
    needed = len(sales.dates) + int((terms.lead_time + terms.review).max())
    notes = {
        routine(AS_DEMAND): sales.sold_out is None,
        **_notes_on_terms(facts),
        f"levels move fast: lately the last {sales.period} or two foretold sales better than the "
        f"usual forecast, so they get {outlook.short_average.max():.0%} of the weight": (
            outlook.short_average.any()
        ),
        "the history was too short to check the planner on": planner.check is None,
    }
    for name in sales.drivers:
        values = sales.drivers[name]
        if name not in planner.drivers:
            notes[f"the planner was fitted without the driver {name!r}, and ignores it"] = True
        elif values.shape[1] < needed or np.isnan(values[:, len(sales.dates) : needed]).any():
            taken = "a yes/no is taken as no and a number as unchanged"
            notes[f"where {name!r} is not given for a coming period, {taken}"] = True
    if check := planner.check:
        rival = min(("fixed_level", "moving_average"), key=lambda name: check[name]["cost"])
        worse = check["plan"]["cost"] > _WORSE * check[rival]["cost"]
        lately = f"on the last {check['periods']} {sales.period}s"
        notes[f"{lately}, a {rival.replace('_', ' ')} cost less than the planner"] = worse
    return [text for text, applies in notes.items() if applies]
