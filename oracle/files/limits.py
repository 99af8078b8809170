"""How large a file may be. A compressed file is measured by what it unpacks to."""

import math
from dataclasses import dataclass
from typing import IO

MAX_ROWS = 10_000_000
MAX_TEXT_BYTES = 256_000_000
MAX_UNPACKED_BYTES = 1_000_000_000


def refuse_too_many(rows: int, source: str) -> None:
    """Raise an error if a file holds more users, over all its instances, than the limit."""
    if rows > MAX_ROWS:
        raise ValueError(f"{source} has {rows:,} users in all; the limit is {MAX_ROWS:,}: split it")


def refuse_too_long(size: int, source: str) -> None:
    """Raise an error if `size` bytes are more text than the limit."""
    if size > MAX_TEXT_BYTES:
        limit = f"the limit of {MAX_TEXT_BYTES / 1e6:g} MB for text"
        raise ValueError(f"{source} is over {limit}: split it, or use a Parquet or NPZ file")


def limited_content(file: IO[bytes], source: str) -> bytes:
    """Read a stream to its end, but no further than the limit on text."""
    refuse_too_long(len(content := file.read(MAX_TEXT_BYTES + 1)), source)
    return content


@dataclass
class Budget:
    """The bytes that one file has unpacked to. Charge it before unpacking."""

    source: str
    spent: int = 0

    def charge(self, size: int, shape: tuple[int, ...] = ()) -> None:
        """Count `size` bytes for each value of `shape`, and raise an error past either limit."""
        refuse_too_many(math.prod(shape), self.source)
        self.spent += math.prod(shape) * size
        if self.spent > MAX_UNPACKED_BYTES:
            limit = f"the limit of {MAX_UNPACKED_BYTES / 1e6:,g} MB"
            raise ValueError(f"{self.source} unpacks to more than {limit}: split the file")
