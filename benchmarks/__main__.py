"""Run the benchmarks: `python -m benchmarks --help`."""

import argparse
import importlib
import sys

from benchmarks.report import DOCS, machine, replace_block, rows_table

PAGE = DOCS / "benchmarks.md"
GROUPS = {
    "speed": (
        "solver",
        "plans",
        "several_aps",
        "energy",
        "environments",
        "actions",
        "training",
        "startup",
    ),
    "memory": ("datasets",),
    "stress": (
        "stress_solver",
        "stress_several_aps",
        "stress_solve_plan",
        "stress_energy",
        "stress_environments",
        "stress_plans",
    ),
    "intervals": ("coverage",),
}
PARTS = [part for parts in GROUPS.values() for part in parts]


def main() -> int:
    """Print each part's table, and return 1 if a target was missed."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=main.__doc__)
    known = [*GROUPS, *PARTS]
    parser.add_argument("parts", nargs="*", help=f"of {', '.join(known)}; by default all")
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--quick", action="store_true", help="small sizes, only to see that it runs")
    mode.add_argument("--write", action="store_true", help="put the tables in docs/benchmarks.md")
    arguments = parser.parse_args()
    if unknown := [name for name in arguments.parts if name not in known]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(known)}")
    missed = False
    for part in [p for name in arguments.parts or PARTS for p in GROUPS.get(name, [name])]:
        print(f"## {part}\n", flush=True)
        rows = importlib.import_module(f"benchmarks.{part}").run(arguments.quick)
        missed |= any(row.met is not None and not row.met for row in rows)
        print(rows_table(rows) + "\n", flush=True)
        if arguments.write:
            usual = f"measured on {machine()}." in PAGE.read_text(encoding="utf-8")
            replace_block(PAGE, part, rows_table(rows) + ("" if usual else f"\n\nOn {machine()}."))
    return int(missed and not arguments.quick)


if __name__ == "__main__":
    sys.exit(main())
