"""Deprecated: a keyword that is assigned on a standard wrapper reaches the environment inside it.

Stable-baselines3's `set_attr` assigns on the outermost wrapper, where the value would lie unused
and still read back. The wrappers that `gymnasium.make` and stable-baselines3 put outermost offer no
hook for this, and an environment is not told what wraps it. So those three classes have a
descriptor for each keyword of a single environment of ours, for as long as one lives. Around any
other environment, and in subclasses, it behaves as a plain attribute.
"""

import sys
import weakref
from collections import Counter
from collections.abc import Iterable
from typing import Any

from gymnasium.wrappers import OrderEnforcing, TimeLimit

from dualconn_support.deprecation import warn_deprecated

_HOLDERS: Counter[tuple[type, str]] = Counter()


class Forwarding:
    """While it lives, the standard wrappers pass these `names` on to such an `environment`."""

    def __init__(self, names: Iterable[str], environment: type) -> None:
        self._arguments = (tuple(names), environment)
        monitor, held = sys.modules.get("stable_baselines3.common.monitor"), []
        for wrapper in (OrderEnforcing, TimeLimit, *([monitor.Monitor] if monitor else [])):
            taken = {name for name in dir(wrapper) if not _HOLDERS[wrapper, name]}
            for name in set(self._arguments[0]) - taken:
                held.append((wrapper, name))
                _HOLDERS[wrapper, name] += 1
                if name not in vars(wrapper):
                    setattr(wrapper, name, _Forwarded(name, wrapper, environment))
        weakref.finalize(self, _release, held)

    def __reduce__(self) -> tuple[Any, ...]:
        return Forwarding, self._arguments


def _release(held: list[tuple[type, str]]) -> None:
    for key in held:
        _HOLDERS[key] -= 1
        if not _HOLDERS[key]:
            delattr(*key)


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
        if self._forwards(wrapper) and wrapper.env.set_wrapper_attr(self._name, value, force=False):
            warn_deprecated(f"assigning {self._name} on a wrapper", "set_wrapper_attr", "0.2.0")
        else:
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
