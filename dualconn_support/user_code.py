"""A user's own code: load it from a file, as in `my_agent.py:policy`, and send it to a worker."""

import hashlib
import importlib.util
import inspect
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

_OURS = ("agents", "dualconn_env", "oracle")
_REFERENCE = re.compile(r"(.+\.py)(?::(.*))?")


def names_code(text: Any) -> bool:
    """Whether `text` has the form `FILE.py:NAME`, or is just such a file."""
    return isinstance(text, str) and _REFERENCE.fullmatch(text) is not None


def load_object(text: str) -> Any:
    """Run the file, once in this process, and return what it calls `NAME`."""
    found = _REFERENCE.fullmatch(text)
    if found is None or not found[2]:
        raise ValueError(f"say which object of the file to use, as in {text.rstrip(':')}:NAME")
    module = run_file(Path(found[1]))
    if not hasattr(module, found[2]):
        own = [name for name in vars(module) if not name.startswith("_")]
        raise ValueError(
            f"{found[1]} defines no {found[2]!r}; it has {', '.join(own) or 'nothing'}"
        )
    return getattr(module, found[2])


def run_file(path: Path) -> Any:
    """Return the file as a module. It can import its neighbours, as a script can."""
    if not path.is_file():
        raise FileNotFoundError(f"there is no file {path}")
    path = path.resolve()
    # A name of its own, so that a file called `agents.py` or `random.py` hides no package.
    name = f"{path.stem}_{hashlib.sha256(bytes(path) + path.read_bytes()).hexdigest()[:8]}"
    if name not in sys.modules:
        spec: Any = importlib.util.spec_from_file_location(name, path)
        sys.modules[name] = module = importlib.util.module_from_spec(spec)
        if str(path.parent) not in sys.path:
            sys.path.append(str(path.parent))
        try:
            exec(compile(path.read_bytes(), path, "exec"), vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]


@contextmanager
def by_value(*objects: Any) -> Iterator[None]:
    """Make cloudpickle send the code of these objects' modules, which a worker may not find.

    Installed libraries, and this project's packages, still go by name.
    """
    import cloudpickle

    with ExitStack() as undo:
        for each in objects:
            code = getattr(each, "func", getattr(each, "__self__", each))
            name = getattr(inspect.unwrap(code), "__module__", "")
            file = getattr(module := sys.modules.get(name), "__file__", None)
            if (
                file
                and name.partition(".")[0] not in (*_OURS, *sys.stdlib_module_names)
                and not {"site-packages", "dist-packages"} & set(Path(file).parts)
                and name not in cloudpickle.list_registry_pickle_by_value()
            ):
                cloudpickle.register_pickle_by_value(module)
                undo.callback(cloudpickle.unregister_pickle_by_value, module)
        yield
