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
    """Write a dataset of slots and their optimal actions, or resume, verify or export one.

    With no option that describes the rows, --resume, --verify, --npz and --minari act on the
    dataset that is already in FOLDER.
    """
    from agents.datasets import load_dataset, make_dataset, resume_dataset
    from agents.datasets.minari_export import check_minari
    from agents.datasets.npz_export import check_npz

    env_id, keywords = environment
    options: dict[str, Any] = {
        "env_id": env_id,
        "rows": rows,
        "seed": seed,
        "expert": expert,
        "expert_options": assignments("--expert-option", expert_option) or None,
        "noise": noise,
        "noisy_fraction": noisy_fraction,
        "shard_rows": shard_rows,
    }
    where: dict[str, Any] = {"workers": workers, "scheduler": scheduler}
    recipe = keywords | {name: value for name, value in options.items() if value is not None}
    if npz is not None:
        check_npz(npz, overwrite)
    if minari is not None:
        check_minari(minari)
    try:
        if not recipe and resume:
            dataset = resume_dataset(folder, **where)
        elif not recipe and (verify or ((npz or minari) and folder.exists())):
            dataset = load_dataset(folder)
        else:
            dataset = make_dataset(folder, resume=resume, overwrite=overwrite, **where, **recipe)
    except KeyboardInterrupt:
        print("stopped: finished shards are kept, and --resume carries on", file=sys.stderr)
        raise typer.Exit(130) from None
    print(_summary(dataset))
    if verify:
        dataset.verify(progress=True)
        print("every checksum matches")
    if npz is not None:
        dataset.to_npz(npz, overwrite=overwrite)
        print(f"wrote {npz}")
    if minari is not None:
        print(f"wrote {dataset.to_minari(minari)}: open it with minari.load_dataset({minari!r})")


def _summary(dataset: "Dataset") -> str:
    shards = dataset.manifest["shards"]
    statuses = ", ".join(f"{count:,} {name}" for name, count in dataset.statuses.items())
    return (
        f"{dataset.path}: {len(dataset):,} rows of {dataset.env_id}, seed {dataset.seed}, "
        f"in {len(shards):,} shard(s), {sum(shard['size'] for shard in shards) / 1e6:,.1f} MB\n"
        f"expert {dataset.expert}: {statuses}"
    )
