"""Which of the paper's statements survive which rule, and how tight its own bounds are.

python experiments/conjectures.py [table|shares]
"""

import multiprocessing
import os
import re
import sys
from concurrent.futures import ProcessPoolExecutor

from common import DOCS, cores, publish

import jaxinv as ji

THIRDS = {"lead_time_pmf": [1 / 3] * 3}
MODELS = {
    "a fixed cost of 10": {"fixed_cost": 10},
    "packs of 4": {"pack": 4},
    "a least order of 5": {"min_order": 5},
    "a largest order of 4": {"max_order": 4},
    "review every 3 periods": {"review": 3},
    "a shelf life of 2, fifo, free waste": {"shelf_life": 2},
    "a shelf life of 2, lifo, free waste": {"shelf_life": 2, "issue": "lifo"},
    "a cycle of two laws": {"cycle": 2},
    "a random lead time, no overtaking": THIRDS,
    "a random lead time, orders overtake": THIRDS | {"overtaking": "orders"},
    "a random lead time, units overtake": THIRDS | {"overtaking": "units"},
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
EXACT = ("lemma-1", "lemma-2", "lemma-5", "lemma-6", "lemma-7", "lemma-8", "lemma-9", "sharp-bias")
SIMULATED = (
    "lemma-3",
    "lemma-4",
    *(f"lemma-b{n}" for n in "1234"),
    *(f"lemma-c{n}" for n in "12345"),
)
HEADING = """# Counter-examples

The smallest that the search found, for each failing cell of
[the table of conjectures](checks.md#beyond-the-papers-model). `ji.refute(name, **settings)` finds
it again, and can write [its certificate](claims.md#certificates).
This page is written by `python experiments/conjectures.py table`.
"""


def cell(job: tuple[str, str]) -> tuple[str, str]:
    """Its text, and its section of the page of counter-examples."""
    model, name = job
    tries = 300 if name == "pathwise-convexity" else 3000
    found = ji.refute(name, tries=tries, progress=False, **MODELS[model])
    if not found.refuted:
        return f"survives {found.tried:,}", ""
    title = f"{model[0].upper()}{model[1:]}: {name}"
    anchor = re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-")
    case = str(found).partition("is false. ")[2]
    return f"[**fails**](counterexamples.md#{anchor})", f"\n## {title}\n\n{case}\n"


def table(pool: ProcessPoolExecutor) -> None:
    jobs = [(model, name) for model in MODELS for name in STATEMENTS]
    cells = dict(zip(jobs, pool.map(cell, jobs), strict=True))
    (DOCS / "counterexamples.md").write_text(HEADING + "".join(text for _, text in cells.values()))
    rows = [[model, *(cells[model, name][0] for name in STATEMENTS)] for model in MODELS]
    publish("conjectures", ["", *STATEMENTS.values()], rows, measured=False)


def share(name: str) -> list[str]:
    tries = {"pathwise-convexity": 1000} | dict.fromkeys(SIMULATED, 50)
    found = ji.refute(name, tries=tries.get(name, 10_000), progress=False)
    case = re.split(r"With |tightest is |: observed", str(found))[1]
    reached = "an equation" if found.share is None else f"{100 * found.share:.3g}%"
    return [f"`{name}`", f"{found.tried:,}", reached + ", **false**" * found.refuted, case]


def shares(pool: ProcessPoolExecutor) -> None:
    rows = pool.map(share, (*EXACT, "pathwise-convexity", "drain-time", *SIMULATED))
    publish("shares", ["check", "problems", "greatest share", "there"], rows, measured=False)


if __name__ == "__main__":
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # each process has a core, and the matrices are small
    with ProcessPoolExecutor(cores(), multiprocessing.get_context("spawn")) as workers:
        for part in (table, shares):
            if part.__name__ in (sys.argv[1:] or [part.__name__]):
                part(workers)
