"""A Griffe extension, which prepares our docstrings for the API reference."""

import re
from typing import Any

import griffe

_NAMES = re.compile(r"^    \w+(, \w+)+:", re.MULTILINE)


class Docstrings(griffe.Extension):
    """Keeps an entry's several names together, and lets a method inherit its docstring."""

    def on_instance(self, *, obj: griffe.Object, **_: Any) -> None:
        if obj.docstring:  # The parser would take what follows a plain space for a type.
            obj.docstring.value = _NAMES.sub(
                lambda names: names[0].replace(", ", ",\N{NO-BREAK SPACE}"), obj.docstring.value
            )

    def on_class(self, *, cls: griffe.Class, **_: Any) -> None:
        for base in cls.mro():
            for name, member in cls.members.items():
                if not member.docstring and name in base.members and name != "__init__":
                    member.docstring = base.members[name].docstring
