"""What a user registered under an id: a scenario's function or class, or a problem's task."""

import ast
import inspect
import json
import textwrap
import traceback
from collections.abc import Callable
from dataclasses import dataclass
from inspect import Parameter
from typing import Any


@dataclass(frozen=True, eq=False)
class Definition:
    """The user's `code`, with its `source` and the id's default keywords."""

    env_id: str
    code: Callable[..., Any]
    defaults: dict[str, Any]
    source: str
    fingerprint: str | None


DEFINITIONS: dict[str, Definition] = {}
"""By id. The id's keyword `scenario` is the id itself."""


def definition_of(scenario: Any) -> Definition | None:
    """What a value of the keyword `scenario` stands for, if it is a user's."""
    return DEFINITIONS.get(scenario) if isinstance(scenario, str) else None


def plain(keywords: dict[str, Any]) -> dict[str, Any]:
    """Keywords as they will be once a run or a dataset has stored them."""
    stored = {}
    for name, value in keywords.items():
        try:
            stored[name] = json.loads(json.dumps(value, default=lambda array: array.tolist()))
        except (AttributeError, TypeError):
            raise ValueError(
                f"{name} must be a number, text or a list, to be stored, not {value!r:.60}"
            ) from None
    return stored


def name_of(generator: Callable[..., Any]) -> str:
    """What messages call it."""
    return getattr(generator, "__name__", type(generator).__name__)


def parameters_of(generator: Callable[..., Any]) -> dict[str, Any]:
    """The parameters after the random generator, with their defaults or `Parameter.empty`."""
    if not callable(generator):
        raise ValueError(f"a scenario is a function or a class, not {generator!r:.60}")
    name = name_of(generator)
    if inspect.isgeneratorfunction(generator):
        raise ValueError(f"{name} yields: return one slot, or use a class to keep state")
    if inspect.isclass(generator) and not any("__call__" in vars(c) for c in generator.__mro__):
        raise ValueError(f"{name} needs a method __call__(self, rng) that returns the next slot")
    given = list(inspect.signature(generator).parameters.values())
    if not given or given[0].kind not in (
        Parameter.POSITIONAL_ONLY,
        Parameter.POSITIONAL_OR_KEYWORD,
    ):
        raise ValueError(f"{name} must take a NumPy generator first, as in {name}(rng, users)")
    by_name = (Parameter.POSITIONAL_OR_KEYWORD, Parameter.KEYWORD_ONLY)
    return {each.name: each.default for each in given[1:] if each.kind in by_name}


def source_of(generator: Callable[..., Any]) -> str:
    """Its own source without comments, docstrings or layout; empty if Python has not kept it."""
    try:
        tree = ast.parse(textwrap.dedent(inspect.getsource(generator)))
    except (OSError, TypeError, SyntaxError):
        return ""
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef) and ast.get_docstring(node):
            node.body = node.body[1:]
    return ast.unparse(tree)


def call(function: Callable[..., Any], /, *arguments: Any, **keywords: Any) -> Any:
    """Call the user's code. A failure becomes a `ValueError` that says where it was."""
    try:
        return function(*arguments, **keywords)
    except Exception as error:
        frames = traceback.extract_tb(error.__traceback__)[1:]
        own = [frame for frame in frames if frame.filename == frames[0].filename]
        where = f" at {own[-1].filename}:{own[-1].lineno}" if own else ""
        raise ValueError(f"it raised {type(error).__name__}{where}: {error}") from error
