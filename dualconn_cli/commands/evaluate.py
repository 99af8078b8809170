"""`dualconn evaluate`."""

import json
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from dualconn_cli.environment import Environment, assignments, environment_options
from dualconn_cli.options import with_options

_POLICIES = (
    "Run folders, policy files, your own code as FILE.py:NAME, pretrained names (such as "
    "direct-8), or baselines (such as oracle, random or greedy). A sweep's folder, or "
    "NAME=RUN,RUN,..., is several seeds in one row."
)


@with_options(environment=environment_options)
def command(
    policies: Annotated[list[str], Argument(metavar="POLICY...", help=_POLICIES)],
    *,
    environment: Environment,
    split: Annotated[
        str | None, Option(help="test (the default), or validation for anything that you tune.")
    ] = None,
    repair: Annotated[
        bool, Option("--repair", help="Also report repaired actions, and random ones as a control.")
    ] = False,
    reference: Annotated[str, Option(help="Measure the gap from exact, cen or dis.")] = "exact",
    slots: Annotated[int | None, Option(help="Use only the first so many slots.")] = None,
    workers: Annotated[int | None, Option(help="Processes that solve the reference.")] = None,
    sweep: Annotated[
        str | None,
        Option(metavar="KEY=A,B,...", help="Measure at each value of an environment's keyword."),
    ] = None,
    shifts: Annotated[
        bool, Option("--shifts", help="Measure on each of the published shifts, in one table.")
    ] = False,
    paired: Annotated[
        bool, Option("--paired", help="Also report each policy less the last one, slot by slot.")
    ] = False,
    table: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="Write the table as .md, .csv or .tex. Repeatable."),
    ] = None,
    per_slot: Annotated[
        Path | None,
        Option(metavar="FILE", help="Write each slot's results as .csv, .parquet or .npz."),
    ] = None,
    plot: Annotated[
        Path | None,
        Option(help="A .png, .pdf or .svg; by default a new evaluation.png, unless --json."),
    ] = None,
    no_plot: Annotated[bool, Option("--no-plot", help="Write no plot.")] = False,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace files that are in the way.")
    ] = False,
    allow_pickle: Annotated[
        bool, Option("--allow-pickle", help="Load an SB3 .zip, which can run any code.")
    ] = False,
    as_json: Annotated[
        bool, Option("--json", help="Print one JSON object; for several results, a list.")
    ] = False,
) -> None:
    """Measure policies against the optimum on a fixed suite."""
    import agents
    from dualconn_cli.reports import Outputs, Reports

    env_id, options = environment
    if split is not None and options.setdefault("split", split) != split:
        raise ValueError("--split and --set split= set the same thing: give one")
    if paired and len(policies) < 2:
        raise ValueError("--paired needs at least two policies: it subtracts the last")
    if shifts and (env_id or sweep):
        raise ValueError("--shifts names its own environments: leave out --env and --sweep")
    wanted = not (no_plot or (as_json and plot is None))
    outputs = Outputs(table or [], per_slot, plot, wanted, paired, overwrite)
    control = ["random"] if repair and "random" not in policies else []
    entries = [_entry(policy) for policy in policies + control]
    options |= {"repair": repair, "reference": reference, "slots": slots, "progress": True}
    options |= {"allow_pickle": allow_pickle, "policies": entries, "workers": workers}
    if shifts:
        results = agents.evaluate_shifts(**options)
    elif sweep is None:
        results = agents.compare(env_id=env_id, **options)
    else:
        results = agents.sweep_keyword(*_swept(sweep), env_id=env_id, **options)
    reports = Reports(results, len(policies), bool(control), paired)
    if as_json:
        print(json.dumps(reports.to_json(), indent=2, allow_nan=False))
    else:
        reports.show()
    outputs.write(results, reports.differences, announce=not as_json)


def _entry(text: str) -> Any:
    """`NAME=RUN,RUN` is several seeds, unless it is the name of a file."""
    from agents.evaluation.run import Seeds

    name, equals, runs = text.partition("=")
    if not equals or Path(text).exists() or Path(text.rpartition(":")[0] or text).is_file():
        return text
    return Seeds(runs.split(","), name)


def _swept(text: str) -> tuple[str, list[Any]]:
    ((keyword, values),) = assignments("--sweep", [text]).items()
    parts = text.partition("=")[2].split(",")
    # As a whole only if it is a JSON list or ends in a unit: parts keep their own types.
    if isinstance(values, list) and not parts[-1].strip()[-1].isdigit():
        return keyword, values
    return keyword, [assignments("--sweep", [f"{keyword}={part}"])[keyword] for part in parts]
