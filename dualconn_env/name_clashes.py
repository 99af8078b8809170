"""Say so when `oracle` or `agents`, which are common names, are somebody else's modules."""

import importlib.metadata
import importlib.util
import sys
from pathlib import Path

# A file that tells each of our packages from any other of its name.
_MARKS = {"oracle": "runtime/compiling.py", "agents": "stored/tensor_files.py"}


def refuse_hidden(package: str) -> None:
    """Raise `ImportError` if importing `package` would find another file. It runs no such file."""
    if package in sys.modules:
        origin = getattr(sys.modules[package], "__file__", None)
    else:
        origin = getattr(importlib.util.find_spec(package), "origin", None)
    if origin is None:
        return
    found = Path(origin).parent if Path(origin).stem == "__init__" else Path(origin)
    if not (found / _MARKS[package]).exists():
        raise ImportError(
            f"{found} hides dualconn's package {package!r}: rename it or, if it belongs to another "
            "library, install dualconn in a virtual environment without that library"
        )


def refuse_shared(package: str) -> None:
    """Raise `ImportError` if another library installs `package` too, over our files. It is slow."""
    owners = set(importlib.metadata.packages_distributions().get(package, [])) - {"dualconn"}
    if owners:
        raise ImportError(
            f"{min(owners)} also installs a package named {package!r}: install dualconn in a "
            "virtual environment without it"
        )
