"""Clone the expert with plain PyTorch, streaming the dataset: `plain_pytorch.py [FOLDER]`."""

import sys
import tempfile

import torch
from torch import nn
from torch.utils.data import DataLoader

from agents.datasets import load_dataset, make_dataset

with tempfile.TemporaryDirectory() as scratch:
    dataset = load_dataset(sys.argv[1]) if sys.argv[1:] else make_dataset(scratch, rows=20_000)
    example = dataset.arrays(["observation", "expert_action"], stop=1)
    inputs, outputs = (values.shape[1] for values in example.values())

    torch.manual_seed(0)
    network = nn.Sequential(nn.Linear(inputs, 128), nn.ReLU(), nn.Linear(128, outputs), nn.Tanh())
    optimiser = torch.optim.Adam(network.parameters(), lr=3e-3)
    for epoch in range(5):
        losses = []
        batches = dataset.batches(128, seed=epoch, solved_only=True)
        for batch in DataLoader(batches, batch_size=None):
            loss = nn.functional.l1_loss(network(batch["observation"]), batch["expert_action"])
            optimiser.zero_grad()
            loss.backward()
            optimiser.step()
            losses.append(loss.item())
        print(f"epoch {epoch}: mean absolute error {sum(losses) / len(losses):.4f}")
