"""Clone the exact solver from a small dataset, then go on with PPO from those weights."""

import tempfile
from pathlib import Path

import agents

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    agents.make_dataset(folder / "data", "DualConn-8-v0", rows=30_000)
    cloned = agents.train(
        "bc", dataset=folder / "data", steps=150_000, out=folder / "bc", progress=True
    )
    tuned = agents.train(
        "ppo", init=cloned.folder, steps=100_000, out=folder / "ppo", progress=True
    )

for label, result in (("cloned", cloned.evaluation), ("fine-tuned", tuned.evaluation)):
    print(
        f"{label}: {result.feasible_rate:.1%} feasible, gap {result.mean_gap:.2%}, "
        f"regret {result.regret:.3f}"
    )
