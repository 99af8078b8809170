"""The action modes by name, and what each needs of an environment."""

from collections.abc import Collection

from dualconn_env.problems.actions.powers import ActionMode, ApPower, Joint, Split
from dualconn_env.problems.actions.priority import Portion, Priority

POWER_MODES: dict[str, type[ActionMode]] = {"ap_power": ApPower, "split": Split, "joint": Joint}
"""The agent sets the powers itself."""
ONE_AP_MODES = POWER_MODES | {"priority": Priority, "portion": Portion}
"""Every AP is played alike. Several APs add scores to these, and admission a sign."""
DECISIONS = {
    "association": {"several APs"},
    "admission": {"admission"},
    "price": {"data plans"},
    "margin": {"delay", "noise"},
}
"""What an agent may decide for the solver, and the features of which each needs one."""


def decisions_of(mode: object, features: Collection[str]) -> list[str]:
    """What the solver is told in this mode, if anything; or an error that lists what fits."""
    fitting = [name for name, needs in DECISIONS.items() if not needs.isdisjoint(features)]
    names = mode.split("+") if isinstance(mode, str) else [""]
    if len(names) == 1 and names[0] in ONE_AP_MODES:
        return []
    if names == [name for name in fitting if name in names]:
        return names
    lacks = [
        f"{n!r} needs {' or '.join(sorted(DECISIONS[n]))}. "
        for n in names
        if n in DECISIONS.keys() - fitting
    ]
    joined = f"; or several of these in order, as in {'+'.join(fitting)!r}" * (len(fitting) > 1)
    raise ValueError(
        f"{''.join(lacks)}Here action_mode must be one of {', '.join([*ONE_AP_MODES, *fitting])}"
        f"{joined}, not {mode!r}"
    )
