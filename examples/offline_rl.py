"""Offline RL by d3rlpy on a dataset's NPZ export. It imports nothing of dualconn's.

python offline_rl.py DATASET.npz {bc,iql,td3+bc} POLICY.pt [SEED [UPDATES]]
"""

import sys

import d3rlpy
import numpy as np
from d3rlpy.algos import BCConfig, IQLConfig, TD3PlusBCConfig
from d3rlpy.preprocessing import StandardObservationScaler, StandardRewardScaler

source, name, target, *numbers = sys.argv[1:]
seed, updates = map(int, [*numbers, *["0", "3000"][len(numbers) :]])

with np.load(source) as arrays:
    names = ("observations", "actions", "rewards", "terminals", "timeouts")
    # d3rlpy would take actions that are all -1 or 1 for discrete ones.
    continuous = d3rlpy.ActionSpace.CONTINUOUS
    dataset = d3rlpy.dataset.MDPDataset(*(arrays[n] for n in names), action_space=continuous)

network = d3rlpy.models.VectorEncoderFactory([128, 128])
shared = {"batch_size": 256, "observation_scaler": StandardObservationScaler()}
critic = shared | {"reward_scaler": StandardRewardScaler(), "gamma": 0.99, "tau": 0.02}
critic |= {"actor_encoder_factory": network, "critic_encoder_factory": network}
critic |= {"actor_learning_rate": 1e-3, "critic_learning_rate": 1e-3}
configs = {
    "bc": BCConfig(**shared, encoder_factory=network),
    "iql": IQLConfig(**critic, value_encoder_factory=network),
    "td3+bc": TD3PlusBCConfig(**critic),
}

d3rlpy.seed(seed)
algorithm = configs[name].create()
no_files = d3rlpy.logging.NoopAdapterFactory()
algorithm.fit(dataset, updates, n_steps_per_epoch=updates, logger_adapter=no_files)
algorithm.save_policy(target)  # TorchScript, with the scaler in it.
