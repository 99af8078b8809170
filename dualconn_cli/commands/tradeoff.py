"""`dualconn tradeoff`."""

import dataclasses
import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from dualconn_cli.environment import Environment, environment_options
from dualconn_cli.options import given, switch, text, with_options

_POLICY = "Add a policy as a point: anything that `dualconn evaluate` takes. Repeatable."


@with_options(environment=environment_options)
def command(
    file: Annotated[Path | None, Argument(help="Slots, as for `dualconn solve`.")] = None,
    scenario: Annotated[str | None, text("NAME", "One of the paper's, such as paper-8.")] = None,
    *,
    environment: Environment,
    policy: Annotated[list[str] | None, text("POLICY", _POLICY)] = None,
    prices: Annotated[str | None, text("PRICES", "Of energy, in $/J: 0,0.03,0.1,0.3.")] = None,
    points: Annotated[int | None, text("N", "Or else, how many prices to choose. [13]")] = None,
    tolerance: Annotated[float | None, text("GAP", "The gap to prove at each price.")] = None,
    slots: Annotated[int | None, text("N", "Use only the first so many slots.")] = None,
    split: Annotated[str | None, text("SPLIT", "test or validation. [test]")] = None,
    repair: Annotated[bool, switch("--repair", "Repair the policies' actions.")] = False,
    table: Annotated[
        list[Path] | None, text("FILE", "Write the table as .md, .csv or .tex. Repeatable.")
    ] = None,
    plot: Annotated[
        Path | None,
        Option(help="A .png, .pdf or .svg; by default a new tradeoff.png, unless --json."),
    ] = None,
    no_plot: Annotated[bool, switch("--no-plot", "Write no plot.")] = False,
    overwrite: Annotated[bool, switch("--overwrite", "Replace files that are in the way.")] = False,
    allow_pickle: Annotated[
        bool, switch("--allow-pickle", "Load an SB3 .zip, which can run any code.")
    ] = False,
    as_json: Annotated[bool, switch("--json", "Print one JSON object.")] = False,
) -> None:
    """Trace the certified curve of the bill against the power.

    \b
      dualconn tradeoff --scenario paper-8 --demand 5Mbps
      dualconn tradeoff users.csv --set outage_price=20
      dualconn tradeoff --env DualConn-8-v0 --policy greedy --policy direct-8

    Each point is the optimum at one price of energy, so they reach only the curve's convex hull.
    """
    import agents
    from dualconn_cli.reports import Outputs
    from dualconn_cli.results import print_results

    if prices is not None and points is not None:
        raise ValueError("give --prices or --points, not both")
    wanted = not (no_plot or (as_json and plot is None))
    outputs = Outputs(table or [], None, plot, wanted, False, overwrite, "tradeoff.png")
    source, keywords = _source(file, scenario, *environment)
    chosen = points if prices is None else _prices(prices)
    options = given({"prices": chosen, "tolerance": tolerance, "slots": slots, "split": split})
    options |= {"repair": repair, "allow_pickle": allow_pickle, "progress": True}
    result = agents.tradeoff(source, policy or (), **keywords | options)
    result = dataclasses.replace(result, title=file.name if file else scenario or result.title)
    if as_json:
        print(json.dumps(result.to_dict(), indent=2, allow_nan=False))
    else:
        print_results(result)
    outputs.write(result, announce=not as_json)


def _source(
    file: Path | None, scenario: str | None, env_id: str | None, keywords: dict[str, Any]
) -> tuple[Any, dict[str, Any]]:
    """An id or a batch, and the keywords that are left once it is read."""
    from dualconn_cli.answers import gather
    from dualconn_env.registry import DEFAULT_ID, ids_keywords
    from oracle.files import READ_OPTIONS

    if env_id and (file or scenario):
        raise ValueError("give one of a FILE, --scenario and --env")
    if env_id or not (file or scenario or keywords.keys() & {"gain_ap", "path_loss_ap"}):
        ids_keywords(env_id := env_id or DEFAULT_ID)
        return env_id, keywords
    reading = {name: keywords.pop(name) for name in keywords.keys() & READ_OPTIONS}
    return gather(file, scenario, reading, as_batch=True)[0].instance, keywords


def _prices(typed: str) -> list[float]:
    from oracle.units import parse, split_list

    try:
        return [parse("price_energy", part) for part in split_list(typed)]
    except ValueError as error:
        raise ValueError(f"--prices: {str(error).removeprefix('price_energy: ')}") from None
