"""The kernels that a compiled program launches, and the times that the host waits for the device.

The host waits at each conditional, and at each test of a loop whose number of passes the compiler
does not know. Such a loop is one of two kinds. One that holds further loops runs once for each
block of periods. One that holds none takes single periods: those that strides have left over.
"""

import re
from collections.abc import Mapping
from typing import NamedTuple

_NO_KERNEL = {"parameter", "constant", "tuple", "get-tuple-element", "bitcast", "after-all"}
_OPERATION = re.compile(r"= (?:\(.*?\)|\S+) ([\w-]+)\(")


class Count(NamedTuple):
    launches: float = 0
    waits: float = 0

    def plus(self, other: "Count", times: float = 1) -> "Count":
        return Count(self.launches + times * other.launches, self.waits + times * other.waits)


def _computations(text: str) -> dict[str, list[str]]:
    """The lines of each, by its name. That of the whole program is ENTRY."""
    found = {}
    for part in re.finditer(r"^(ENTRY )?%(\S+) [^\n]*\{\n(.*?)^\}", text, re.MULTILINE | re.DOTALL):
        found["ENTRY" if part[1] else part[2]] = part[3].splitlines()
    return found


def _called(line: str, *roles: str) -> list[str]:
    named = re.findall(rf"\b(?:{'|'.join(roles)})=(\{{[^}}]*\}}|%[\w.-]+)", line)
    return re.findall(r"%([\w.-]+)", " ".join(named))


def _passes(line: str) -> int | None:
    known = re.search(r'"known_trip_count":\{"n":"(\d+)"', line)
    return int(known[1]) if known else None


def count(text: str, periods: int, strides: Mapping[int, int]) -> Count:
    """For one block of so many periods. `strides` has the periods a pass, by the passes."""
    program = _computations(text)

    def holds_a_loop(name: str) -> bool:
        inner = (each for line in program[name] for each in _called(line, "to_apply", "body"))
        return any(" while(" in line for line in program[name]) or any(map(holds_a_loop, inner))

    def left_over(lines: list[str]) -> int:
        """All of the periods, unless a loop of strides stands among these lines."""
        known = (passes for line in lines if (passes := _passes(line)) in strides)
        return periods - max((passes * strides[passes] for passes in known), default=0)

    def of_loop(line: str, neighbours: list[str]) -> Count:
        (body,), (test,) = _called(line, "body"), _called(line, "condition")
        if (passes := _passes(line)) is not None:
            return Count().plus(of(body), passes)
        passes = 1 if holds_a_loop(body) else left_over(neighbours)
        return Count().plus(of(body), passes).plus(of(test).plus(Count(waits=1)), passes + 1)

    def of(name: str) -> Count:
        total = Count()
        for line in program[name]:
            kind = found[1] if (found := _OPERATION.search(line)) else "constant"
            if kind == "while":
                total = total.plus(of_loop(line, program[name]))
            elif kind == "conditional":
                branches = _called(line, "branch_computations", r"\w+_computation")
                total = total.plus(max(map(of, branches))).plus(Count(waits=1))
            elif kind == "call":
                total = total.plus(of(*_called(line, "to_apply")))
            elif kind not in _NO_KERNEL and not kind.endswith("-done"):
                total = total.plus(Count(launches=1))
        return total

    return of("ENTRY")
