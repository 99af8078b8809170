"""The options by which `dataset`, `train` and `evaluate` name an environment."""

import difflib
import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from dualconn_cli.options import text, with_options
from dualconn_cli.reading import reading_options

REPLAY_ID = "DualConn-Replay-v0"

_CHANNELS = (
    f"Replay this file's gains and demands ({REPLAY_ID}). The flags below say how to read it."
)
_ENV = "The environment, such as DualConn-8-v0; or FILE.py:ID for a scenario of your own."
_MODE = (
    "ap_power, split, joint; or the assisted priority, portion, price, association, admission, "
    "margin."
)
_IMPORT = "Run this file, which registers the scenario of a stored run or dataset. Repeatable."
_SET = "A keyword of the environment, such as users=6 or demand_max=8Mbps. Repeatable."

Environment = tuple[str | None, dict[str, Any]]
"""The id, or `None` if the options name none, and the keywords of `make`."""

# Keywords that take the units of a quantity with another name.
_QUANTITIES = {"demand_min": "demand", "demand_max": "demand", "outage_price": "price_bs"}
_QUANTITIES |= {"allowance_rate_min": "demand", "allowance_rate_max": "demand"}
_QUANTITIES |= {"price_energy_min": "price_energy", "price_energy_max": "price_energy"}
_CONSTANTS = ("bandwidth", "noise_density", "max_power", "price")
# A path loss would come out as a gain, and so is left to the environment.
_KEPT_AS_TEXT = ("path", "path_loss_ap", "path_loss_bs")
_PYTHON_WORDS = {"True": "true", "False": "false", "None": "null"}


@with_options(reading=reading_options)
def environment_options(
    env: Annotated[str | None, text("ID", _ENV)] = None,
    imports: Annotated[
        list[Path] | None, typer.Option("--import", metavar="FILE.py", help=_IMPORT)
    ] = None,
    action_mode: Annotated[str | None, text("MODE", _MODE)] = None,
    settings: Annotated[
        list[str] | None, typer.Option("--set", metavar="KEY=VALUE", help=_SET)
    ] = None,
    channels: Annotated[Path | None, text("FILE", _CHANNELS)] = None,
    *,
    reading: dict[str, Any],
) -> Iterator[Environment]:
    """The group of options that yields an `Environment`."""
    from dualconn_support.user_code import run_file

    for path in imports or []:
        run_file(path)
    yield environment(env, action_mode, channels, settings, reading)


def environment(
    env: str | None,
    action_mode: str | None,
    channels: Path | None,
    settings: list[str] | None,
    reading: dict[str, Any] | None = None,
) -> Environment:
    """Return the environment that these options name."""
    from dualconn_support.user_code import names_code

    if env is not None and names_code(env):
        env = _own_id(env)
    keywords = assignments("--set", settings)
    if keywords:
        _refuse_unknown(keywords)
    if channels is not None:
        if env is not None and env.removeprefix("dualconn_env:") != REPLAY_ID:
            raise ValueError(f"--channels is for {REPLAY_ID}, not {env}: leave out --env")
        env = REPLAY_ID
    own = [("--action-mode", "action_mode", action_mode)]
    own += [("--channels", "path", None if channels is None else str(channels))]
    for key, value in (reading or {}).items():
        option = "--" + key.replace("_", "-")
        # A file's reader checks the unit as it was typed. Other environments take numbers.
        if env != REPLAY_ID and key.startswith(_CONSTANTS):
            value = assignments(option, [f"{key}={value}"])[key]
        own.append((option, key, value))
    for option, key, value in own:
        if value is not None:
            if key in keywords:
                raise ValueError(f"{option} and --set {key}= set the same thing: give one")
            keywords[key] = value
    return env, keywords


def _own_id(named: str) -> str:
    """Run the file of `FILE.py:ID`, and return the id."""
    from dualconn_env.own_ids import own_ids
    from dualconn_support.user_code import run_file

    stem, _, env_id = named.rpartition(".py")
    run_file(Path(f"{stem}.py"))
    if (env_id := env_id.removeprefix(":")) not in own_ids():
        known = " or ".join(own_ids()) or "nothing: call dualconn_env.register_scenario in it"
        raise ValueError(f"--env takes FILE.py:ID, and {stem}.py registers {known}")
    return env_id


def _refuse_unknown(keywords: dict[str, Any]) -> None:
    """The keywords are passed on beside the command's own options, which they must not set."""
    from dualconn_env.registry import all_keywords

    known = all_keywords()
    for key in sorted(keywords.keys() - known):
        close = " or ".join(difflib.get_close_matches(key, sorted(known), n=2))
        hint = f": did you mean {close}?" if close else ""
        raise ValueError(f"--set {key} is not a keyword of the environment{hint}")


def assignments(option: str, settings: list[str] | None) -> dict[str, Any]:
    """Read `KEY=VALUE` texts. A value is JSON, else a quantity with its unit, else text."""
    keywords: dict[str, Any] = {}
    for setting in settings or []:
        key, _, value = (part.strip() for part in setting.partition("="))
        key = key.replace("-", "_")
        if not key or not value:
            raise ValueError(f"{option} takes KEY=VALUE, not {setting!r}")
        if key in keywords:
            raise ValueError(f"{option} gives {key} twice")
        try:
            keywords[key] = _value(key, value)
        except ValueError as error:
            cause = str(error).removeprefix(f"{_QUANTITIES.get(key, key)}: ")
            raise ValueError(f"{option} {key}: {cause}") from None
    return keywords


def _value(key: str, typed: str) -> Any:
    from oracle import units

    if key in _KEPT_AS_TEXT:
        return typed
    try:
        return json.loads(_PYTHON_WORDS.get(typed, typed))
    except ValueError:
        pass
    quantity = _QUANTITIES.get(key, key)
    parsers = {"allowance": units.parse_volume, "slot_duration": units.parse_duration}
    if key in parsers:
        values = [parsers[key](part) for part in units.split_list(typed)]
    elif quantity in units.UNITS:
        values = [units.parse(quantity, part) for part in units.split_list(typed)]
    else:
        try:  # What JSON does not spell: `.5`, and `300,0` for a list.
            values = [float(part) for part in typed.strip("[]()").split(",")]
        except ValueError:
            return typed
    return values if len(values) > 1 else values[0]
