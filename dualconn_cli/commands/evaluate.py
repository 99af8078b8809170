"""`dualconn evaluate`."""

import json
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from dualconn_cli.environment import (
    ActionModeOption,
    ChannelsOption,
    EnvOption,
    SetOption,
    environment,
)

_POLICIES = (
    "Run folders, policy files, pretrained names (such as direct-8), or baselines: oracle, random, "
    "zero, fixed, equal-power, greedy, cen, dis, admission-heuristic, stale-oracle, stale-margin."
)


def command(
    policies: Annotated[list[str], Argument(metavar="POLICY...", help=_POLICIES)],
    env: EnvOption = None,
    action_mode: ActionModeOption = None,
    channels: ChannelsOption = None,
    settings: SetOption = None,
    repair: Annotated[
        bool, Option("--repair", help="Also report repaired actions, and random ones as a control.")
    ] = False,
    reference: Annotated[str, Option(help="Measure the gap from exact, cen or dis.")] = "exact",
    slots: Annotated[int | None, Option(help="Use only the first so many test slots.")] = None,
    plot: Annotated[
        Path | None, Option(help="The gap plot; by default a new evaluation.png, unless --json.")
    ] = None,
    no_plot: Annotated[bool, Option("--no-plot", help="Write no plot.")] = False,
    overwrite: Annotated[bool, Option("--overwrite", help="Replace the --plot file.")] = False,
    allow_pickle: Annotated[
        bool, Option("--allow-pickle", help="Load an SB3 .zip, which can run any code.")
    ] = False,
    as_json: Annotated[
        bool, Option("--json", help="Print one JSON object; for several policies, a list.")
    ] = False,
) -> None:
    """Measure policies against the optimum on a fixed test suite."""
    from agents import compare
    from agents.evaluation.table import unfolded
    from dualconn_cli.results import print_results

    env_id, keywords = environment(env, action_mode, channels, settings)
    picture = None
    if not (no_plot or (as_json and plot is None)):
        from agents.evaluation.plot import plot_gaps, plot_path  # Loads matplotlib.

        picture = plot_path(plot, overwrite)
    control = ["random"] if repair and "random" not in policies else []
    results = compare(
        policies + control,
        env_id,
        repair=repair,
        reference=reference,
        slots=slots,
        allow_pickle=allow_pickle,
        progress=True,
        **keywords,
    )
    if as_json:
        extra = {"control": results[-1].to_dict()} if control else {}
        objects = [result.to_dict() | extra for result in results[: len(policies)]]
        print(json.dumps(objects if len(objects) > 1 else objects[0], indent=2, allow_nan=False))
    else:
        print_results(results)
    if picture is not None:
        plot_gaps(unfolded(results), picture)
        if not as_json:
            print(f"Plot: {picture}")
