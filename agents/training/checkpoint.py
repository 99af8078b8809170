"""A learner's whole state in one safetensors file, so that resuming needs no pickle."""

from pathlib import Path
from typing import Any

import torch

from agents.stored.tensor_files import read_tensors, write_tensors

FORMAT_VERSION = 1


def write_checkpoint(path: Path, state: dict[str, Any]) -> None:
    """Write nested dictionaries and lists of tensors and JSON values, atomically."""
    tensors: dict[str, torch.Tensor] = {}

    def skeleton(value: Any) -> Any:
        if isinstance(value, torch.Tensor):
            tensors[name := str(len(tensors))] = value
            return {"tensor": name}
        if isinstance(value, dict):
            # As pairs, because an optimiser's keys are integers and JSON's are not.
            return {"pairs": [[key, skeleton(item)] for key, item in value.items()]}
        return [skeleton(item) for item in value] if isinstance(value, list | tuple) else value

    header = {"format_version": FORMAT_VERSION, "kind": "checkpoint", "state": skeleton(state)}
    write_tensors(path, tensors, header)


def read_checkpoint(path: Path) -> dict[str, Any]:
    """Return what `write_checkpoint` was given, with lists for tuples."""
    tensors, header = read_tensors(path, "checkpoint", FORMAT_VERSION)

    def filled(value: Any) -> Any:
        if isinstance(value, dict):
            if "tensor" in value:
                return tensors[value["tensor"]]
            return {key: filled(item) for key, item in value["pairs"]}
        return [filled(item) for item in value] if isinstance(value, list) else value

    return filled(header["state"])
