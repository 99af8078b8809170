"""`dualconn compile`."""

from typing import Annotated

from typer import Option


def command(
    env: Annotated[
        list[str] | None, Option(metavar="ID", help="Only for this id. Repeat it for more.")
    ] = None,
) -> None:
    """Fill the kernel cache, as for a container image or before a cluster's jobs start.

    It plays the expert, repair and the strongest rules of each id. Other action modes and keywords
    may still compile a little on first use.
    """
    import gymnasium

    from agents import compare
    from agents.problems import problem_of
    from dualconn_env import make_task
    from dualconn_env.registry import IDS
    from dualconn_support.progress import progress_bar
    from oracle.exact.search import advance
    from oracle.runtime.kernel_cache import folder_of

    if (folder := folder_of(advance)) is None:
        raise OSError("there is no cache to fill: set NUMBA_CACHE_DIR to a folder that is writable")
    tasks = [make_task(env_id) for env_id in env or IDS]
    with progress_bar("Compiling", len(tasks), True) as done:
        for task in tasks:
            with gymnasium.make(str(task.env_id)) as one:
                one.reset(seed=0)
                one.step(one.get_wrapper_attr("expert_action")())
            rules = ["random", *problem_of(task).rivals(task, False)]
            compare(rules, task.env_id, split="validation", slots=task.span, repair=True)
            done(1, str(task.env_id))
    print(f"The kernels are in {folder.parent}")
