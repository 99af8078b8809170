"""Play a suite in a loop of your own."""

from typing import Any

from agents.evaluation.result import Evaluation
from agents.evaluation.scoring.scorer import Scorer
from dualconn_env import make_task
from dualconn_env.core.playthrough import Playthrough
from dualconn_env.per_user import run_length
from dualconn_env.registry import DEFAULT_ID
from dualconn_env.suite_envs import env_on


class SuiteRun:
    """An environment whose episodes are a suite's, and the report on what you play in it.

    Wrap `env` as you like, and play episodes until `finished`. Each slot is played once: seeds are
    ignored, and a reset within an episode goes on from the slot that was reached.

    Args:
        multi_agent: Make `env` the PettingZoo environment.
        split, slots, reference, keywords: As for `compare`; also `render_mode` and `oracle_info`.

    Attributes:
        env: The environment.
        episodes: How many it has.
    """

    def __init__(
        self,
        env_id: str = DEFAULT_ID,
        *,
        multi_agent: bool = False,
        split: str = "test",
        slots: int | None = None,
        reference: str = "exact",
        **keywords: Any,
    ) -> None:
        options = {
            key: keywords.pop(key) for key in keywords.keys() & {"render_mode", "oracle_info"}
        }
        task = make_task(env_id, **keywords)
        self._scorer = Scorer(task, split, slots, reference)
        self._scorer.warn_of_redraws()
        length = run_length(env_id, keywords) if multi_agent else None
        self._run = Playthrough(task, self._scorer.slots, length)
        self.env, self.episodes = env_on(self._run, multi_agent, **options), self._run.episodes

    @property
    def finished(self) -> bool:
        """Whether every slot has been played."""
        return self._run.finished

    def report(self, name: str = "policy") -> Evaluation:
        """Return what `evaluate` would. Its time is that of your whole loop."""
        run = self._run
        if not run.finished:
            raise ValueError(
                f"only {run.played:,} of {len(run.slots):,} slots have been played: go on until "
                "`finished`, or ask for fewer with `slots`"
            )
        return self._scorer.report(name, run, run.seconds)
