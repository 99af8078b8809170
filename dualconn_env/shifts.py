"""A published suite of shifts away from the default cell, and a mix of cells to train on."""

from typing import Any, NamedTuple

MIXED_ID, URBAN_ID = "DualConn-Mixed-v0", "DualConn-Urban-v0"

TRAINING_MIX: tuple[dict[str, Any], ...] = tuple(
    {"users": users, "bandwidth_ap": ap, "bandwidth_bs": bs}
    for users in (2, 4, 8, 16, 32, 64, 128)
    for ap, bs in ((20e6, 5e6), (4e6, 5e6), (10e6, 2e6), (40e6, 10e6))
)
"""Keywords of `MIXED_ID` for what a batch must share. Training takes turns among their tasks."""

_FAR = [{"users": users, "ap_distance": [60, 130]} for users in (4, 8, 12)]
_STANDARD = [
    {"users": users, "demand_min": 12e6 / users, "demand_max": 76e6 / users, "ap_position": [x, 0]}
    for users in (6, 8, 10)
    for x in (255, 280, 310)
]
FURTHER_MIXES: tuple[tuple[str, list[dict[str, Any]]], ...] = (
    ("DualConn-8-v0", [{}]),
    (MIXED_ID, _FAR),
    (URBAN_ID, _STANDARD),
)
"""Ids and keywords that each get as many turns: the default cell, far APs, standard channels."""


class Shift(NamedTuple):
    """An environment, and the fingerprint of its test suite."""

    env_id: str
    keywords: dict[str, Any]
    inside: bool
    """Whether its channel model, size, bands, distances and load are within the mixes'."""
    fingerprint: str


def _cell(inside: bool, found: str, users: int, mbps: tuple[float, float], **more: Any) -> Shift:
    """The paper's cell, with demands in this range of Mbit/s."""
    demands = {"demand_min": round(mbps[0] * 1e6), "demand_max": round(mbps[1] * 1e6)}
    return Shift("DualConn-8-v0", {"users": users, **demands, **more}, inside, found)


_OFFICE = {
    "channel_ap": "tgax-office",
    "ap_position": [265, 0],
    "radius": 15,
    "walls_ap": 1,
}

SHIFTS: dict[str, Shift] = {
    "2-users": _cell(True, "685db73d7166a7c5", 2, (10, 30)),
    "16-users-light": _cell(True, "540965fe87949c19", 16, (0.2, 2)),
    "64-users": _cell(True, "3851dfd62d00d348", 64, (0.3, 2.4)),
    "128-users": _cell(True, "831a6b9a4c698388", 128, (0.2, 1.6)),
    "light": _cell(True, "c3cc87be7340350e", 8, (0.5, 4)),
    "heavy": _cell(True, "3e3086f5829e7723", 8, (4, 11)),
    "idle": _cell(True, "6809e68ce4e886d3", 8, (2, 10), idle_probability=0.25),
    "far-ap": _cell(True, "8a7283460f8ddbec", 8, (2, 9), ap_position=[390, 0]),
    "far-bs": _cell(True, "b411a4ee1657b0ac", 8, (1, 7), bs_position=[-160, 0]),
    "narrow-band": _cell(True, "dbf4a5e7cd4126ea", 8, (0.5, 3.5), bandwidth_ap=4e6),
    "remote-ap": _cell(False, "9a6d85b9b75013bb", 8, (1, 7.5), ap_position=[470, 0]),
    "wide-band": _cell(False, "d5abd7cbc5acdfe0", 8, (8, 26), bandwidth_ap=80e6),
    "urban": Shift(URBAN_ID, {}, True, "a3d10d6bb49c93ca"),
    "office": Shift(URBAN_ID, _OFFICE, False, "0c6154ac385fae09"),
}
"""The published cells on which to test generalisation, by name."""
