"""Let a keyword that is assigned on a standard wrapper reach the environment inside it.

Stable-baselines3's `set_attr` assigns on the outermost wrapper, where the value would lie unused
and still read back. The wrappers that `gymnasium.make` and stable-baselines3 put outermost offer no
hook for this, so they are given a descriptor for each keyword. Around any other environment, and in
subclasses, it behaves as a plain attribute.
"""

import sys
from collections.abc import Iterable
from typing import Any

from gymnasium.wrappers import OrderEnforcing, TimeLimit


def forward_keywords(names: Iterable[str], environment: type) -> None:
    """Make the standard wrappers pass these attributes on, when around such an `environment`."""
    monitor = sys.modules.get("stable_baselines3.common.monitor")
    for wrapper in (OrderEnforcing, TimeLimit, *([monitor.Monitor] if monitor else [])):
        for name in set(names).difference(dir(wrapper)):
            setattr(wrapper, name, _Forwarded(name, wrapper, environment))


class _Forwarded:
    def __init__(self, name: str, wrapper: type, environment: type) -> None:
        self._name, self._wrapper, self._environment = name, wrapper, environment

    def __get__(self, wrapper: Any, kind: type | None = None) -> Any:
        if self._forwards(wrapper):
            return wrapper.env.get_wrapper_attr(self._name)
        if wrapper is None or self._name not in vars(wrapper):
            raise AttributeError(f"{self._wrapper.__name__} has no attribute {self._name!r}")
        return vars(wrapper)[self._name]

    def __set__(self, wrapper: Any, value: Any) -> None:
        if not (
            self._forwards(wrapper) and wrapper.env.set_wrapper_attr(self._name, value, force=False)
        ):
            vars(wrapper)[self._name] = value

    def __delete__(self, wrapper: Any) -> None:
        if self._name not in vars(wrapper):
            raise AttributeError(self._name)
        del vars(wrapper)[self._name]

    def _forwards(self, wrapper: Any) -> bool:
        own = vars(wrapper) if type(wrapper) is self._wrapper else {}
        if "env" not in own or self._name in own:
            return False
        return isinstance(own["env"].unwrapped, self._environment)
