"""The scenarios by name, and the check of an environment's keywords."""

import difflib
import inspect
from typing import Any, Protocol

from dualconn_env.scenarios.base import Scenario
from dualconn_env.scenarios.busy_hour import BusyHour
from dualconn_env.scenarios.drops import Drops
from dualconn_env.scenarios.mixed import Mixed
from dualconn_env.scenarios.mobility import Walks
from dualconn_env.scenarios.replay import Replay
from dualconn_env.scenarios.standard import Standard


class ScenarioKind(Protocol):
    """What builds scenarios: a subclass of `Scenario`, or what a user registered."""

    def keywords(self) -> list[str]:
        """The keywords that it takes."""

    def __call__(self, *arguments: Any, **keywords: Any) -> Scenario:
        """Build one."""


SCENARIOS: dict[str, ScenarioKind] = {
    "drops": Drops,
    "walks": Walks,
    "replay": Replay,
    "standard": Standard,
    "mixed": Mixed,
    "busy-hour": BusyHour,
}


class UnknownKeywordError(TypeError, ValueError):
    """Also Python's own error, in its words: TorchRL, for one, tries keywords and expects those."""


def make_scenario(name: str, parameters: dict[str, Any], task: type) -> Scenario:
    """Build a scenario from the keywords that a `task` has left over."""
    if not isinstance(name, str) or name not in SCENARIOS:
        raise ValueError(f"scenario must be one of {', '.join(SCENARIOS)}, not {name!r}")
    refuse_unknown(parameters, SCENARIOS[name].keywords() + named_keywords(task))
    return SCENARIOS[name](**parameters)


def refuse_unknown(parameters: dict[str, Any], known: list[str]) -> None:
    """Raise an error that names the first keyword that is not `known`."""
    for name in parameters:
        if name not in known:
            close = difflib.get_close_matches(name, known, n=2)
            hint = f"did you mean {' or '.join(close)}?" if close else f"use {', '.join(known)}"
            if name == "max_episode_steps":
                hint = "use episode_length"
            raise UnknownKeywordError(
                f"this environment has no keyword {name!r}: {hint} "
                f"(unexpected keyword argument {name!r})"
            )


def named_keywords(kind: type) -> list[str]:
    """The keywords that a class and those that it extends take by name."""
    return list(keyword_defaults(kind))


def keyword_defaults(kind: type) -> dict[str, Any]:
    """Those keywords, with their defaults."""
    makers = [vars(base)["__init__"] for base in kind.__mro__[:-1] if "__init__" in vars(base)]
    defaults: dict[str, Any] = {}
    for maker in makers:
        for parameter in inspect.signature(maker).parameters.values():
            if parameter.kind == parameter.KEYWORD_ONLY:
                defaults.setdefault(parameter.name, parameter.default)
    return defaults
