"""The scenarios by name: each is some parts, with other defaults for some of their keywords."""

from dataclasses import dataclass, field
from typing import Any

from dualconn_env.core.definitions import definition_of
from dualconn_env.core.keywords import defaults_of
from dualconn_env.scenarios.base import Scenario
from dualconn_env.scenarios.drops import Drops
from dualconn_env.scenarios.own.scenario import OwnPreset
from dualconn_env.scenarios.parts.constants import Constants
from dualconn_env.scenarios.parts.fading import BlockFading
from dualconn_env.scenarios.parts.knowledge import Knowledge
from dualconn_env.scenarios.parts.mixed import MixedCells
from dualconn_env.scenarios.parts.placement import Disc, Walking
from dualconn_env.scenarios.parts.propagation import PowerLaw, StandardModels
from dualconn_env.scenarios.parts.traffic import Traffic
from dualconn_env.scenarios.replay import Replay
from dualconn_env.scenarios.walks import Walks
from oracle.files import READ_OPTIONS


@dataclass(frozen=True)
class Preset:
    """A kind of scenario, and the classes of the parts that it is built from first.

    Attributes:
        defaults: Values in place of the parts' own, and any further keywords for `kind` itself.
        without: The parts' keywords that have no meaning here.
    """

    kind: type
    parts: tuple[type, ...]
    defaults: dict[str, Any] = field(default_factory=dict)
    without: tuple[str, ...] = ()

    def keywords(self) -> dict[str, Any]:
        """All that it takes, with their defaults."""
        own = {name: value for part in self.parts for name, value in defaults_of(part).items()}
        return {k: v for k, v in (own | self.defaults).items() if k not in self.without}

    def build(self, **given: Any) -> Scenario:
        """The scenario of these keywords."""
        values = self.keywords() | given
        rest, parts = dict(values), []
        decided: Any = {}
        for kind in reversed(self.parts):  # The propagation may decide the constants' noise.
            own = {name: rest.pop(name) for name in defaults_of(kind) if name in rest}
            parts.append(kind(**own | decided) if kind is Constants else kind(**own))
            if hasattr(parts[-1], "noise_density"):
                decided["noise_density"] = parts[-1].noise_density
        scenario = self.kind(*reversed(parts), **rest)
        # A replayed file may state its own bandwidths and prices.
        scenario.values = {
            name: getattr(scenario.cell, name, None) if value is None else value
            for name, value in values.items()
        }
        return scenario


def _drops(placement: type, propagation: type, *without: str, **defaults: Any) -> Preset:
    parts = (Constants, placement, propagation, Traffic, Knowledge, BlockFading)
    return Preset(Drops, parts, {"feasible_only": True} | defaults, ("carrier_frequency", *without))


def _walks(propagation: type, *without: str, **defaults: Any) -> Preset:
    parts = (Constants, Disc, propagation, Traffic, Knowledge, Walking)
    return Preset(Walks, parts, {"delay": 1} | defaults, without)


_STREET: dict[str, Any] = {
    "ap_position": (300.0, 0.0),
    "centre": (250.0, 0.0),
    "radius": 40.0,
    "max_power_ap": 0.1,
    "max_power_bs": 0.2,
    "max_power": 0.2,
}
_FILE = {"path": None, "split": "train", "test_fraction": 0.2, "aps": None}
PRESETS = {
    "drops": _drops(Disc, PowerLaw),
    "busy-hour": _drops(Disc, PowerLaw, busy_hour_swing=0.3),
    "standard": _drops(Disc, StandardModels, "noise_density", **_STREET),
    "mixed": _drops(
        MixedCells, PowerLaw, "path_loss_exponent", "demand_min", "demand_max", users=16
    ),
    "walks": _walks(PowerLaw),
    "standard-walks": _walks(StandardModels, "noise_density", **_STREET),
    "replay": Preset(Replay, (Knowledge,), _FILE | dict.fromkeys(READ_OPTIONS)),
}


def preset_of(name: Any) -> Preset | OwnPreset:
    """What builds the scenario of this name: one of ours, or one that a user registered."""
    if definition := definition_of(name):
        return OwnPreset(definition)
    if not isinstance(name, str) or name not in PRESETS:
        raise ValueError(f"scenario must be one of {', '.join(PRESETS)}, not {name!r}")
    return PRESETS[name]
