"""Ordinary environments that play a suite, for wrappers and loops that are not ours."""

from typing import Any

import gymnasium

from dualconn_env.core.playthrough import Playthrough


def env_on(run: Playthrough, per_user: bool = False, **options: Any) -> Any:
    """Return a Gymnasium or PettingZoo environment whose episodes are those of `run`.

    `options` are `render_mode` and `oracle_info`.
    """
    env_id, keywords = str(run.task.env_id), run.task.keywords | options
    env: Any
    if per_user:
        from dualconn_env.multiagent import parallel_env

        env = parallel_env(env_id, **keywords)
    else:
        env = gymnasium.make(env_id, disable_env_checker=True, **keywords)
    env.unwrapped.play_on(run, shown=True)
    return env
