"""Read a dataset, as arrays or as streamed batches."""

import copy
import math
import os
import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from agents.datasets.manifest import Manifest, read_manifest
from agents.datasets.minari_export import export_minari
from agents.datasets.npz_export import export_npz
from agents.datasets.reader import column_type, in_runs, read_rows
from agents.datasets.rows import STATUS_NAMES, slots_from
from agents.datasets.transitions import TRANSITIONS
from dualconn_env.core.task import BaseTask
from dualconn_env.slots.records import SLOT_USER
from oracle.instance import USER_FIELDS
from oracle.runtime.checks import check_integer

if TYPE_CHECKING:
    from agents.datasets.batches import Batches

MAX_ARRAY_BYTES = 2**33
TRAINING_COLUMNS = ("observation", "expert_action")


def load_dataset(path: str | os.PathLike[str]) -> "Dataset":
    """Open a finished dataset. Sizes are checked now, and checksums whenever a shard is read."""
    manifest = read_manifest(Path(path).absolute())
    if len(manifest.shards) < manifest.recipe.shards:
        raise ValueError(
            f"{path} is unfinished, with {len(manifest.shards):,} of {manifest.recipe.shards:,} "
            f"shards: `dualconn dataset {path} --resume` finishes it"
        )
    if faults := manifest.faults(checksums=False):
        raise manifest.error(faults)
    return Dataset(manifest)


class Dataset:
    """The rows of a folder that `make_dataset` wrote; `docs/datasets.md` lists the columns.

    Columns named `expert_...`, with `status` and `lower_bound`, are the solver's answer. `action`
    is the policy's or the expert's, plus any noise; and `reward`, `cost`, `feasible`, `shortfall`
    and the bare powers and rates are what the environment makes of `action`.

    Attributes:
        path: The folder.
        env_id, keywords, seed, expert: As given to `make_dataset`.
        policies: What the manifest says of those that played; none, if only the expert did.
        columns: The names of the columns.
        statuses: How many rows have each status; those with no demand count as `"idle"` instead.
    """

    def __init__(self, manifest: Manifest) -> None:
        self._manifest, self._recipe = manifest, manifest.recipe
        self.path = manifest.folder
        self.env_id, self.keywords = self._recipe.env_id, copy.deepcopy(self._recipe.keywords)
        self.seed, self.expert = self._recipe.seed, self._recipe.expert
        self.policies = copy.deepcopy(self._recipe.policies)
        self.columns = tuple(manifest.columns)
        self.statuses = dict(sum((Counter(shard.statuses) for shard in manifest.shards), Counter()))

    def __len__(self) -> int:
        return self._recipe.rows

    def __repr__(self) -> str:
        return f"<Dataset of {len(self):,} rows of {self.env_id} at {self.path}>"

    @property
    def manifest(self) -> dict[str, Any]:
        """The content of `manifest.json`."""
        return copy.deepcopy(self._manifest.to_dict())

    @property
    def task(self) -> BaseTask:
        """The task that made the rows. It is an error if it replays a file that has changed."""
        return self._manifest.task

    def verify(self, progress: bool = False) -> None:
        """Check every checksum, and raise an error that names the faulty shards."""
        self._manifest.verify(progress)

    def arrays(
        self,
        columns: Sequence[str] | None = None,
        *,
        start: int = 0,
        stop: int | None = None,
        solved_only: bool = False,
    ) -> dict[str, np.ndarray]:
        """Return rows `start` to `stop` of some columns; by default, all of all.

        With `solved_only`, leave out the rows for which the expert has no allocation.
        """
        names, rows = self._names(columns, solved_only), self._rows(start, stop)
        count = len(rows)
        kinds = {name: column_type(self._manifest, name) for name in names}
        size = count * sum(dtype.itemsize * math.prod(shape) for dtype, shape in kinds.values())
        if size > MAX_ARRAY_BYTES:
            raise ValueError(
                f"these arrays would take {size / 2**30:.1f} GiB, and the limit is "
                f"{MAX_ARRAY_BYTES / 2**30:g}: ask for fewer columns or rows, or stream them"
            )
        arrays = {name: np.empty((count, *shape), dtype) for name, (dtype, shape) in kinds.items()}
        filled = 0
        for part in read_rows(self._manifest, names, rows, solved_only):
            end = filled + len(part[names[0]])
            for name, values in part.items():
                arrays[name][filled:end] = STATUS_NAMES[values] if name == "status" else values
            filled = end
        return {name: values[:filled] for name, values in arrays.items()}

    def transitions(
        self, batch_size: int | None = None, *, start: int = 0, stop: int | None = None
    ) -> Any:
        """Return D4RL's flat arrays for rows `start` to `stop`, in a dict.

        They are `observations`, `actions`, `rewards`, `next_observations`, `terminals` and
        `timeouts`; `arrays` and `batches` take these names too. With a `batch_size`, the result is
        an iterator of such dicts, in order, which holds one shard at a time.
        """
        if batch_size is None:
            return self.arrays(list(TRANSITIONS), start=start, stop=stop)
        parts = read_rows(self._manifest, list(TRANSITIONS), self._rows(start, stop))
        return in_runs(parts, check_integer("batch_size", batch_size))

    def slots(self, start: int = 0, stop: int | None = None) -> np.ndarray:
        """Return rows as slots, for `task.play` and `task.instance`. Positions are NaN."""
        names = self.columns[self.columns.index("step") + 1 : self.columns.index("observation")]
        # The paper's slots need no task, so they open even if a replayed file has gone.
        plain = {*USER_FIELDS} <= set(names) <= set(SLOT_USER.names or ()) and (
            column_type(self._manifest, "gain_ap")[1] == (self._recipe.users,)
        )
        arrays = self.arrays(names, start=start, stop=stop)
        return slots_from(arrays, SLOT_USER if plain else self.task.slot_type)

    def batches(
        self,
        batch_size: int,
        columns: Sequence[str] = TRAINING_COLUMNS,
        *,
        seed: int | None = None,
        solved_only: bool = False,
    ) -> "Batches":
        """Stream one pass over the rows as dicts of torch tensors, a few shards at a time.

        The result is an `IterableDataset`: loop over it, or give it to
        `DataLoader(batches, batch_size=None, num_workers=n)`, whose workers share the shards out.

        Args:
            batch_size: The rows in each batch but the last (of each worker).
            columns: Their names. `status` comes as positions in `list(oracle.Status)`.
            seed: Shuffle by this seed; give each epoch its own. By default rows come in order.
            solved_only: Leave out the rows for which the expert has no allocation.
        """
        from agents.datasets.batches import Batches

        return Batches(
            self._manifest,
            self._names(columns, solved_only),
            check_integer("batch_size", batch_size),
            None if seed is None else check_integer("seed", seed, least=0, most=2**128),
            solved_only,
        )

    def to_npz(
        self,
        path: str | os.PathLike[str],
        columns: Sequence[str] | None = None,
        *,
        overwrite: bool = False,
        progress: bool = True,
    ) -> None:
        """Write `columns`, by default all and the transitions, and the JSON text `manifest`."""
        names = self._names([*self.columns, *TRANSITIONS] if columns is None else columns)
        if columns is None and (fault := self._no_transitions()):
            warnings.warn(f"the export has no transitions: {fault}", stacklevel=2)
            names = list(self.columns)
        export_npz(self._manifest, Path(path), names, overwrite, progress)

    def to_minari(
        self, dataset_id: str, *, slots_per_episode: int | None = None, progress: bool = True
    ) -> Path:
        """Add the dataset to Minari's local store as `dataset_id`, and return its folder.

        Minari is slow with short episodes, so one-slot episodes are stored `slots_per_episode` at
        a time (by default 1,000), each step marked as terminated. Longer ones are stored singly.
        """
        return export_minari(self._manifest, dataset_id, slots_per_episode, progress)

    def _no_transitions(self) -> Exception | None:
        """They need the task, whose file or code may be gone."""
        try:
            self.transitions(stop=1)
        except (OSError, ValueError) as error:
            return error
        return None

    def _rows(self, start: int, stop: int | None) -> range:
        stop = len(self) if stop is None else check_integer("stop", stop, least=0, most=len(self))
        return range(check_integer("start", start, least=0, most=stop), stop)

    def _names(self, columns: Sequence[str] | None, solved_only: bool = False) -> list[str]:
        given = self.columns if columns is None else columns
        names = [given] if isinstance(given, str) else list(dict.fromkeys(given))
        unknown = [name for name in names if name not in (*self.columns, *TRANSITIONS)]
        if unknown or not names or (solved_only and self.expert is None):
            problem = f"there is no column {unknown[0]!r}" if unknown else "name a column"
            problem = "no row is solved" if names and not unknown else problem
            has = "has no labels, but" if self.expert is None else "has"
            raise ValueError(f"{problem}: this dataset {has} {', '.join(self.columns)}")
        return names
