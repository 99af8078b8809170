"""Read what earlier releases stored."""

from typing import Any

from agents.networks.architecture import Architecture
from dualconn_env.core.layout import Field, Layout
from dualconn_env.problems.observations import link_fields
from dualconn_env.problems.plans import PLAN_FIELDS


def architecture_of(header: dict[str, Any]) -> Architecture:
    """That of a policy file. Before version 3, counts and flags stood for the layouts."""
    stored = header["architecture"]
    if header["format_version"] >= 3:
        return Architecture.from_dict(stored)
    mode, aps, stale = stored["action_mode"], stored.get("aps", 0), stored["stale"]
    names = {
        "ap_power": ["level_ap"],
        "split": ["planned_fraction" if stale else "fraction"],
        "joint": ["fraction", "level_ap", "level_bs"],
    }[mode] + ["admit"] * stored["admission"]
    observed = link_fields(stored.get("history", 0)) + PLAN_FIELDS * stored.get("plans", False)
    return Architecture(
        stored["network"],
        stored["width"],
        stored["depth"],
        mode,
        Layout((), observed),
        Layout((), (Field("ap", (aps,)), *map(Field, names))),
        stale,
        bool(header["training"].get("multi_agent")),
        stored.get("guesses_caps", False),
    ).resized(stored["users"], aps)
