"""A dataset's folder: `manifest.json`, and the shards that it vouches for."""

import hashlib
import json
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

from agents.datasets.recipe import Recipe
from agents.datasets.rows import STATUS_NAMES, Columns
from agents.stored.moved import with_moved_trace
from agents.stored.versions import versions
from dualconn_env.core.task import BaseTask
from dualconn_env.registry import IDS
from dualconn_support.progress import progress_bar
from dualconn_support.storage import atomic, read_versioned, write_json

FORMAT_VERSION = 2
"""Format 2 adds policies. A dataset that has none is written in format 1."""
MANIFEST = "manifest.json"
# Shards have a folder of their own, so that any Parquet reader can open it as one table.
SHARDS = "shards"


class Shard(NamedTuple):
    """What the manifest records of one finished shard."""

    file: str
    rows: int
    size: int
    sha256: str
    statuses: dict[str, int]


@dataclass
class Manifest:
    """A dataset's description. It lists the first shards, and all of them once it is finished."""

    folder: Path
    recipe: Recipe
    columns: dict[str, dict[str, Any]]
    versions: dict[str, str | None]
    shards: list[Shard] = field(default_factory=list)
    recorded: Recipe | None = None
    """The recipe as first written. Runs know a dataset by a checksum that covers its old path."""

    @cached_property
    def task(self) -> BaseTask:
        """The recipe's task."""
        return self.recipe.task()

    @cached_property
    def episodes(self) -> tuple[int, bool]:
        """Their length, and whether they are sequential. A file's single slots need no file."""
        keywords = IDS.get(self.recipe.env_id, {}) | self.recipe.keywords
        single = keywords.get("episode_length", 1) == 1 and "allowance" not in self.columns
        if single and keywords.get("scenario") == "replay":
            return 1, False
        return self.task.episode_length, self.task.sequential

    def to_dict(self) -> dict[str, Any]:
        """Return the content of `manifest.json`."""
        content = {
            "format_version": FORMAT_VERSION if self.recipe.policies else 1,
            "recipe": (self.recorded or self.recipe).to_dict(),
            "versions": self.versions,
            "columns": self.columns,
            "shards": [shard._asdict() for shard in self.shards],
        }
        return content | {"sha256": _checksum(content)}

    def save(self) -> None:
        """Write `manifest.json` atomically."""
        write_json(self.folder / MANIFEST, self.to_dict())

    def path_of(self, index: int) -> Path:
        """Where a shard is."""
        return self.folder / SHARDS / f"shard-{index:05d}.parquet"

    def store(self, index: int, content: bytes, statuses: dict[str, int]) -> None:
        """Write the next shard, or an earlier one again, and list it."""
        path = self.path_of(index)
        with atomic(path) as partial:
            partial.write_bytes(content)
        rows, checksum = len(self.recipe.rows_of(index)), hashlib.sha256(content).hexdigest()
        shard = Shard(f"{SHARDS}/{path.name}", rows, len(content), checksum, statuses)
        self.shards[index : index + 1] = [shard]

    def read(self, index: int) -> bytes:
        """Return a shard's content, checked against its checksum."""
        path = self.path_of(index)
        content = path.read_bytes() if path.is_file() else None
        if content is None or hashlib.sha256(content).hexdigest() != self.shards[index].sha256:
            raise self.error({index: "missing" if content is None else "damaged"})
        return content

    def verify(self, progress: bool) -> None:
        """Check every checksum, and raise an error that names the faulty shards."""
        if faults := self.faults(checksums=True, progress=progress):
            raise self.error(faults)

    def faults(self, checksums: bool, progress: bool = False) -> dict[int, str]:
        """Return the shards that are `"missing"` or `"damaged"`, by size or also by checksum."""
        found = {}
        with progress_bar("Checking shards", len(self.shards), progress) as advance:
            for index in range(len(self.shards)):
                if fault := self._fault(index, checksums):
                    found[index] = fault
                advance()
        return found

    def _fault(self, index: int, checksum: bool) -> str | None:
        path, shard = self.path_of(index), self.shards[index]
        if not path.is_file():
            return "missing"
        if path.stat().st_size != shard.size:
            return "damaged"
        if checksum and hashlib.sha256(path.read_bytes()).hexdigest() != shard.sha256:
            return "damaged"
        return None

    def error(self, faults: dict[int, str]) -> ValueError:
        """Return the error that names faulty shards."""
        named = [f"{self.path_of(index).name} is {fault}" for index, fault in faults.items()]
        more = f", and {len(named) - 10:,} more are faulty" if len(named) > 10 else ""
        return ValueError(
            f"in {self.folder / SHARDS}, {', '.join(named[:10])}{more}: "
            f"`dualconn dataset {self.folder} --resume` writes faulty shards again"
        )


def new_manifest(folder: Path, recipe: Recipe, example: Columns) -> Manifest:
    """Describe a dataset that has no shards yet, and whose rows are like `example`."""
    columns = {
        name: {"dtype": values.dtype.name, "shape": list(values.shape[1:])}
        for name, values in example.items()
    }
    if "status" in columns:
        columns["status"]["dtype"] = STATUS_NAMES.dtype.str
    return Manifest(folder, recipe, columns, versions("dualconn", "numpy", "numba", "pyarrow"))


def read_manifest(folder: Path) -> Manifest:
    """Read a dataset's manifest, or say what is wrong with it."""
    path = folder / MANIFEST
    if not path.is_file():
        why = f"it is not a folder with a {MANIFEST}" if folder.exists() else "it does not exist"
        raise FileNotFoundError(f"there is no dataset at {folder}: {why}")
    content = read_versioned(path, FORMAT_VERSION)
    if content.pop("sha256", None) != _checksum(content):
        raise ValueError(f"{path} is damaged, was edited, or is not a dataset's manifest")
    shards = [Shard(**shard) for shard in content["shards"]]
    recipe = Recipe(**content["recipe"])
    keywords = with_moved_trace(recipe.env_id, recipe.keywords, recipe.channels_digest, folder)
    present = replace(recipe, keywords=keywords)
    return Manifest(folder, present, content["columns"], content["versions"], shards, recipe)


def _checksum(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()
