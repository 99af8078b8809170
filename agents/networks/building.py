"""From an architecture to its network."""

from agents.networks.actor import Actor, BaseActor
from agents.networks.architecture import Architecture
from agents.networks.set_network import SetActor
from agents.networks.several_aps import SeveralApActor


def build_actor(architecture: Architecture) -> BaseActor:
    """The network that an architecture describes, with fresh weights."""
    if architecture.network == "set-policy":
        return SetActor(architecture)
    placing = architecture.aps and architecture.layered
    return SeveralApActor(architecture) if placing else Actor(architecture)
