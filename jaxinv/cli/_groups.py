"""Flags that go together, declared once as a named tuple and taken by a command as one argument."""

import functools
import inspect
from collections.abc import Callable
from typing import Any


def ungrouped(command: Callable[..., None]) -> Callable[..., None]:
    """`command` as Typer needs it: with the fields of each named tuple in that tuple's place."""
    groups = {}
    flags: list[inspect.Parameter] = []
    for parameter in inspect.signature(command).parameters.values():
        if hasattr(parameter.annotation, "_fields"):
            groups[parameter.name] = parameter.annotation
            flags += inspect.signature(parameter.annotation).parameters.values()
        else:
            flags.append(parameter)

    @functools.wraps(command)
    def call(**values: Any) -> None:
        for name, group in groups.items():
            values[name] = group._make(map(values.pop, group._fields))
        command(**values)

    named = [flag.replace(kind=flag.KEYWORD_ONLY) for flag in flags]
    vars(call)["__signature__"] = inspect.Signature(named)
    call.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return call
