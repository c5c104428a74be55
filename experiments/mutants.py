"""Puts seeded random faults into a copy of the source, one at a time, and sees if the tests notice.

python experiments/mutants.py [--count 40] [--seed 0]

It first runs the tests once, the slow ones too, to learn which of them run each line. Later calls
run only the test files that have changed; delete .mutants/ to start again. A fault is then met by
the nearest tests, for up to a minute. mutmut and cosmic-ray do not suit: neither draws a sample,
and mutmut forks its workers, which JAX does not allow.
"""

import argparse
import ast
import collections
import difflib
import os
import pickle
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
CLOSER = 10  # a file in the fault's own folder, or of pinned results, gets so many shares of that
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


class Record(NamedTuple):
    seconds: dict[str, float]  # by test
    lines: dict[str, dict[int, set[str]]]  # the tests that run each line of each file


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
    settings = os.environ | {
        "PYTHONPATH": str(WORK),
        "PYTHONDONTWRITEBYTECODE": "1",
        # A fault changes few programs, so the others need not be compiled again.
        "JAX_COMPILATION_CACHE_DIR": str(WORK / "programs"),
        "JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS": "0",
    }
    return subprocess.run(
        command, cwd=WORK, env=settings, capture_output=True, text=True, timeout=timeout
    )


def failures(done):
    return re.findall(r"^(?:FAILED|ERROR) (.+?)(?: - .*)?$", done.stdout, re.MULTILINE)


def renumbered(tests_by_line, old, new):
    """The same record after a file's edit. New lines take the tests of those that they replace."""
    matcher = difflib.SequenceMatcher(None, old.splitlines(), new.splitlines(), autojunk=False)
    moved = {}
    for kind, old_start, old_end, start, end in matcher.get_opcodes():
        for line in range(start + 1, end + 1):
            was = [line - start + old_start] if kind == "equal" else range(old_start, old_end + 2)
            moved[line] = set().union(*(tests_by_line.get(each, ()) for each in was))
    return moved


def copy_changes(record):
    """Brings the copy up to date, and returns the test files that have changed or gone."""
    listed = subprocess.check_output(
        ["git", "ls-files", "-co", "--exclude-standard"], cwd=ROOT, text=True
    )
    changed = []
    for name in (name for name in listed.splitlines() if (ROOT / name).is_file()):
        source, copy = ROOT / name, WORK / name
        if not copy.exists() or copy.read_bytes() != source.read_bytes():
            if copy.exists() and name in record.lines:
                texts = copy.read_text(), source.read_text()
                record.lines[name] = renumbered(record.lines[name], *texts)
            copy.parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(source, copy)
            changed.append(name)
    for copy in list(WORK.rglob("*.py")):
        if not (ROOT / (name := copy.relative_to(WORK))).exists():
            copy.unlink()
            changed.append(str(name))
    return [name for name in changed if re.search(r"/test_\w+\.py$", name)]


def measure(record, files):
    """Runs these test files, or all if there are none, and adds what each test runs."""
    measuring = ["--cov=jaxinv", "--cov-context=test", "--cov-report=", "--durations=0"]
    sharing = ["-n", "2", "--dist", "loadfile"]
    done = pytest("-vv", "-m", "not notebook and not desktop", *sharing, *measuring, *files)
    (WORK / "tests.log").write_text(done.stdout)
    if failed := failures(done):
        print("These fail with no fault, and are left out:", *failed, sep="\n  ")
    timed = re.findall(r"^([\d.]+)s call +(.+)$", done.stdout, re.MULTILINE)
    record.seconds.update({test: float(took) for took, test in timed if test not in failed})
    coverage = CoverageData(str(WORK / ".coverage"))
    coverage.read()
    for path in coverage.measured_files():
        by_line = record.lines.setdefault(str(Path(path).relative_to(WORK)), {})
        for line, contexts in coverage.contexts_by_lineno(path).items():
            tests = (sys.intern(context.rpartition("|")[0]) for context in contexts)
            by_line.setdefault(line, set()).update(tests)


def current_record():
    path = WORK / "record.pickle"
    record = Record(*pickle.loads(path.read_bytes())) if path.exists() else Record({}, {})
    changed = copy_changes(record)
    for test in [test for test in record.seconds if test.split("::")[0] in changed]:
        del record.seconds[test]
    if not path.exists():
        measure(record, [])
    elif files := [name for name in changed if (WORK / name).exists()]:
        measure(record, files)
    path.write_bytes(pickle.dumps(tuple(record)))
    return record


def nearest_tests(fault, record):
    """The quickest of those that run its line. The test files share the time among them."""
    by_line = record.lines.get(str(fault.path.relative_to(WORK)), {})
    statements = (
        each for each in ast.walk(ast.parse(fault.path.read_text())) if isinstance(each, ast.stmt)
    )
    first = max(each.lineno for each in statements if each.lineno <= fault.node.lineno)
    lines = range(first, fault.node.end_lineno + 1)
    running = set().union(*(by_line.get(line, ()) for line in lines))
    # A fixture's lines count for its first test alone, so the rest of that file is near too.
    files = {test.split("::")[0] for test in running}
    closest, seconds = (f"tests/{folder_of(fault)}/", "tests/pinned/"), record.seconds
    near = [test for test in seconds if test.split("::")[0] in files]
    spent, turn = collections.Counter(), {}
    for test in sorted(near, key=lambda test: (test not in running, seconds[test])):
        file = test.split("::")[0]
        spent[file] += seconds[test] / (CLOSER if file.startswith(closest) else 1)
        turn[test] = test not in running, spent[file]
    chosen, total = [], 0.0
    for test in sorted(near, key=turn.get):
        if total + seconds[test] < SECONDS:
            chosen.append(test)
            total += seconds[test]
    return chosen


def folder_of(fault):
    return fault.path.relative_to(WORK / "jaxinv").parts[0]


def catcher(fault, tests):
    """The test that fails with the fault and passes without it, or None."""
    original, node = fault.path.read_bytes(), fault.node
    lines = original.splitlines(keepends=True)
    start = sum(map(len, lines[: node.lineno - 1])) + node.col_offset
    end = sum(map(len, lines[: node.end_lineno - 1])) + node.end_col_offset
    (WORK / "chosen.txt").write_text("\n".join(tests))
    fault.path.write_bytes(original[:start] + f"({fault.text})".encode() + original[end:])
    try:
        done = pytest("-qx", "@chosen.txt", timeout=3 * SECONDS + 60)
    except subprocess.TimeoutExpired:
        return "a hang"
    finally:
        fault.path.write_bytes(original)
        for left in list((WORK / "jaxinv").rglob("*")):  # what the faulty code wrote there
            if left.is_file() and not (ROOT / left.relative_to(WORK)).exists():
                left.unlink()
    if done.returncode == 0:
        return None
    failed = failures(done)[:1]
    if pytest("-qx", *(failed or ["@chosen.txt"])).returncode:
        sys.exit(f"A test fails with no fault too:\n{done.stdout}{done.stderr}")
    return failed[0] if failed else "a crash"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--count", type=int, default=40)
    parser.add_argument("--seed", type=int, default=0)
    options = parser.parse_args()
    record = current_record()
    outcomes = collections.defaultdict(list)
    for fault in sample(options.count, options.seed):
        tests = nearest_tests(fault, record)
        caught_by = catcher(fault, tests) if tests else None
        outcomes[folder_of(fault)].append(bool(caught_by))
        verdict = "caught" if caught_by else "MISSED" if tests else "NOT RUN"
        place = f"{fault.path.relative_to(WORK)}:{fault.node.lineno}"
        print(f"{verdict:8}{place}, {fault.kind}: {ast.unparse(fault.node)} -> {fault.text}")
        print(f"{'':8}by {caught_by}\n" if caught_by else "", end="", flush=True)
    outcomes["all"] = [caught for each in outcomes.values() for caught in each]
    for folder, each in outcomes.items():
        print(f"{folder:10}{sum(each):3} of {len(each)}")
