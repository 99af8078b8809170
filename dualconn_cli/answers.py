"""Gather what `dualconn solve` was asked, solve it, and hand out one answer an instance."""

import sys
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from dualconn_support.progress import progress_bar
from oracle import Solution, solve
from oracle.diagnosis import binding_constraints, feasible_fraction, feasible_fraction_alone
from oracle.files.reader import Batch, batch_of_fields, read_file, read_stream
from oracle.instance import Floats
from oracle.methods import METHODS, options_of
from oracle.paper.scenarios import SCENARIOS
from oracle.units import is_unit

# Users solved between two updates of the progress bar. The paper's methods are far slower.
_USERS_AT_ONCE = {"exact": 16_384}
_USERS_AT_ONCE_OTHERWISE = 64
_AT_ONCE_WITH_SEVERAL_APS = 64


class Answer(NamedTuple):
    """One instance of a solved batch.

    The fractions are `None` if it has an allocation. With several APs, which `aps` then names, only
    `feasible_fraction_alone` is worked out.
    """

    name: str
    users: list[str]
    aps: list[str] | None
    batch: Any
    row: int
    solution: Any
    binding: list[list[str]]
    feasible_fraction: float | None
    feasible_fraction_alone: Floats | None

    def to_dict(self) -> dict[str, Any]:
        """Return the solution's fields, then the names and the diagnosis, as strict JSON values."""
        alone = self.feasible_fraction_alone
        return self.solution.to_dict() | {
            "instance": self.name,
            "users": self.users,
            **({"aps": self.aps} if self.aps else {}),
            "binding": self.binding,
            "feasible_fraction": self.feasible_fraction,
            "feasible_fraction_alone": None if alone is None else alone.tolist(),
        }


def gather(
    file: Path | None, scenario: str | None, reading: dict[str, Any], *, as_batch: bool = False
) -> list[Batch]:
    """Read the file, the scenario or the flags alone. Unnamed instances are numbered from one."""
    if file is not None:
        _refuse_misplaced(file, scenario)
        if str(file) == "-":
            batches = read_stream(sys.stdin.buffer, "standard input", reading, as_batch=as_batch)
        else:
            batches = read_file(file, reading, as_batch=as_batch)
    elif scenario is not None:
        if scenario not in SCENARIOS:
            raise ValueError(f"--scenario must be one of {', '.join(SCENARIOS)}, not {scenario!r}")
        batches = [batch_of_fields(SCENARIOS[scenario]._asdict(), scenario, **reading)]
    elif any(name.startswith(("gain", "path_loss")) for name in reading):
        batches = [batch_of_fields({}, "the command line", **reading)]
    else:
        raise ValueError("name a FILE, or a scenario: --scenario paper-8 --demand 5Mbps")
    first = 1
    for position, batch in enumerate(batches):
        end = first + len(batch.instance.demand)
        if batch.names is None:
            batches[position] = batch._replace(names=np.arange(first, end))
        first = end
    return batches


def _refuse_misplaced(file: Path, scenario: str | None) -> None:
    if not file.exists() and is_unit(str(file)):
        raise ValueError(f"write {file} next to its number, with no space: 5{file}")
    if not file.exists() and str(file) in SCENARIOS:
        raise ValueError(f"{file} is a scenario, not a file: write --scenario {file}")
    if scenario is not None:
        raise ValueError("give a FILE or --scenario, not both")


def select(batches: list[Batch], name: str) -> list[Batch]:
    """Keep the instances with this name."""
    names = [np.asarray(batch.names).astype("T") for batch in batches]
    kept = [_part(b, n == name) for b, n in zip(batches, names, strict=True) if (n == name).any()]
    if not kept:
        raise ValueError(
            f"there is no instance {name!r}: they run from {names[0][0]!r} to {names[-1][-1]!r}"
        )
    return kept


def answer(batches: list[Batch], method: str, **options: Any) -> Iterator[Answer]:
    """Solve everything before the first answer, so that an error leaves no partial output."""
    _refuse_foreign_options(method, options)
    solved, started, limit = [], time.monotonic(), options.get("time_limit")
    total = sum(len(batch.instance.demand) for batch in batches)
    with progress_bar("Solving", total, show=total > 1) as advance:
        for batch in batches:
            step = _USERS_AT_ONCE.get(method, _USERS_AT_ONCE_OTHERWISE) // batch.instance.users + 1
            step = _AT_ONCE_WITH_SEVERAL_APS if batch.aps else step
            for start in range(0, len(batch.instance.demand), step):
                part = _part(batch, slice(start, start + step))
                solved.append((part, solve(part.instance, method, **options)))
                advance(len(part.instance.demand))
                if limit is not None:
                    options["time_limit"] = max(limit - (time.monotonic() - started), 0.0)
    return (one for part, solution in solved for one in _answers(part, solution))


def _refuse_foreign_options(method: str, options: dict[str, Any]) -> None:
    """`solve` would refuse them too, but not in the words of the command line."""
    if method not in METHODS:
        raise ValueError(f"--method must be one of {', '.join(METHODS)}, not {method!r}")
    for option in options:
        if option not in options_of(method):
            flag = "--" + option.replace("_", "-").replace("prune", "no-prune")
            others = " or ".join(other for other in METHODS if option in options_of(other))
            raise ValueError(f"{flag} is for --method {others}, not {method}")


def user_names(batch: Batch, row: int) -> list[str]:
    """Return the names of one instance's users. Those that have none count from one."""
    given = [""] * batch.instance.users if batch.users is None else batch.users[row].tolist()
    return [str(user) or str(number) for number, user in enumerate(given, 1)]


def _part(batch: Batch, rows: Any) -> Batch:
    names, users = (None if given is None else given[rows] for given in (batch.names, batch.users))
    return Batch(batch.instance[rows], names, users, batch.aps)


def _answers(batch: Batch, solution: Solution) -> Iterator[Answer]:
    instance = batch.instance
    binding = binding_constraints(instance, solution)
    diagnoses: dict[int, tuple[float | None, Floats]] = {}
    if len(unsolved := np.flatnonzero(np.isinf(solution.cost))):
        together = [None] * len(unsolved)
        if not batch.aps:
            together = feasible_fraction(instance[unsolved]).tolist()
        found = zip(together, feasible_fraction_alone(instance[unsolved]), strict=True)
        diagnoses = dict(zip(unsolved.tolist(), found, strict=True))
    for row, name in enumerate(np.asarray(batch.names)):
        users = user_names(batch, row)
        reached = zip(*(at[row].tolist() for at in binding.values()), strict=True)
        bound = [[key for key, at in zip(binding, user, strict=True) if at] for user in reached]
        diagnosis = diagnoses.get(row, (None, None))
        yield Answer(str(name), users, batch.aps, instance, row, solution[row], bound, *diagnosis)
