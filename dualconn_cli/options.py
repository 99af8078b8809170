"""Declare a command's options, and share a group of them between commands."""

import functools
import inspect
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import typer

Group = Callable[..., Iterator[Any]]
"""Its parameters are options. It yields their meaning, and stays open while the command runs."""


def text(metavar: str, help: str) -> Any:
    """Return an option that takes a value."""
    return typer.Option(metavar=metavar, help=help, show_default=False)


def switch(name: str, help: str) -> Any:
    """Return an option that takes no value."""
    return typer.Option(name, help=help, show_default=False)


def given(values: dict[str, Any]) -> dict[str, Any]:
    """Return the options that were given."""
    return {name: value for name, value in values.items() if value is not None}


def with_options(**groups: Group) -> Callable[[Callable[..., Any]], Callable[..., Any]]:
    """Put each group's options in the place of the parameter that then gets what it yields.

    The function is a command, or itself a group.
    """
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        def command(**values: Any) -> Any:
            with _opened(groups, values) as arguments:
                return function(**arguments)

        def group(**values: Any) -> Iterator[Any]:
            with _opened(groups, values) as arguments:
                yield from function(**arguments)

        run = functools.wraps(function)(group if inspect.isgeneratorfunction(function) else command)
        parameters = [
            parameter.replace(kind=parameter.KEYWORD_ONLY)
            for name, own in inspect.signature(function).parameters.items()
            for parameter in (members[name].values() if name in groups else [own])
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate


@contextmanager
def _opened(groups: dict[str, Group], values: dict[str, Any]) -> Iterator[dict[str, Any]]:
    with ExitStack() as stack:
        for name, group in groups.items():
            own = {option: values.pop(option) for option in inspect.signature(group).parameters}
            values[name] = stack.enter_context(contextmanager(group)(**own))
        yield values
