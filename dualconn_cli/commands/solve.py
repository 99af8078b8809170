"""`dualconn solve`."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Annotated, Any

import typer

from dualconn_cli.options import given, switch, text, with_options
from dualconn_cli.reading import reading_options

_MOST_IN_FULL = 5


@with_options(reading=reading_options)
def command(
    file: Annotated[
        Path | None,
        typer.Argument(
            help="CSV, JSON, Excel, Parquet, NumPy, MATLAB or HDF5; - is standard input."
        ),
    ] = None,
    scenario: Annotated[
        str | None, text("NAME", "paper-4, paper-8, paper-8-narrow or paper-12.")
    ] = None,
    *,
    reading: dict[str, Any],
    outage_price: Annotated[
        str | None, text("PRICE", "Let users be dropped, and bill their demand at this price.")
    ] = None,
    allowance: Annotated[
        str | None,
        text("DATA", "Plan the whole trace, with this much free BS traffic a user: 15MB."),
    ] = None,
    slot_duration: Annotated[str | None, text("TIME", "With --allowance: 100ms. [1s]")] = None,
    method: Annotated[str, text("NAME", "exact, or the paper's cen or dis. [exact]")] = "exact",
    tolerance: Annotated[float | None, text("GAP", "exact: the gap to prove. [1e-6]")] = None,
    node_limit: Annotated[int | None, text("N", "exact: the most nodes an instance.")] = None,
    time_limit: Annotated[float | None, text("SECONDS", "exact: for all the searches.")] = None,
    threads: Annotated[int | None, text("N", "exact: threads for many instances.")] = None,
    step_top: Annotated[float | None, text("STEP", "cen, dis: of the noise share's grid.")] = None,
    step_sub: Annotated[float | None, text("STEP", "dis: of the auction.")] = None,
    message_passing: Annotated[
        bool, switch("--message-passing", "dis: play out every message.")
    ] = False,
    epsilon: Annotated[float | None, text("GAP", "cen: where a polyblock stops.")] = None,
    max_iterations: Annotated[int | None, text("N", "cen: the cap on each polyblock.")] = None,
    no_prune: Annotated[bool, switch("--no-prune", "cen: keep every vertex.")] = False,
    instance: Annotated[
        str | None, text("NAME", "Solve only this one. Unnamed ones count from 1.")
    ] = None,
    details: Annotated[
        bool,
        switch(
            "--details", f"Show the users of over {_MOST_IN_FULL} instances, or a plan's slots."
        ),
    ] = False,
    as_json: Annotated[
        bool, switch("--json", "Print one JSON object an instance, each on a line.")
    ] = False,
) -> None:
    """Find the cheapest allocation for a file or a paper scenario.

    \b
      dualconn solve --scenario paper-8 --demand 5Mbps
      dualconn solve users.csv --bandwidth-ap 10MHz --max-power 23dBm
      dualconn solve trace.csv --allowance 15MB --slot-duration 100ms

    A CSV file has a row a user, with columns such as gain_ap_db, gain_bs_db and demand_mbps, and
    optionally user and instance. A number with no unit is in SI units. A flag replaces the file's
    value; with neither, a field has the paper's value, shown in brackets.

    With several APs, number their columns: gain_ap_1_db, gain_ap_2_db. Past 24 users, add
    --tolerance 2e-3. Several APs, --outage-price and --allowance go together.

    Limits: 4,096 users an instance, 10 million users a file, 256 MB of text, 1 GB unpacked.
    """
    from dualconn_cli import answer_text, answers, text_layout
    from oracle.units import parse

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
    batches = answers.gather(file, scenario, reading, as_batch=allowance is not None)
    if instance is not None:
        batches = answers.select(batches, instance)
    if allowance is not None:
        from dualconn_cli import plan_answer, plan_text

        plan = plan_answer.answer(batches[0], allowance, slot_duration, method, **given(options))
        text_layout.write([_json(plan)] if as_json else plan_text.lines(plan, details))
        return
    if slot_duration is not None:
        raise ValueError("--slot-duration is for a data plan: give --allowance too")
    count = sum(len(batch.instance.demand) for batch in batches)
    found = answers.answer(batches, method, **given(options))
    lines: Iterator[str]
    if as_json:
        lines = (_json(one) for one in found)
    elif details or count <= _MOST_IN_FULL:
        lines = answer_text.in_full(found, method, titled=count > 1)
    else:
        lines = answer_text.summary(found)
    text_layout.write(lines)


def _json(answer: Any) -> str:
    return json.dumps(answer.to_dict(), allow_nan=False)
