"""Keep the rows of a replayed file that a policy has seen out of its test split.

What was seen is stored with the policy, by the file's gains and not by its name, and is passed on
from a dataset or an initial policy.
"""

from dualconn_env.core.task import BaseTask

Seen = dict[str, int]
"""For the checksum of a file's gains, how many of its first rows were seen."""


def seen_in(task: BaseTask) -> Seen:
    """What training on this task may see."""
    return {task.trace.gains_digest: task.trace.first_test_row} if task.trace else {}


def together(*records: Seen) -> Seen:
    """All that several stages of training saw."""
    return {key: max(each.get(key, 0) for each in records) for seen in records for key in seen}


def refuse_seen(seen: Seen, task: BaseTask, who: str) -> None:
    """Raise an error if the task's test split holds any row that was seen."""
    for digest, first_test_row in seen_in(task).items():
        if seen.get(digest, 0) > first_test_row:
            raise ValueError(
                f"{who} has seen the first {seen[digest]:,} rows of these channels, so a test "
                f"split from row {first_test_row + 1:,} is not all unseen: lower test_fraction"
            )
