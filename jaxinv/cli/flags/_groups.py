"""Flags that go together: declared once as a named tuple, and listed under one heading.

A command takes such a group as one argument. The group's docstring is its heading in the help.
"""

import functools
import inspect
from collections.abc import Callable
from typing import Any

from typer.core import TyperCommand

_OWN = "Options"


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
    headings = {name: group.__doc__ for group in groups.values() for name in group._fields}
    vars(call).update(__signature__=inspect.Signature(named), headings=headings)
    call.__annotations__ = {flag.name: flag.annotation for flag in flags}
    return call


class GroupedCommand(TyperCommand):
    """A command whose help lists its own flags first, and then each group's."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        sections: dict[str, list[tuple[str, str]]] = {"Arguments": [], _OWN: []}
        for flag in self.get_params(ctx):
            heading = vars(self.callback)["headings"].get(flag.name, _OWN).rstrip(".")
            if record := flag.get_help_record(ctx):
                positional = flag.param_type_name == "argument"
                sections.setdefault("Arguments" if positional else heading, []).append(record)
        for heading, records in sections.items():
            if records:
                with formatter.section(heading):
                    formatter.write_dl(records)
