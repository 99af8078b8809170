"""`dualconn train`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Exit, Option

from dualconn_cli.compiling import compiling_meanwhile
from dualconn_cli.environment import Environment, environment_options
from dualconn_cli.options import with_options

if TYPE_CHECKING:
    from agents import Evaluation

_ALGORITHMS = "ppo (the default), sac, td3, bc (cloning), dagger or direct (through the physics)."
_NETWORKS = "set (with the budget layer), capped-set (also the caps), set-policy, plain-set or mlp."


@with_options(environment=environment_options)
def command(
    algorithm: Annotated[str | None, Option("--algorithm", "--algo", help=_ALGORITHMS)] = None,
    *,
    environment: Environment,
    out: Annotated[Path | None, Option(help="A new run folder; by default under runs/.")] = None,
    seed: Annotated[int | None, Option(help="By default 0.")] = None,
    steps: Annotated[int | None, Option(help="Slots to learn from.")] = None,
    network: Annotated[str | None, Option(help=_NETWORKS)] = None,
    width: Annotated[int | None, Option(help="Units in a layer.")] = None,
    depth: Annotated[int | None, Option(help="Hidden layers.")] = None,
    batch_size: Annotated[int | None, Option(help="Slots in a gradient step.")] = None,
    learning_rate: Annotated[float | None, Option(help="The peak; it falls to zero.")] = None,
    gamma: Annotated[
        float | None,
        Option(help="The discount of ppo, sac and td3: 0.999 under data plans, else 0."),
    ] = None,
    dataset: Annotated[Path | None, Option(help="What bc clones, or dagger starts from.")] = None,
    rows: Annotated[int | None, Option(help="How many states the expert labels.")] = None,
    init: Annotated[
        str | None, Option(metavar="POLICY", help="Start from this run's or policy's weights.")
    ] = None,
    multi_agent: Annotated[
        str | None, Option(metavar="REWARD", help="Train one user's policy: team or individual.")
    ] = None,
    resume: Annotated[
        Path | None, Option(metavar="RUN", help="Go on with a run; --steps sets a new total.")
    ] = None,
    seeds: Annotated[
        str | None, Option(metavar="0,1,2", help="A sweep: one run a seed, under --out.")
    ] = None,
    workers: Annotated[int | None, Option(help="Runs of a sweep at once.")] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run the sweep on this Dask scheduler.")
    ] = None,
    tensorboard: Annotated[bool, Option("--tensorboard", help="Also log for TensorBoard.")] = False,
    threads: Annotated[int, Option(help="Threads for torch.")] = 1,
) -> None:
    """Train a policy, then print and plot its gap to the optimum."""
    env_id, keywords = environment
    flags = {
        "algorithm": algorithm,
        "env_id": env_id,
        "out": out,
        "seed": seed,
        "steps": steps,
        "network": network,
        "width": width,
        "depth": depth,
        "batch_size": batch_size,
        "learning_rate": learning_rate,
        "gamma": gamma,
        "dataset": dataset,
        "rows": rows,
        "init": init,
        "multi_agent": multi_agent,
        "tensorboard": tensorboard or None,
    }
    options = {name: value for name, value in flags.items() if value is not None} | keywords
    if resume is not None and "path" in options:
        options.pop("env_id", None)  # --channels implies it.
    if resume is not None and (set(options) - {"steps", "dataset", "path"} or seeds):
        raise ValueError(
            "--resume keeps the run's settings: only --steps and --threads may change, and "
            "--dataset or --channels may say where those have moved"
        )
    if seeds is None and (workers is not None or scheduler is not None):
        raise ValueError("--workers and --scheduler are for a sweep: give --seeds too")
    options |= {"threads": threads, "progress": True}
    try:
        if seeds is None:
            with compiling_meanwhile():
                _one_run(resume, options)
        else:
            _sweep(seeds, options | {"workers": workers, "scheduler": scheduler})
    except KeyboardInterrupt as interruption:
        again = "stopped; the same command goes on from the checkpoints" if seeds else ""
        print(again or str(interruption) or "stopped", file=sys.stderr)
        raise Exit(130) from None


def _one_run(resume: Path | None, options: dict[str, Any]) -> None:
    import agents
    from agents.training.folder import CURVE, GAPS

    run = agents.train(**options) if resume is None else agents.resume(resume, **options)
    policies = {run.evaluation.policy: run.policy} | {r.policy: r.policy for r in run.baselines}
    _print_both(_validated(policies, run.evaluation), [run.evaluation, *run.baselines])
    print(f"Run folder: {run.folder}")
    print(f"Plots: {run.folder / CURVE} (validation), {run.folder / GAPS} (test)")


def _sweep(seeds: str, options: dict[str, Any]) -> None:
    import agents
    from agents.training.folder import GAPS

    if "seed" in options or "out" not in options:
        raise ValueError("--seeds needs --out, the folder for its runs, and replaces --seed")
    if not all(part.strip().isdecimal() for part in seeds.split(",")):
        raise ValueError(f"--seeds takes whole numbers with commas, such as 0,1,2, not {seeds!r}")
    results = agents.sweep([int(part) for part in seeds.split(",")], **options)
    validated = _validated({r.policy: options["out"] / r.policy for r in results}, results[0])
    _print_both(*([*each, agents.across_seeds(each, "mean")] for each in (validated, results)))
    print(f"Plot (test): {options['out'] / GAPS}")


def _validated(policies: dict[str, Any], tested: "Evaluation") -> list["Evaluation"]:
    """The results on the slots that the learning curve was measured on."""
    import agents
    from agents.training.curve import validation_slots
    from dualconn_env import make_task

    slots = validation_slots(make_task(tested.env_id, **tested.keywords))
    return agents.compare(policies, split="validation", slots=slots, progress=True)


def _print_both(validated: list["Evaluation"], tested: list["Evaluation"]) -> None:
    from dualconn_cli.results import print_results

    print("Validation suite: choose your settings by these figures.")
    print_results(validated)
    print("\nTest suite: report these figures, and do not tune on them.")
    print_results(tested)
