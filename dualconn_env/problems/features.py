"""What a task may have beyond the paper's problem, and the one list of what does not combine."""

from collections.abc import Collection

FEATURES: dict[str, dict[str, object]] = {
    "several APs": {"aps": 2},
    "admission": {"outage_price": 30.0},
    "data plans": {"allowance": 4e6},
    "history": {"history": 1},
    "delay": {"delay": 1},
    "noise": {"estimation_noise": 0.01},
    "energy": {"price_energy_min": 0.01, "price_energy_max": 0.3},
}
"""Each feature's name, and keywords that turn it on."""

_ONE_SLOT = "the paper's algorithms solve one slot with one AP, and serve everyone"
_ALONE = "a user who decides alone has no gradient for its choice, or for later slots: use 'ppo'"
_ONE_CHOICE = (
    "it follows one of association, admission and allowances at a time: use 'ppo' or 'dagger'"
)
_UNSEEN = "it needs to set the powers itself: use 'ppo', 'bc' or 'dagger', with 'set-policy'"
REFUSED: dict[tuple[str, ...], str] = {
    ("several APs", "ap_position"): "ap_position places the only AP: give ap_positions",
    ("one AP", "ap_radius"): "it is the radius of the APs' circle: give aps too",
    **{
        (method, feature): f"{_ONE_SLOT}: use the exact method"
        for method in ("cen", "dis")
        for feature in ("several APs", "admission", "data plans")
    },
    **{
        ("direct", "multi-agent", feature): _ALONE
        for feature in ("several APs", "admission", "data plans")
    },
    ("direct", "several APs", "admission"): _ONE_CHOICE,
    ("direct", "several APs", "data plans"): _ONE_CHOICE,
    ("direct", "admission", "data plans"): _ONE_CHOICE,
    **{(method, "assisted actions"): _UNSEEN for method in ("direct", "set", "capped-set")},
    **{(method, "discrete actions"): "use 'ppo' or 'dagger'" for method in ("sac", "td3")},
    **{
        (network, "discrete actions"): "only the network 'set-policy' has a head for them"
        for network in ("plain-set", "mlp")
    },
    ("set", "several APs"): "it cannot place users: choose 'capped-set', 'plain-set' or 'mlp'",
    ("capped-set", "several APs", "admission"): "it places every user: choose 'plain-set' or 'mlp'",
    **{
        (
            "direct",
            "several APs",
            network,
        ): "it needs a network that places users: 'capped-set', on 'ap_power' actions"
        for network in ("plain-set", "mlp", "set-policy")
    },
    **{
        ("capped-set", mode): "this network has 'ap_power' actions only: choose 'set'"
        for mode in ("split", "joint")
    },
}
"""Features, keywords, methods, algorithms and networks that cannot go together, and why."""


def refusal(traits: Collection[str]) -> str | None:
    """Why these cannot go together, if they cannot."""
    for mixture, reason in REFUSED.items():
        if all(trait in traits for trait in mixture):
            return f"{mixture[0]} does not go with {' and '.join(mixture[1:])}: {reason}"
    return None


def refuse(*traits: str) -> None:
    """Raise an error if these cannot go together."""
    if reason := refusal(traits):
        raise ValueError(reason)
