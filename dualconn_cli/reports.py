"""What `dualconn evaluate` prints, and the files that it and `dualconn tradeoff` write."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import agents
from agents.evaluation.reports.export import SLOT_SUFFIXES, TABLE_FORMATS
from agents.evaluation.result import Evaluation
from dualconn_cli.results import print_results
from dualconn_support.storage import check_output, unused


class Reports:
    """The results of `count` policies, and then any control, for each value of a sweep."""

    def __init__(self, results: list[Evaluation], count: int, control: bool, paired: bool) -> None:
        self.results, self._count = results, count
        size = count + control
        if len(results) % size or len({r.policy for r in results[::size]}) > 1:
            if paired:
                raise ValueError("--paired needs every policy to play every shift")
            self._count = size = 1
        self._groups = [results[start : start + size] for start in range(0, len(results), size)]
        self._differences = [
            [agents.difference(result, group[count - 1]) for result in group[: count - 1] if paired]
            for group in self._groups
        ]
        self.differences = [each for group in self._differences for each in group]

    def show(self) -> None:
        """Print the tables."""
        print_results(self.results)
        if self.differences:
            print()
            print_results(self.differences)

    def to_json(self) -> Any:
        """One object a result, with its control and its difference inside."""
        objects = []
        for group, differences in zip(self._groups, self._differences, strict=True):
            control = {"control": group[-1].to_dict()} if group[self._count :] else {}
            for at, result in enumerate(group[: self._count]):
                paired = {"difference": differences[at].to_dict()} if differences[at:] else {}
                objects.append(result.to_dict() | control | paired)
        return objects if len(objects) > 1 else objects[0]


class Outputs:
    """The files to write, checked before the long work."""

    def __init__(
        self,
        tables: list[Path],
        slots: Path | None,
        plot: Path | None,
        plot_wanted: bool,
        paired: bool,
        overwrite: bool,
        usual_plot: str = "evaluation.png",
    ) -> None:
        self._tables, self._slots, self._plot = tables, slots, None
        self._paired = [path.with_stem(f"{path.stem}-paired") for path in tables if paired]
        paths = [check_output(path, TABLE_FORMATS, overwrite) for path in tables + self._paired]
        if slots is not None and check_output(slots, SLOT_SUFFIXES, overwrite) in paths:
            raise ValueError(f"--table and --per-slot both name {slots}")
        if plot_wanted:
            from agents.evaluation.reports.plot import PLOT_SUFFIXES  # Loads matplotlib.

            self._plot = plot or unused(Path(usual_plot))
            try:
                check_output(self._plot, PLOT_SUFFIXES, overwrite)
            except PermissionError as error:
                raise PermissionError(
                    f"{error}: choose another --plot, or pass --no-plot"
                ) from None

    def write(self, results: Any, differences: Sequence[Any] = (), *, announce: bool) -> None:
        """Write them all."""
        jobs: list[tuple[str, str, Any, Path | None]] = [
            *(("Table", "save_table", results, path) for path in self._tables),
            *(("Differences", "save_table", differences, path) for path in self._paired),
            ("Slots", "save_slots", results, self._slots),
            ("Plot", "save_plot", results, self._plot),
        ]
        for what, save, content, path in jobs:
            if path is not None:
                getattr(agents, save)(content, path, overwrite=True)
                if announce:
                    print(f"{what}: {path}")
