"""Draw the environments' pictures again: `python docs/site/pictures.py`."""

from pathlib import Path

import gymnasium
from PIL import Image

import agents

FOLDER = Path(__file__).parents[1] / "pictures"
# Each picture's id, seed, and the number of slots that the expert plays first.
PICTURES = {
    "paper-cell": ("DualConn-8-v0", 0, 1),
    "urban": ("DualConn-Urban-v0", 0, 1),
    "overload": ("DualConn-Overload-v0", 0, 1),
    "mobile": ("DualConn-Mobile-v0", 0, 10),
    "plans": ("DualConn-Plans-v0", 0, 70),
    "campus": ("DualConn-Campus-v0", 0, 10),
    "several-aps": ("DualConn-12x3-v0", 0, 1),
}

if __name__ == "__main__":
    for name, (env_id, seed, slots) in PICTURES.items():
        env = gymnasium.make(f"dualconn_env:{env_id}", render_mode="rgb_array")
        env.reset(seed=seed)
        for _ in range(slots):
            env.step(env.unwrapped.expert_action())
        picture = Image.fromarray(env.render()).quantize(128, Image.Quantize.FASTOCTREE)
        picture.save(FOLDER / f"{name}.png", optimize=True)
    curve = agents.tradeoff("DualConn-Energy-v0", ["direct-energy", "energy-blind"], progress=True)
    agents.save_plot(curve, FOLDER / "tradeoff.png", overwrite=True)
