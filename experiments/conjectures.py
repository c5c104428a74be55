"""Which of the paper's statements survive which rule."""

import itertools

from common import publish

import jaxinv as ji

MODELS = {
    "a fixed cost of 10": {"fixed_cost": 10},
    "packs of 4": {"pack": 4},
    "a least order of 5": {"min_order": 5},
    "a largest order of 4": {"max_order": 4},
    "review every 3 periods": {"review": 3},
    "a shelf life of 2, fifo": {"shelf_life": 2, "waste_cost": 4},
    "a shelf life of 2, lifo": {"shelf_life": 2, "waste_cost": 4, "issue": "lifo"},
    "a cycle of means 1 and 5": {},
    "a random lead time, no overtaking": {"overtaking": "none"},
    "a random lead time, orders overtake": {"overtaking": "orders"},
    "a random lead time, units overtake": {"overtaking": "units"},
    "a yield of 0.7 by unit": {"yield_rate": 0.7},
    "a yield of 0.7 by order": {"yield_rate": 0.7, "yield_by": "order"},
    "backorders": {"backorders": True},
}
STATEMENTS = {
    "lemma-1": "convex cost (Lemma 1)",
    "pathwise-convexity": "convex on every path",
    "lemma-8": "Lipschitz (Lemma 8)",
    "lemma-9": "bias bound (Lemma 9)",
    "sharp-bias": "sharp bias bound",
}


def verdicts(rules: dict) -> list[ji.Verification]:
    families = ji.demand.poisson, ji.demand.geometric
    laws = [law(3) if rules else ji.demand.cycle([law(1), law(5)]) for law in families]

    def problem(law: ji.demand.Law, lead_time: int, penalty: float) -> ji.Problem:
        chances = [1 / (lead_time + 1)] * (lead_time + 1) if "overtaking" in rules else None
        return ji.Problem(law, lead_time, 1, penalty, lead_time_pmf=chances, **rules)

    return [
        ji.verify(problem(law, lead_time, penalty), max_level=18, progress=False)
        for law, lead_time, penalty in itertools.product(laws, (1, 2), (4, 19))
    ]


def cell(holds: list[bool | None]) -> str:
    tested = len(holds) - holds.count(None)
    return (
        f"**fails** on {holds.count(False)} of {tested}"
        if False in holds
        else f"survives all {tested}"
    )


if __name__ == "__main__":
    found = {name: verdicts(rules) for name, rules in MODELS.items()}
    rows = [
        [name, *(cell([each[key].holds for each in results]) for key in STATEMENTS)]
        for name, results in found.items()
    ]
    publish("conjectures", ["", *STATEMENTS.values()], rows)
