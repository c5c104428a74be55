"""Problems that differ in everything, for the tests of batches and stacks."""

from hypothesis import strategies as st

import jaxinv as ji

D = ji.demand
WHOLE_LAWS = [
    D.poisson(3),
    D.geometric(5),
    D.pmf([0.5, 0.49, 0.01], [0, 4, 1e6]),
    D.pmf([1.0]),
    D.zero_inflated(D.negbin(6, 4), 0.3),
]
OTHER_LAWS = [D.gamma(4, 2), D.cycle([D.poisson(1), D.poisson(6), D.geometric(2)])]


@st.composite
def problems(
    draw, laws=WHOLE_LAWS + OTHER_LAWS, supply=True, lifo=True, lead_times=(0, 1, 2, 5, 8)
):
    def one(*values):
        return draw(st.sampled_from(values))

    rules = {
        "pack": one(None, None, 3),
        "min_order": one(None, None, 5),
        "max_order": one(None, None, 11),
        "fixed_cost": one(0, 4),
        "review": one(1, 1, 2, 5),
    }
    if life := one(None, None, 1, 2, 5):
        rules |= {
            "shelf_life": life,
            "waste_cost": one(0, 2),
            "issue": one("fifo", "lifo" if lifo else "fifo"),
        }
    lead_time = one(*lead_times)
    if supply:
        rules |= {"backorders": one(False, False, True), "yield_rate": one(1, 1, 0.83)}
        if chances := one(None, None, (0.2, 0.5, 0.3), (0, 0.1, 0, 0.9)):
            lead_time = 0
            rules |= {"lead_time_pmf": chances, "overtaking": one("none", "orders", "units")}
        if rules.get("overtaking") != "units":
            rules["yield_by"] = one("unit", "order")
    rules = rules if one(True, True, True, False) else {}
    return ji.Problem(one(*laws), lead_time, one(1, 0.5), one(4, 19), **rules)
