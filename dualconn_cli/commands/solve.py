"""`dualconn solve`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

_MOST_IN_FULL = 5


def _text(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=help, show_default=False)


def _switch(name: str, help: str) -> Any:
    return typer.Option(name, help=help)


def command(
    file: Annotated[
        Path | None,
        typer.Argument(help="JSON, JSON Lines, CSV, Parquet or NPZ; - is standard input."),
    ] = None,
    scenario: Annotated[
        str | None, _text("NAME", "paper-4, paper-8, paper-8-narrow or paper-12.")
    ] = None,
    demand: Annotated[str | None, _text("RATE", "5Mbps, or one for each user: 2,4,6Mbps.")] = None,
    gain_ap: Annotated[str | None, _text("GAINS", "To the AP: 1e-5,4e-6 or -50,-54dB.")] = None,
    gain_bs: Annotated[str | None, _text("GAINS", "To the BS.")] = None,
    bandwidth_ap: Annotated[str | None, _text("BAND", "Shared by all users. [20MHz]")] = None,
    bandwidth_bs: Annotated[str | None, _text("BAND", "Each user's own. [5MHz]")] = None,
    noise_density: Annotated[str | None, _text("DENSITY", "[-120dBm/Hz]")] = None,
    max_power_ap: Annotated[str | None, _text("POWER", "In W, mW or dBm. [200mW]")] = None,
    max_power_bs: Annotated[str | None, _text("POWER", "[250mW]")] = None,
    max_power: Annotated[str | None, _text("POWER", "On both links together. [350mW]")] = None,
    price_ap: Annotated[str | None, _text("PRICE", "In dollars per gigabit. [2]")] = None,
    price_bs: Annotated[str | None, _text("PRICE", "[10]")] = None,
    outage_price: Annotated[
        str | None, _text("PRICE", "Let users be dropped, and bill their demand at this price.")
    ] = None,
    method: Annotated[str, _text("NAME", "exact, or the paper's cen or dis. [exact]")] = "exact",
    tolerance: Annotated[float | None, _text("GAP", "exact: the gap to prove. [1e-6]")] = None,
    node_limit: Annotated[int | None, _text("N", "exact: the most nodes an instance.")] = None,
    time_limit: Annotated[float | None, _text("SECONDS", "exact: for all the searches.")] = None,
    threads: Annotated[int | None, _text("N", "exact: threads for many instances.")] = None,
    step_top: Annotated[float | None, _text("STEP", "cen, dis: of the noise share's grid.")] = None,
    step_sub: Annotated[float | None, _text("STEP", "dis: of the auction.")] = None,
    message_passing: Annotated[
        bool, _switch("--message-passing", "dis: play out every message.")
    ] = False,
    epsilon: Annotated[float | None, _text("GAP", "cen: where a polyblock stops.")] = None,
    max_iterations: Annotated[int | None, _text("N", "cen: the cap on each polyblock.")] = None,
    no_prune: Annotated[bool, _switch("--no-prune", "cen: keep every vertex.")] = False,
    ignore: Annotated[
        list[str] | None, _text("NAMES", "Columns or keys to leave out: x,y,'rssi*'.")
    ] = None,
    decimal: Annotated[
        str | None, _text("MARK", "point or comma, if the file does not show which.")
    ] = None,
    instance: Annotated[
        str | None, _text("NAME", "Solve only this one. Unnamed ones count from 1.")
    ] = None,
    details: Annotated[
        bool, _switch("--details", f"Show the users even of over {_MOST_IN_FULL} instances.")
    ] = False,
    as_json: Annotated[
        bool, _switch("--json", "Print one JSON object an instance, each on a line.")
    ] = False,
) -> None:
    """Find the cheapest allocation for a file or a paper scenario.

    \b
      dualconn solve --scenario paper-8 --demand 5Mbps
      dualconn solve users.csv --bandwidth-ap 10MHz --max-power 23dBm

    A CSV file has a row a user, with columns such as gain_ap_db, gain_bs_db and demand_mbps, and
    optionally user and instance. A number with no unit is in SI units. A flag replaces the file's
    value; with neither, a field has the paper's value, shown in brackets.

    Limits: 4,096 users an instance, 10 million users a file, 256 MB of text.
    """
    from dualconn_cli import answer_text, answers
    from oracle.units import parse

    fields = {
        "--demand": demand,
        "--gain-ap": gain_ap,
        "--gain-bs": gain_bs,
        "--bandwidth-ap": bandwidth_ap,
        "--bandwidth-bs": bandwidth_bs,
        "--noise-density": noise_density,
        "--max-power-ap": max_power_ap,
        "--max-power-bs": max_power_bs,
        "--max-power": max_power,
        "--price-ap": price_ap,
        "--price-bs": price_bs,
    }
    options = {
        "outage_price": None
        if outage_price is None
        else parse("price_bs", outage_price, "--outage-price"),
        "tolerance": tolerance,
        "node_limit": node_limit,
        "time_limit": time_limit,
        "threads": threads,
        "step_top": step_top,
        "step_sub": step_sub,
        "message_passing": message_passing or None,
        "epsilon": epsilon,
        "max_iterations": max_iterations,
        "prune": False if no_prune else None,
    }
    # A name may itself hold a comma, so each is tried whole as well.
    ignored = [name for names in ignore or [] for name in (names, *names.split(","))]
    batches = answers.gather(file, scenario, _given(fields), ignored, decimal)
    if instance is not None:
        batches = answers.select(batches, instance)
    count = sum(len(batch.instance.demand) for batch in batches)
    found = answers.answer(batches, method, **_given(options))
    lines: Iterator[str]
    if as_json:
        lines = (json.dumps(one.to_dict(), allow_nan=False) for one in found)
    elif details or count <= _MOST_IN_FULL:
        lines = answer_text.in_full(found, method, titled=count > 1)
    else:
        lines = answer_text.summary(found)
    answer_text.write(lines)


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in values.items() if value is not None}
