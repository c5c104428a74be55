"""Puts seeded random faults into a copy of the source, one at a time, and sees if the tests notice.

python experiments/mutants.py [--count 40] [--seed 0] [--slow]

It first runs `make test`'s tests once, to learn which of them run each line. A fault is then met by
the nearest of those, for up to a minute. mutmut and cosmic-ray do not suit: neither draws a sample,
and mutmut forks its workers, which JAX does not allow.
"""

import argparse
import ast
import collections
import json
import os
import random
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import NamedTuple

from coverage import CoverageData

ROOT = Path(__file__).parent.parent
WORK = ROOT / ".mutants"
SECONDS = 60  # of tests for one fault; three times that is a hang, which counts as caught
SWAPS = {ast.Add: ast.Sub, ast.Sub: ast.Add, ast.Mult: ast.Div, ast.Div: ast.Mult}
SWAPS |= {
    ast.BitAnd: ast.BitOr,
    ast.And: ast.Or,
    ast.Or: ast.And,
    ast.Eq: ast.NotEq,
    ast.NotEq: ast.Eq,
}
SWAPS |= {ast.Lt: ast.GtE, ast.LtE: ast.Gt, ast.Gt: ast.LtE, ast.GtE: ast.Lt}


class Fault(NamedTuple):
    kind: str
    path: Path
    node: ast.expr
    text: str


def changes(node):
    """The kind and the new text of each fault that this expression can have."""
    if isinstance(node, ast.Constant) and type(node.value) in (int, float):
        yield "constant", repr(2 * node.value if node.value else 1)
    if isinstance(node, ast.BinOp) and type(node.op) in SWAPS:
        yield "operator", ast.unparse(ast.BinOp(node.left, SWAPS[type(node.op)](), node.right))
        yield "dropped term", ast.unparse(node.left)
    if isinstance(node, ast.BoolOp):
        yield "operator", ast.unparse(ast.BoolOp(SWAPS[type(node.op)](), node.values))
        rest = node.values[:-1]
        yield "dropped term", ast.unparse(ast.BoolOp(node.op, rest) if rest[1:] else rest[0])
    if isinstance(node, ast.Compare) and type(node.ops[0]) in SWAPS:
        operators = [SWAPS[type(node.ops[0])](), *node.ops[1:]]
        yield "operator", ast.unparse(ast.Compare(node.left, operators, node.comparators))


def expressions(node, in_function=False):
    """Those in the bodies of functions, but for the insides of f-strings."""
    if in_function and isinstance(node, ast.expr):
        yield node
    if isinstance(node, ast.FunctionDef):
        for statement in node.body:
            yield from expressions(statement, True)
    elif not isinstance(node, ast.JoinedStr):
        for child in ast.iter_child_nodes(node):
            yield from expressions(child, in_function)


def sample(count, seed):
    """Spread evenly over all possible faults, so that each folder has its share."""
    faults = [
        Fault(kind, path, node, text)
        for path in sorted((WORK / "jaxinv").rglob("*.py"))
        for node in expressions(ast.parse(path.read_text()))
        for kind, text in changes(node)
    ]
    draw, stride = random.Random(seed), len(faults) // count
    return [faults[stride * at + draw.randrange(stride)] for at in range(count)]


def pytest(*arguments, timeout=None):
    command = [sys.executable, "-m", "pytest", "-p", "no:cacheprovider", *arguments]
    settings = os.environ | {"PYTHONPATH": str(WORK), "PYTHONDONTWRITEBYTECODE": "1"}
    return subprocess.run(
        command, cwd=WORK, env=settings, capture_output=True, text=True, timeout=timeout
    )


def copy_and_measure(marks):
    """Brings the copy up to date, and returns each test's seconds.

    If only test files have changed since the last time, only those are run again.
    """
    listed = subprocess.check_output(
        ["git", "ls-files", "-co", "--exclude-standard"], cwd=ROOT, text=True
    )
    changed = []
    for name in (name for name in listed.splitlines() if (ROOT / name).is_file()):
        if not (WORK / name).exists() or (WORK / name).read_bytes() != (ROOT / name).read_bytes():
            (WORK / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(ROOT / name, WORK / name)
            changed.append(name)
    record = WORK / ("seconds.json" if "slow" in marks else "all-seconds.json")
    is_stale = not record.exists() or any(name.startswith("jaxinv/") for name in changed)
    files = [] if is_stale else [name for name in changed if re.search(r"/test_\w+\.py$", name)]
    seconds = {} if is_stale else json.loads(record.read_text())
    for other in WORK.glob("*seconds.json") if is_stale else ():
        other.unlink()
    if is_stale or files:
        seconds = {test: took for test, took in seconds.items() if test.split("::")[0] not in files}
        measuring = [
            "--cov=jaxinv",
            "--cov-context=test",
            "--cov-report=",
            *["--cov-append"] * bool(files),
        ]
        done = pytest(
            "-vv",
            "--durations=0",
            "-m",
            marks,
            *measuring,
            *files,
        )
        (WORK / "tests.log").write_text(done.stdout)
        failed = re.findall(r"^(?:FAILED|ERROR) (.+?)(?: - .*)?$", done.stdout, re.MULTILINE)
        if failed:
            print("These fail with no fault, and are left out:", *failed, sep="\n  ")
        timed = re.findall(r"^([\d.]+)s call +(.+)$", done.stdout, re.MULTILINE)
        seconds |= {test: float(took) for took, test in timed if test not in failed}
        record.write_text(json.dumps(seconds))
    return seconds


def nearest_tests(fault, seconds):
    """Those that run its line: first the quickest in its own folder of tests, then the others."""
    lines = CoverageData(str(WORK / ".coverage"))
    lines.read()
    by_line = lines.contexts_by_lineno(str(fault.path))
    statements = (
        each for each in ast.walk(ast.parse(fault.path.read_text())) if isinstance(each, ast.stmt)
    )
    first = max(each.lineno for each in statements if each.lineno <= fault.node.lineno)
    contexts = [
        name for line in range(first, fault.node.end_lineno + 1) for name in by_line.get(line, ())
    ]
    # A fixture's lines count for its first test alone, so the rest of that file is near too.
    files = {name.split("::")[0] for name in contexts}
    running = {name.rpartition("|")[0] for name in contexts}
    own = f"tests/{folder_of(fault)}/"
    near = [test for test in seconds if test.split("::")[0] in files]
    near.sort(key=lambda test: (test not in running, not test.startswith(own), seconds[test]))
    chosen, total = [], 0.0
    for test in near:
        if total + seconds[test] < SECONDS:
            chosen.append(test)
            total += seconds[test]
    return chosen


def folder_of(fault):
    return fault.path.relative_to(WORK / "jaxinv").parts[0]


def is_caught(fault, tests):
    original, node = fault.path.read_bytes(), fault.node
    lines = original.splitlines(keepends=True)
    start = sum(map(len, lines[: node.lineno - 1])) + node.col_offset
    end = sum(map(len, lines[: node.end_lineno - 1])) + node.end_col_offset
    (WORK / "chosen.txt").write_text("\n".join(tests))
    fault.path.write_bytes(original[:start] + f"({fault.text})".encode() + original[end:])
    try:
        done = pytest("-qx", "@chosen.txt", timeout=3 * SECONDS + 60)
    except subprocess.TimeoutExpired:
        return True
    finally:
        fault.path.write_bytes(original)
    if "not found:" in done.stderr:  # it would pass for a fault that was caught
        sys.exit(done.stderr)
    return done.returncode != 0


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--slow", action="store_true", help="also use the slow tests: an hour more")
    options = parser.parse_args()
    seconds = copy_and_measure(
        "not notebook and not desktop" + " and not slow" * (not options.slow)
    )
    outcomes = collections.defaultdict(list)
    for fault in sample(options.count, options.seed):
        tests = nearest_tests(fault, seconds)
        outcomes[folder_of(fault)].append(caught := bool(tests) and is_caught(fault, tests))
        verdict = "caught" if caught else "MISSED" if tests else "NOT RUN"
        place = f"{fault.path.relative_to(WORK)}:{fault.node.lineno}"
        print(
            f"{verdict:8}{place}, {fault.kind}: {ast.unparse(fault.node)} -> {fault.text}",
            flush=True,
        )
    outcomes["all"] = [caught for each in outcomes.values() for caught in each]
    for folder, each in outcomes.items():
        print(f"{folder:10}{sum(each):3} of {len(each)}")
