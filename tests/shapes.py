"""Holds every function of the package to the shapes in its annotations, throughout the tests.

jaxtyping's own import hook would check all types of all functions, and slow the tests. This wraps
only the functions that give a shape, and checks only those.
"""

import functools
import importlib
import inspect
import pkgutil
import types
import typing

from jaxtyping import AbstractArray, jaxtyped

import jaxinv


def has_shape(annotation):
    """Whether it is that of a shaped array, perhaps in a union or a tuple."""
    is_array = inspect.isclass(annotation) and issubclass(annotation, AbstractArray)
    return is_array or any(map(has_shape, typing.get_args(annotation)))


def fits(value, annotation):
    parts = typing.get_args(annotation)
    if not has_shape(annotation):
        return True
    if typing.get_origin(annotation) in (typing.Union, types.UnionType):
        plain = tuple(part for part in parts if inspect.isclass(part) and not has_shape(part))
        return isinstance(value, plain) or any(
            fits(value, each) for each in filter(has_shape, parts)
        )
    if typing.get_origin(annotation) is tuple:
        return len(value) == len(parts) and all(map(fits, value, parts))
    return isinstance(value, annotation)


def checked(function):
    """`function`, which fails if an axis has unlike lengths in its arguments and its result."""
    shaped = {name: kind for name, kind in function.__annotations__.items() if has_shape(kind)}
    signature = inspect.signature(function)

    def check(name, value):
        if not fits(value, shaped.get(name)):
            found = getattr(value, "dtype", type(value)), getattr(value, "shape", "")
            raise AssertionError(f"{function.__qualname__}: {name} is {found}")

    @functools.wraps(function)
    def wrapper(*arguments, **keywords):
        with jaxtyped("context"):
            for name, value in signature.bind(*arguments, **keywords).arguments.items():
                check(name, value)
            result = function(*arguments, **keywords)
            check("return", result)
        return result

    return wrapper if shaped else function


def check_the_package():
    """Returns the functions that are now checked."""
    found = pkgutil.walk_packages(jaxinv.__path__, "jaxinv.")
    modules = [importlib.import_module(each.name) for each in found if "__main__" not in each.name]
    ours = [value for module in modules for value in vars(module).values() if is_ours(value)]
    wrappers = {}
    for holder in [*modules, *set(filter(inspect.isclass, ours))]:
        for name, value in list(vars(holder).items()):
            if is_ours(value) and inspect.isfunction(value) and not hasattr(value, "__wrapped__"):
                wrapper = wrappers.setdefault(value, checked(value))
                if wrapper is not value:
                    setattr(holder, name, wrapper)
    return [function for function, wrapper in wrappers.items() if wrapper is not function]


def is_ours(value):
    is_named = inspect.isclass(value) or inspect.isfunction(value)
    return is_named and (value.__module__ or "").startswith("jaxinv.")
