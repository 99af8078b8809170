"""Export to Minari's local store."""

import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import gymnasium
import numpy as np

from agents.baselines import BASELINES
from agents.datasets.manifest import Manifest
from agents.datasets.reader import in_runs, read_rows
from agents.datasets.transitions import TRANSITIONS
from dualconn_env.core.playthrough import scores_of
from dualconn_env.core.task import BaseTask
from dualconn_env.suites import make_suite
from dualconn_support.progress import progress_bar
from oracle.runtime.checks import check_integer

_PACKED_SLOTS, _MOST_PACKED_SLOTS = 1_000, 100_000
_INFOS = ("cost", "feasible", "shortfall", "expert_cost", "expert_action", "policy", "log_prob")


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
    recipe, task = manifest.recipe, manifest.task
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

    # The id has made a task, so it names no module for Gymnasium to import.
    with gymnasium.make(recipe.env_id, **recipe.keywords) as env:
        spec = env.spec
    played = " + ".join(policy["name"] for policy in recipe.policies) or recipe.expert
    # Minari ignores hidden folders, so a killed export leaves no half of a dataset.
    with tempfile.TemporaryDirectory(prefix=".partial-", dir=get_dataset_path()) as hidden:
        partial = Path(hidden, "dataset")
        partial.mkdir()
        storage = MinariStorage.new(partial / "data", env_spec=spec)
        storage.update_metadata(
            {
                "dataset_id": dataset_id,
                "minari_version": minari.__version__,
                "algorithm_name": f"dualconn {played}",
                "description": f"{recipe.rows:,} slots of {recipe.env_id}",
                "dualconn_recipe": recipe.to_dict(),
                **_reference_scores(task),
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

    recipe = manifest.recipe
    wanted = [*_INFOS, *(f"expert_{name}" for name in task.expert_stats)]
    infos = [name for name in wanted if name in manifest.columns]
    runs = in_runs(read_rows(manifest, [*TRANSITIONS, *infos], range(recipe.rows)), length)
    with progress_bar("Writing Minari", recipe.rows, progress) as advance:
        for number, run in enumerate(runs):
            fields: dict[str, Any] = {
                "observations": np.concatenate(
                    [run["observations"], run["next_observations"][-1:]]
                ),
                "actions": run["actions"],
                "rewards": run["rewards"],
                "terminations": run["terminals"],
                "truncations": run["timeouts"],
                "infos": {name: _after_reset(run[name]) for name in infos},
            }
            # Only the first episode follows a seeded reset; HDF5 holds no larger integer.
            seed = recipe.seed if number == 0 and recipe.seed < 2**63 else None
            yield EpisodeBuffer(id=number, seed=seed, **fields)
            advance(len(run["rewards"]))


def _reference_scores(task: BaseTask) -> dict[str, Any]:
    """The mean returns of random actions and of the reference, in the test suite's episodes."""
    from agents.evaluation.run import evaluate  # It loads SciPy's statistics, which is slow.

    try:
        slots = make_suite(task, "test").slots
    except ValueError as error:
        warnings.warn(f"the export has no reference scores: {error}", stacklevel=4)
        return {}
    keywords: dict[str, Any] = task.keywords | {"split": "test"}
    random = evaluate("random", task.env_id, **keywords)
    actions = BASELINES["random"].start()(task, slots)
    least = scores_of(task, slots, actions)["reward"].mean()
    most = least + (random.regret or 0.0) * random.per_slot["servable"].mean()
    return {
        "ref_min_score": float(least * task.episode_length),
        "ref_max_score": float(most * task.episode_length),
        "num_episodes_average_score": -(-len(slots) // task.episode_length),
    }


def _after_reset(values: np.ndarray) -> np.ndarray:
    """Minari keeps the reset's info first, with the steps' keys. Ours is empty, so pad."""
    return np.insert(values, 0, np.nan if values.dtype.kind == "f" else False, axis=0)
