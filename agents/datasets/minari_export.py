"""Export to Minari's local store."""

import tempfile
from collections.abc import Iterable, Iterator
from dataclasses import asdict
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from agents.datasets.manifest import Manifest
from agents.datasets.reader import read_rows
from agents.datasets.rows import Columns, slots_from
from dualconn_env.core.streams import first_episode
from dualconn_env.core.task import BaseTask
from dualconn_support.progress import progress_bar
from oracle.runtime.checks import check_integer

_PACKED_SLOTS, _MOST_PACKED_SLOTS = 1_000, 100_000
_INFOS = ("cost", "feasible", "shortfall", "expert_cost")
_PLAYED = ("observation", "action", "reward")


def check_minari(dataset_id: str) -> Path:
    """Return the folder of a new Minari dataset, or raise the error that exporting it would."""
    try:
        import minari.dataset._storages.hdf5_storage  # noqa: F401  Needs h5py and Pillow too.
        from minari.dataset.minari_dataset import parse_dataset_id
        from minari.storage import get_dataset_path
    except ImportError:
        raise ImportError("exporting to Minari needs: pip install minari h5py pillow") from None
    try:
        parse_dataset_id(dataset_id)
    except (TypeError, ValueError):
        raise ValueError(
            f"{dataset_id!r} is not a Minari id: write it like dualconn/expert-v0"
        ) from None
    folder = get_dataset_path(dataset_id)
    if folder.exists():
        raise FileExistsError(
            f"Minari already has {dataset_id}, in {folder}: choose another id, or remove it first"
        )
    return folder


def export_minari(
    manifest: Manifest, dataset_id: str, slots_per_episode: int | None, progress: bool
) -> Path:
    """See `Dataset.to_minari`."""
    folder = check_minari(dataset_id)
    recipe, task = manifest.recipe, manifest.recipe.task()
    length = task.episode_length
    if length == 1 and not task.sequential:
        packed = _PACKED_SLOTS if slots_per_episode is None else slots_per_episode
        length = check_integer("slots_per_episode", packed, most=_MOST_PACKED_SLOTS)
    elif slots_per_episode is not None:
        raise ValueError(f"slots_per_episode is for one-slot episodes, and these have {length}")

    import minari
    from minari import namespace
    from minari.dataset.minari_storage import MinariStorage
    from minari.storage import get_dataset_path

    recipe.task()  # Gymnasium would import a module that a stored id names.
    with gymnasium.make(recipe.env_id, **recipe.keywords) as env:
        spec = env.spec
    # Minari ignores hidden folders, so a killed export leaves no half of a dataset.
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=get_dataset_path()) as hidden:
        partial = Path(hidden, "dataset")
        partial.mkdir()
        storage = MinariStorage.new(partial / "data", env_spec=spec)
        storage.update_metadata(
            {
                "dataset_id": dataset_id,
                "minari_version": minari.__version__,
                "algorithm_name": f"dualconn {recipe.expert}",
                "description": f"{recipe.rows:,} slots of {recipe.env_id}",
                "dualconn_recipe": asdict(recipe),
            }
        )
        storage.update_episodes(_episodes(manifest, task, length, progress))
        group = dataset_id.rpartition("/")[0]
        if group and group not in namespace.list_local_namespaces():
            namespace.create_namespace(group)
        partial.rename(folder)
    return folder


def _episodes(manifest: Manifest, task: BaseTask, length: int, progress: bool) -> Iterator[Any]:
    from minari.data_collector import EpisodeBuffer

    recipe, packed = manifest.recipe, task.episode_length == 1 and not task.sequential
    first = first_episode(np.random.default_rng(recipe.seed))
    infos = [*_INFOS, *(f"expert_{name}" for name in task.expert_stats)]
    names = [
        *_PLAYED,
        *infos,
        *([*task.allocation_fields, *task.stored_fields] if task.sequential else []),
    ]
    runs = _runs(read_rows(manifest, names, range(recipe.rows)), length)
    with progress_bar("Writing Minari", recipe.rows, progress) as advance:
        for number, run in enumerate(runs):
            steps = len(run["reward"])
            last = run["observation"][-1:] if packed else _closing(task, first + number, run)
            ends = np.arange(steps) == steps - 1
            fields: dict[str, Any] = {
                "observations": np.concatenate([run["observation"], last]),
                "actions": run["action"],
                "rewards": run["reward"],
                "terminations": packed | (ends & task.sequential),
                "truncations": ends & (not packed and not task.sequential),
                "infos": {name: _after_reset(run[name]) for name in infos},
            }
            # Only the first episode follows a seeded reset; HDF5 holds no larger integer.
            seed = recipe.seed if number == 0 and recipe.seed < 2**63 else None
            yield EpisodeBuffer(id=number, seed=seed, **fields)
            advance(steps)


def _closing(task: BaseTask, episode: int, run: Columns) -> np.ndarray:
    """The observation that ends an episode is in no row: it is of one slot further on."""
    following = task.draw(np.array([episode], np.uint64), np.array([len(run["reward"])]))
    if task.sequential:
        last: Any = {name: values[-1:] for name, values in run.items()}
        following = task.carry(slots_from(last, task.slot_type), last, following)
    return task.observe(following)


def _after_reset(values: np.ndarray) -> np.ndarray:
    """Minari keeps the reset's info first, with the steps' keys. Ours is empty, so pad."""
    return np.insert(values, 0, np.nan if values.dtype.kind == "f" else False, axis=0)


def _runs(parts: Iterable[Columns], length: int) -> Iterator[Columns]:
    """Cut consecutive rows anew, into runs of `length` and a last one that may be shorter."""
    rest: Columns = {}
    for part in parts:
        rows = {name: np.concatenate([rest[name], part[name]]) for name in rest} or part
        end = len(rows["reward"]) // length * length
        for start in range(0, end, length):
            yield {name: values[start : start + length] for name, values in rows.items()}
        rest = {name: values[end:] for name, values in rows.items()}
    if len(rest["reward"]):
        yield rest
