"""The fields of an `Instance`, sorted by how a file gives them."""

from oracle.instance import PAPER_CAPS, PAPER_CELL, Cell

REQUIRED_FIELDS = ("gain_ap", "gain_bs", "demand")
CELL_FIELDS = Cell._fields
"""A file may give these once an instance."""
SHARED_FIELDS = tuple(name for name in CELL_FIELDS if name != "price_bs")
"""These cannot differ by user."""

DEFAULTS: dict[str, float] = PAPER_CAPS | PAPER_CELL._asdict()
