"""Declare a command's options, and share a group of them between commands."""

import functools
import inspect
from collections.abc import Callable
from contextlib import AbstractContextManager, ExitStack
from typing import Any

import typer

Group = Callable[..., AbstractContextManager[Any]]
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
    """Put each group's options in the place of the parameter that then gets what it yields."""
    members = {name: inspect.signature(group).parameters for name, group in groups.items()}

    def decorate(function: Callable[..., Any]) -> Callable[..., Any]:
        @functools.wraps(function)
        def run(**values: Any) -> Any:
            with ExitStack() as stack:
                for name, group in groups.items():
                    own = {option: values.pop(option) for option in members[name]}
                    values[name] = stack.enter_context(group(**own))
                return function(**values)

        parameters = [
            parameter.replace(kind=parameter.KEYWORD_ONLY)
            for name, own in inspect.signature(function).parameters.items()
            for parameter in (members[name].values() if name in groups else [own])
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
        return run

    return decorate
