"""The fixed channels behind the paper's tables and figures (Section VII)."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from numpy.typing import ArrayLike

from oracle.instance import PAPER_CELL, Instance


class Scenario(NamedTuple):
    """Linear gains, one a user, and the AP's bandwidth in Hz. All else has the default value."""

    gain_ap: tuple[float, ...]
    gain_bs: tuple[float, ...]
    bandwidth_ap: float = PAPER_CELL.bandwidth_ap


# fmt: off
_FOUR = Scenario(
    gain_ap=(1.2709e-5, 0.6407e-5, 0.7771e-5, 0.8638e-5),
    gain_bs=(3.3164e-8, 2.8765e-8, 1.4029e-8, 2.7934e-8),
)
_EIGHT = Scenario(
    gain_ap=(0.1256e-4, 2.8108e-4, 0.2201e-4, 0.0381e-4,
             0.5091e-4, 0.2528e-4, 1.4989e-4, 0.6081e-4),
    gain_bs=(2.5279e-8, 0.6211e-8, 1.2604e-8, 0.5815e-8,
             2.5812e-8, 1.1777e-8, 2.6028e-8, 2.3551e-8),
)
_TWELVE = Scenario(
    gain_ap=(0.5126e-5, 0.8072e-5, 2.3568e-5, 5.8244e-5, 0.6845e-5, 7.1370e-5,
             1.7175e-5, 0.4732e-5, 6.2617e-5, 6.7279e-5, 6.0522e-5, 0.4312e-5),
    gain_bs=(2.4780e-8, 2.7843e-8, 0.5868e-8, 2.7794e-8, 2.5727e-8, 2.4645e-8,
             0.6994e-8, 0.8504e-8, 2.0981e-8, 0.6946e-8, 2.6106e-8, 2.9921e-8),
)
# fmt: on

SCENARIOS: Mapping[str, Scenario] = MappingProxyType(
    {
        "paper-4": _FOUR,
        "paper-8": _EIGHT,
        "paper-8-narrow": _EIGHT._replace(bandwidth_ap=4e6),
        "paper-12": _TWELVE,
    }
)
"""The paper's listed gains, and the AP's bandwidth, by name."""


def paper_instance(name: str, demand: ArrayLike) -> Instance:
    """Return one of `SCENARIOS` with this demand in bit/s: a scalar, or one value a user."""
    if name not in SCENARIOS:
        raise ValueError(f"scenario must be one of {', '.join(SCENARIOS)}, not {name!r}")
    gain_ap, gain_bs, bandwidth_ap = SCENARIOS[name]
    return Instance(gain_ap, gain_bs, demand, bandwidth_ap=bandwidth_ap)
