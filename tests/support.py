"""Published figures, and shorthand that the tests share."""

import csv
import subprocess
import sys
from pathlib import Path

import jaxinv as ji

ROOT = Path(__file__).parent.parent

# Demand, L, p, the best level and its cost, from a separate NumPy prototype.
REFERENCE = [
    ("poisson:5", 0, 9, 8, 4.221093),
    ("poisson:5", 2, 9, 19, 6.316261),
    ("poisson:5", 4, 9, 28, 7.270933),
    ("geometric:5", 3, 19, 33, 22.725765),
]


def problem(spec="poisson:5", lead_time=2, penalty=9, holding=1):
    return ji.Problem(ji.demand.parse(spec), lead_time, holding, penalty)


def zipkin(table="zipkin-2008"):
    with open(ROOT / "experiments" / "published" / f"{table}.csv") as file:
        return [
            (
                problem(f"{row.pop('demand')}:5", int(row["L"]), int(row["p"])),
                {k: float(v) for k, v in row.items()},
            )
            for row in csv.DictReader(file)
        ]


def table(name):
    """The rows of one of those in tests/exact, which come from a separate value iteration."""
    with open(ROOT / "tests" / "exact" / f"{name}.csv") as file:
        return [{key: float(cell) for key, cell in row.items()} for row in csv.DictReader(file)]


def python(code, **options):
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stderr
    return done.stdout
