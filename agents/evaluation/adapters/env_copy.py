"""Copy a model's environment with all its wrappers, so that evaluating leaves training untouched.

`copy.deepcopy` cannot: it stops at a `Monitor`'s file, drops what is inside a `VecNormalize`, and
leaves a lambda pointing at the original. Nothing here reads a pickle that it has not just written.
"""

import functools
import inspect
import io
import pickle
import sys
import threading
import types
from typing import Any

import cloudpickle
from gymnasium.wrappers import HumanRendering, RecordVideo
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.monitor import Monitor, ResultsWriter
from stable_baselines3.common.vec_env import (
    DummyVecEnv,
    SubprocVecEnv,
    VecEnvWrapper,
    VecMonitor,
    VecVideoRecorder,
)

from agents.evaluation.adapters.layers import is_env
from dualconn_env.core.episodes import Episodes

_SHARED = (
    *(type, types.ModuleType, Episodes, BaseAlgorithm),
    *(type(threading.Lock()), type(threading.RLock())),
)
# These would write the suite's episodes into the user's logs and videos.
_RECORDERS = (Monitor, VecMonitor, RecordVideo, VecVideoRecorder, HumanRendering)
_OF_TRAINING = ("env", "_vec_normalize_env", "replay_buffer", "rollout_buffer", "_logger")
_PARCEL = "dualconn_parcel"


def copy_of(env: Any) -> Any:
    """Return a copy in this process. It shares its `episodes` with `env`: replace them."""
    try:
        return _unpack(*_pack(env))
    except (TypeError, AttributeError, RuntimeError, pickle.PicklingError) as error:
        raise ValueError(
            f"its environment cannot be copied ({error}): pass a function that applies its "
            "wrappers, as `wrappers`"
        ) from error


class EnvPickler(cloudpickle.Pickler):
    """Pickles environments with all their wrappers, and models without what they trained on."""

    def reducer_override(self, value: Any) -> Any:
        kind = type(value)
        if kind in _RECORDERS:
            return _same, (vars(value).get("venv") or value.env,)
        if issubclass(kind, ResultsWriter):
            return _same, (None,)
        if issubclass(kind, io.IOBase):
            return (io.StringIO if issubclass(kind, io.TextIOBase) else io.BytesIO), ()
        if issubclass(kind, BaseAlgorithm):
            return _blank, (kind,), vars(value) | dict.fromkeys(_OF_TRAINING)
        if issubclass(kind, SubprocVecEnv):
            return _in_one_process, (_parcels_of(value),)
        if is_env(value):
            own = {name: v for name, v in vars(value).items() if name != "class_attributes"}
            return _blank, (kind,), own, None, None, _fill
        return super().reducer_override(value)


class _Packer(EnvPickler):
    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.shared: list[Any] = []

    def persistent_id(self, value: Any) -> int | None:
        if not issubclass(type(value), _SHARED):
            return None
        self.shared.append(value)
        return len(self.shared) - 1


def _pack(env: Any) -> tuple[bytes, list[Any]]:
    file = io.BytesIO()
    packer = _Packer(file)
    packer.dump(env)
    return file.getvalue(), packer.shared


def _unpack(content: bytes, shared: list[Any]) -> Any:
    class Unpacker(pickle.Unpickler):
        def persistent_load(self, index: int) -> Any:
            return shared[index]

    return Unpacker(io.BytesIO(content)).load()


def _same(value: Any) -> Any:
    return value


def _blank(kind: type) -> Any:
    return object.__new__(kind)


def _fill(env: Any, attributes: dict[str, Any]) -> None:
    vars(env).update(attributes)
    if issubclass(type(env), VecEnvWrapper):  # Its index of its own class does not pickle.
        env.class_attributes = dict(inspect.getmembers(type(env)))


class _PacksWhatItIsAskedAbout(type):
    def __instancecheck__(cls, env: Any) -> bool:
        # An error here would end the user's worker, so it is sent back as text.
        try:
            content, shared = _pack(env)
            parcel: Any = cloudpickle.dumps((content, [_by_name(value) for value in shared]))
        except Exception as error:
            parcel = str(error)
        setattr(env, _PARCEL, parcel)
        return True


class _Courier(metaclass=_PacksWhatItIsAskedAbout):
    """Makes a worker pack its environment, when asked whether that is wrapped in this class.

    There is no plainer way. The user started the workers, and `SubprocVecEnv` keeps neither their
    factories nor a request that runs a function. `get_attr` sends by plain `pickle`, which fails
    on a lambda or a `Monitor`'s file, and ends the worker. `env_method` can reach our environment,
    but that cannot see its wrappers. Only `env_is_wrapped` hands the outermost one to our code.
    """


def _parcels_of(workers: SubprocVecEnv) -> list[bytes]:
    workers.env_is_wrapped(_Courier)  # type: ignore[arg-type]
    parcels = workers.get_attr(_PARCEL)
    workers.env_method("__delattr__", _PARCEL)
    for parcel in parcels:
        if isinstance(parcel, str):
            raise pickle.PicklingError(parcel)
    return parcels


def _by_name(value: Any) -> Any:
    """A script's class goes by name: sent whole, it would overwrite the original's methods."""
    own = isinstance(value, type) and value.__module__ == "__main__"
    return value.__qualname__ if own and value.__qualname__.isidentifier() else value


def _in_one_process(parcels: list[bytes]) -> DummyVecEnv:
    def opened(parcel: bytes) -> Any:
        content, shared = pickle.loads(parcel)
        script = sys.modules["__main__"]
        return _unpack(content, [getattr(script, v) if isinstance(v, str) else v for v in shared])

    return DummyVecEnv([functools.partial(opened, parcel) for parcel in parcels])
