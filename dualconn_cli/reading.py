"""The flags of every command that reads a file: one for each of `oracle.files.READ_OPTIONS`."""

import logging
import re
import sys
from collections.abc import Iterator
from typing import Annotated, Any

from dualconn_cli.options import given, switch, text

_COLUMNS = "Our names, with units, for the file's: gain_ap=h,demand_mbps=load."
_TRANSPOSE = "Whether the file's arrays are users by slots."


def reading_options(
    demand: Annotated[str | None, text("RATE", "5Mbps, or one for each user: 2,4,6Mbps.")] = None,
    gain_ap: Annotated[str | None, text("GAINS", "To the AP: 1e-5,4e-6 or -50,-54dB.")] = None,
    gain_bs: Annotated[str | None, text("GAINS", "To the BS.")] = None,
    path_loss_ap: Annotated[str | None, text("DB", "In place of --gain-ap.")] = None,
    path_loss_bs: Annotated[str | None, text("DB", "In place of --gain-bs.")] = None,
    bandwidth_ap: Annotated[str | None, text("BAND", "Shared by all users. [20MHz]")] = None,
    bandwidth_bs: Annotated[str | None, text("BAND", "Each user's own. [5MHz]")] = None,
    noise_density: Annotated[str | None, text("DENSITY", "[-120dBm/Hz]")] = None,
    max_power_ap: Annotated[str | None, text("POWER", "In W, mW or dBm. [200mW]")] = None,
    max_power_bs: Annotated[str | None, text("POWER", "[250mW]")] = None,
    max_power: Annotated[str | None, text("POWER", "On both links together. [350mW]")] = None,
    price_ap: Annotated[str | None, text("PRICE", "In dollars per gigabit. [2]")] = None,
    price_bs: Annotated[str | None, text("PRICE", "[10]")] = None,
    price_energy: Annotated[
        str | None, text("PRICE", "In $/J or $/kWh; or one for each user. [0]")
    ] = None,
    transmit_power_ap: Annotated[
        str | None, text("POWER", "At which the file's received power was measured.")
    ] = None,
    transmit_power_bs: Annotated[str | None, text("POWER", "The same for the BS.")] = None,
    columns: Annotated[list[str] | None, text("OURS=THEIRS", _COLUMNS)] = None,
    ignore: Annotated[
        list[str] | None, text("NAMES", "Columns or keys to leave out: x,y,'output*'.")
    ] = None,
    decimal: Annotated[
        str | None, text("MARK", "point or comma, if the file does not show which.")
    ] = None,
    transpose: Annotated[bool | None, switch("--transpose/--no-transpose", _TRANSPOSE)] = None,
    missing: Annotated[
        str | None, text("RULE", "idle: a user with no sample in a slot has no demand. [error]")
    ] = None,
    order: Annotated[
        str | None, text("ORDER", "time sorts the slots, and file takes them as they stand.")
    ] = None,
    sheet: Annotated[str | None, text("NAME", "The sheet of a workbook.")] = None,
) -> Iterator[dict[str, Any]]:
    """Yield the keywords of `read_batch`. Meanwhile its messages are printed, and advise flags."""
    keywords = given(dict(locals()) | {"columns": _pairs(columns), "ignore": ignore or None})
    from oracle.files.options import AS_FLAGS, LOGGER

    handler, level, token = _EachOnce(), LOGGER.level, AS_FLAGS.set(True)
    LOGGER.addHandler(handler)
    LOGGER.setLevel(logging.INFO)
    try:
        yield keywords
    finally:
        AS_FLAGS.reset(token)
        LOGGER.removeHandler(handler)
        LOGGER.setLevel(level)


class _EachOnce(logging.Handler):
    """Print each message once, as a command may read its file many times."""

    def __init__(self) -> None:
        super().__init__()
        self._printed: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        if (message := record.getMessage()) not in self._printed:
            self._printed.add(message)
            print(message, file=sys.stderr)


def _pairs(flags: list[str] | None) -> dict[str, str] | None:
    pairs: dict[str, str] = {}
    # The file's name may hold a comma; ours never does.
    for pair in (pair for flag in flags or [] for pair in re.split(",(?=[^,]*=)", flag)):
        ours, _, theirs = (part.strip() for part in pair.partition("="))
        if not ours or not theirs:
            raise ValueError(f"--columns takes OURS=THEIRS, such as gain_ap_db=h, not {pair!r}")
        if ours in pairs:
            raise ValueError(f"--columns gives {ours} twice")
        pairs[ours] = theirs
    return pairs or None
