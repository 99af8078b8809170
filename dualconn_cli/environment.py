"""The options by which `dataset`, `train` and `evaluate` name an environment."""

import difflib
import json
from pathlib import Path
from typing import Annotated, Any

import typer

REPLAY_ID = "DualConn-Replay-v0"

EnvOption = Annotated[
    str | None, typer.Option("--env", metavar="ID", help="The environment, such as DualConn-8-v0.")
]
ActionModeOption = Annotated[
    str | None, typer.Option("--action-mode", metavar="MODE", help="ap_power, split or joint.")
]
ChannelsOption = Annotated[
    Path | None,
    typer.Option(
        "--channels", metavar="FILE", help=f"Replay this file's gains and demands ({REPLAY_ID})."
    ),
]
SetOption = Annotated[
    list[str] | None,
    typer.Option(
        "--set",
        metavar="KEY=VALUE",
        help="A keyword of the environment, such as users=6 or demand_max=8Mbps. Repeatable.",
    ),
]

# Keywords that take the units of a quantity with another name.
_QUANTITIES = {"demand_min": "demand", "demand_max": "demand", "outage_price": "price_bs"}
_PYTHON_WORDS = {"True": "true", "False": "false", "None": "null"}


def environment(
    env: str | None, action_mode: str | None, channels: Path | None, settings: list[str] | None
) -> tuple[str | None, dict[str, Any]]:
    """Return the id, or `None` if the options name none, and the keywords of `make`."""
    keywords = assignments("--set", settings)
    if keywords:
        _refuse_unknown(keywords)
    if channels is not None:
        if env is not None and env.removeprefix("dualconn_env:") != REPLAY_ID:
            raise ValueError(f"--channels is for {REPLAY_ID}, not {env}: leave out --env")
        env = REPLAY_ID
    own = (("--action-mode", "action_mode", action_mode), ("--channels", "path", channels))
    for option, key, value in own:
        if value is not None:
            if key in keywords:
                raise ValueError(f"{option} and --set {key}= set the same thing: give one")
            keywords[key] = str(value)
    return env, keywords


def _refuse_unknown(keywords: dict[str, Any]) -> None:
    """The keywords are passed on beside the command's own options, which they must not set."""
    from dualconn_env.problems import all_keywords

    known = all_keywords()
    for key in sorted(keywords.keys() - known):
        close = " or ".join(difflib.get_close_matches(key, sorted(known), n=2))
        hint = f": did you mean {close}?" if close else ""
        raise ValueError(f"--set {key} is not a keyword of the environment{hint}")


def assignments(option: str, settings: list[str] | None) -> dict[str, Any]:
    """Read `KEY=VALUE` texts. A value is JSON, else a quantity with its unit, else text."""
    keywords: dict[str, Any] = {}
    for setting in settings or []:
        key, _, text = (part.strip() for part in setting.partition("="))
        key = key.replace("-", "_")
        if not key or not text:
            raise ValueError(f"{option} takes KEY=VALUE, not {setting!r}")
        if key in keywords:
            raise ValueError(f"{option} gives {key} twice")
        try:
            keywords[key] = _value(key, text)
        except ValueError as error:
            cause = str(error).removeprefix(f"{_QUANTITIES.get(key, key)}: ")
            raise ValueError(f"{option} {key}: {cause}") from None
    return keywords


def _value(key: str, text: str) -> Any:
    from oracle import units

    if key == "path":
        return text
    try:
        return json.loads(_PYTHON_WORDS.get(text, text))
    except ValueError:
        pass
    quantity = _QUANTITIES.get(key, key)
    if quantity in units.UNITS:
        values = [units.parse(quantity, part) for part in units.split_list(text)]
    else:
        try:  # What JSON does not spell: `.5`, and `300,0` for a list.
            values = [float(part) for part in text.strip("[]()").split(",")]
        except ValueError:
            return text
    return values if len(values) > 1 else values[0]
