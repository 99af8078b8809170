"""Jobs that worker processes can import."""

import os
import time


def nap(seconds):
    began = time.time()
    time.sleep(seconds)
    return seconds, os.getpid(), began, time.time()


def note_and_nap(path):
    path.write_text(str(os.getpid()))
    time.sleep(120)


def train(seed):
    import torch

    torch.manual_seed(seed)
    weight = torch.randn(3, requires_grad=True)
    for _ in range(20):
        (slope,) = torch.autograd.grad((weight - torch.randn(3)).square().sum(), weight)
        weight = weight - 0.1 * slope
    return {"seed": seed, "weight": weight.tolist()}
