"""A policy gradient in plain PyTorch, to copy and make your own: `policy_gradient.py [UPDATES]`.

Each slot is played with several noisy actions, and the policy moves towards those that beat their
mean. That needs no critic, because an action has no effect on later slots here.
"""

import sys

import numpy as np
import torch

import agents
from dualconn_env import make_task

UPDATES, SLOTS, TRIES, NOISE = int(sys.argv[1]) if sys.argv[1:] else 3000, 64, 8, 0.2

torch.manual_seed(0)
torch.set_num_threads(1)
task = make_task("DualConn-8-v0", action_mode="priority")
network = agents.SetNetwork(task.observation_layout, outputs=task.action_layout.width)
policy = torch.nn.Sequential(network, torch.nn.Flatten(), torch.nn.Tanh())
optimiser = torch.optim.Adam(policy.parameters(), lr=5e-3)
schedule = torch.optim.lr_scheduler.LinearLR(optimiser, 1.0, 0.0, UPDATES)

for update in range(UPDATES):
    slots = task.sample(SLOTS, seed=0, start=update * SLOTS)
    noisy = torch.distributions.Normal(policy(torch.from_numpy(task.observe(slots))), NOISE)
    actions = noisy.sample((TRIES,))
    played = task.play(np.tile(slots, (TRIES, 1)), actions.flatten(0, 1).numpy())
    rewards = torch.tensor(played.reward).view(TRIES, SLOTS)
    loss = -((rewards - rewards.mean(0)) * noisy.log_prob(actions).sum(-1)).mean()
    optimiser.zero_grad()
    loss.backward()
    optimiser.step()
    schedule.step()
    if update % 500 == 0:
        print(f"update {update}: mean reward {rewards.mean():.4f}")

result = agents.evaluate(policy, "DualConn-8-v0", action_mode="priority", split="validation")
print(agents.format_table([result]))
