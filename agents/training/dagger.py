"""DAgger (Ross, Gordon and Bagnell, 2011): learn from labels of the learner's own states."""

from collections.abc import Iterator

import numpy as np
import torch
from torch import Tensor

from agents.datasets import load_dataset
from agents.datasets.labelling import labels_of, states_of
from agents.datasets.rows import Columns
from agents.policy import Policy
from agents.training import imitation
from agents.training.checkpoint import read_checkpoint, write_checkpoint
from agents.training.learner import Descent, Setup
from dualconn_env.core.playthrough import in_lockstep
from dualconn_env.core.streams import first_episode
from dualconn_support.progress import progress_bar

# The rounds are spread over this part of a run.
_ROUNDS, _COLLECTING = 10, 0.6
# An episode's labels all rest on one future, so a few from each of many episodes teach the most.
_LABELS_AN_EPISODE = 4
_EPISODES_AT_ONCE = 256


class Dagger(Descent):
    """Learns from all the labels so far, which it holds in memory and keeps in the run's folder."""

    def __init__(self, setup: Setup) -> None:
        super().__init__(setup)
        self._setup, self._task, self._rounds = setup, setup.task, 0
        self._names = imitation.columns_for(self._task)
        self._rows: dict[str, Tensor] = {}
        if self.settings.dataset:
            given = load_dataset(self.settings.dataset).arrays(self._names, solved_only=True)
            self._add({name: torch.from_numpy(values) for name, values in given.items()})

    def loss(self, step: int) -> Tensor:
        due = min(1 + int(_ROUNDS * step / (_COLLECTING * self.settings.steps)), _ROUNDS)
        # A dataset is learned from first.
        due -= bool(self.settings.dataset) and due < _ROUNDS
        while self._rounds < _ROUNDS and (self._rounds < due or not len(self)):
            path = self._setup.folder / "labels" / f"round-{self._rounds}.safetensors"
            if not path.exists():
                write_checkpoint(path, self._round())
            self._add(read_checkpoint(path))
            self._rounds += 1
        if not len(self):
            raise ValueError("the expert solved no slot, so there is nothing to learn from")
        at = torch.randint(len(self), (self.settings.batch_size,))
        batch = {name: values[at] for name, values in self._rows.items()}
        return imitation.loss(self.actor, batch, self._task)

    def __len__(self) -> int:
        return len(self._rows.get("observation", ()))

    def _add(self, rows: dict[str, Tensor]) -> None:
        self._rows |= {
            name: torch.cat([self._rows.get(name, values[:0]), values])
            for name, values in rows.items()
        }

    def _round(self) -> dict[str, Tensor]:
        """This round's part of the rows, less those for which the expert has no allocation."""
        task, total = self._task, self.settings.rows or 0
        first, last = (total * (self._rounds + each) // _ROUNDS for each in (0, 1))
        size, parts = _EPISODES_AT_ONCE * min(_LABELS_AN_EPISODE, task.span), []
        title = f"Labelling round {self._rounds + 1} of {_ROUNDS}"
        with progress_bar(title, last - first, self._setup.progress) as advance:
            for start in range(first, last, size):
                for slots, later in self._states(start, min(size, last - start)):
                    solution = task.solve_ahead(slots, later.copy, {})
                    rows = states_of(task, slots) | labels_of(task, slots, solution)
                    solved = np.isfinite(rows["expert_cost"])
                    parts.append({name: rows[name][solved] for name in self._names})
                    advance(len(slots))
        return _joined(parts)

    def _states(self, start: int, count: int) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """Batches of `count` slots in all that the policy reaches, and the slots that follow."""
        task, rows = self._task, np.arange(start, start + count)
        first = np.uint64(first_episode(np.random.default_rng(self.settings.seed)) + start)
        if not task.sequential:  # One slot from each episode, since those of one are alike.
            slots = task.draw(first + np.arange(count, dtype=np.uint64), rows % task.episode_length)
            yield slots, slots[:, None][:, :0]
            return
        each = min(_LABELS_AN_EPISODE, task.span)
        episode, part = np.divmod(np.arange(count), each)
        offsets = np.random.default_rng([self.settings.seed, start]).random(count)[episode]
        steps = ((part + offsets) * task.span / each).astype(int)
        drawn = task.draw(*task.consecutive(int(first), (episode[-1] + 1) * task.span))
        policy = Policy(self.actor, self.settings.env_id, {}, {}).for_task(task)
        for episodes, at in in_lockstep(task, drawn):
            if len(chosen := episode[steps == at.start]):
                yield episodes.slots[chosen], episodes.source.rest(at.start + 1)[chosen]
            episodes.step(policy.predict(episodes.observations)[0])


def _joined(parts: list[Columns]) -> dict[str, Tensor]:
    names = parts[0] if parts else ()
    return {name: torch.from_numpy(np.concatenate([p[name] for p in parts])) for name in names}
