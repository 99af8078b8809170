"""`dualconn dataset`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer
from typer import Option

from dualconn_cli.environment import Environment, assignments, environment_options
from dualconn_cli.options import with_options

if TYPE_CHECKING:
    from agents.datasets import Dataset


@with_options(environment=environment_options)
def command(
    folder: Annotated[Path, typer.Argument(metavar="FOLDER", help="The dataset's folder.")],
    *,
    environment: Environment,
    name: Annotated[
        str | None, Option(help="Build one of the benchmark's datasets, such as plans-medium-v0.")
    ] = None,
    policy: Annotated[
        list[str] | None,
        Option(help="What plays: anything that evaluate takes. Repeat it for a mixture."),
    ] = None,
    weight: Annotated[
        list[float] | None, Option(help="For each --policy in turn, its weight in the mixture.")
    ] = None,
    deterministic: Annotated[
        bool, Option("--deterministic", help="Log a policy's likeliest actions, not samples.")
    ] = False,
    allow_pickle: Annotated[
        bool, Option("--allow-pickle", help="Load an SB3 .zip, which can run any code.")
    ] = False,
    no_labels: Annotated[
        bool, Option("--no-labels", help="Leave out the expert's labels, for speed.")
    ] = False,
    rows: Annotated[int | None, Option(help="How many slots.  [default: 100000]")] = None,
    seed: Annotated[int | None, Option(help="The environment's seed.  [default: 0]")] = None,
    expert: Annotated[str | None, Option(help="exact, cen or dis.  [default: exact]")] = None,
    expert_option: Annotated[
        list[str] | None,
        Option(metavar="KEY=VALUE", help="An option of the expert, such as tolerance=1e-4."),
    ] = None,
    noise: Annotated[
        float | None, Option(help="The standard deviation of noise on the played action.")
    ] = None,
    noisy_fraction: Annotated[
        float | None, Option(help="The chance that a row gets noise.  [default: 1]")
    ] = None,
    shard_rows: Annotated[int | None, Option(help="The rows in each Parquet file.")] = None,
    workers: Annotated[int | None, Option(help="How many shards are made at once.")] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Make the shards on this Dask cluster.")
    ] = None,
    resume: Annotated[
        bool, Option("--resume", help="Finish a stopped run, and write faulty shards again.")
    ] = False,
    overwrite: Annotated[
        bool, Option("--overwrite", help="Replace a dataset or NPZ file that is in the way.")
    ] = False,
    verify: Annotated[bool, Option("--verify", help="Check every shard's checksum.")] = False,
    npz: Annotated[Path | None, Option(metavar="FILE", help="Export to this NPZ file.")] = None,
    minari: Annotated[
        str | None, Option(metavar="ID", help="Export to Minari, as dualconn/expert-v0, say.")
    ] = None,
) -> None:
    """Write a dataset of a policy's play and the optimal actions, or resume, verify or export one.

    With no option that describes the rows, --resume, --verify, --npz and --minari act on the
    dataset that is already in FOLDER.
    """
    from agents.datasets import load_dataset, make_dataset, make_named, resume_dataset
    from agents.datasets.minari_export import check_minari
    from agents.datasets.npz_export import check_npz

    env_id, keywords = environment
    options: dict[str, Any] = {
        "env_id": env_id,
        "policy": _mixture(policy or [], weight, deterministic),
        "rows": rows,
        "seed": seed,
        "expert": expert,
        "expert_options": assignments("--expert-option", expert_option) or None,
        "noise": noise,
        "noisy_fraction": noisy_fraction,
        "shard_rows": shard_rows,
    }
    where: dict[str, Any] = {"workers": workers, "scheduler": scheduler}
    recipe = keywords | {key: value for key, value in options.items() if value is not None}
    if no_labels and recipe.setdefault("expert", None):
        raise ValueError("--no-labels leaves the expert out: give no --expert")
    if npz is not None:
        check_npz(npz, overwrite)
    if minari is not None:
        check_minari(minari)
    try:
        if name is not None:
            dataset = make_named(
                name, folder, resume=resume, overwrite=overwrite, **where, **recipe
            )
        elif not recipe and resume:
            dataset = resume_dataset(folder, **where)
        elif not recipe and (verify or ((npz or minari) and folder.exists())):
            dataset = load_dataset(folder)
        else:
            where |= {"resume": resume, "overwrite": overwrite, "allow_pickle": allow_pickle}
            dataset = make_dataset(folder, **where, **recipe)
    except KeyboardInterrupt:
        print("stopped: finished shards are kept, and --resume carries on", file=sys.stderr)
        raise typer.Exit(130) from None
    print(_summary(dataset))
    if name is not None:
        print(f"its fingerprint is that of {name}")
    if verify:
        dataset.verify(progress=True)
        print("every checksum matches")
    if npz is not None:
        dataset.to_npz(npz, overwrite=overwrite)
        print(f"wrote {npz}")
    if minari is not None:
        print(f"wrote {dataset.to_minari(minari)}: open it with minari.load_dataset({minari!r})")


def _mixture(policies: list[str], weights: list[float] | None, deterministic: bool) -> Any:
    from agents import WrappedPolicy

    if weights and len(weights) != len(policies):
        raise ValueError(f"give a --weight for each of the {len(policies)} --policy, or none")
    if deterministic and not policies:
        raise ValueError("--deterministic is for a --policy")
    wrapped = [WrappedPolicy(each, deterministic=deterministic) for each in policies]
    return list(zip(wrapped, weights or [1.0] * len(policies), strict=True)) or None


def _summary(dataset: "Dataset") -> str:
    shards = dataset.manifest["shards"]
    statuses = ", ".join(f"{count:,} {name}" for name, count in dataset.statuses.items())
    played = ", ".join(f"{each['name']} ({each['weight']:.0%})" for each in dataset.policies)
    labels = f"expert {dataset.expert}: {statuses}" if dataset.expert else "no labels"
    return (
        f"{dataset.path}: {len(dataset):,} rows of {dataset.env_id}, seed {dataset.seed}, "
        f"in {len(shards):,} shard(s), {sum(shard['size'] for shard in shards) / 1e6:,.1f} MB\n"
        + f"played by {played}\n" * bool(played)
        + labels
    )
