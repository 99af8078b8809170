"""Safetensors files with a versioned JSON header. Reading one never runs code."""

import json
from pathlib import Path
from typing import Any

import torch
from safetensors import SafetensorError, safe_open
from safetensors.torch import save

from dualconn_support.storage import atomic, parse_versioned

_HEADER = "dualconn"


def write_tensors(path: Path, tensors: dict[str, torch.Tensor], header: dict[str, Any]) -> None:
    """Write atomically. `header` holds a `format_version` and a `kind`."""
    copies = {name: tensor.detach().contiguous().clone() for name, tensor in tensors.items()}
    with atomic(path) as partial:
        partial.write_bytes(save(copies, {_HEADER: json.dumps(header)}))


def read_tensors(path: Path, kind: str, newest: int) -> tuple[dict[str, torch.Tensor], Any]:
    """Return the tensors and header of a file of this kind, or say what is wrong with it."""
    try:
        with safe_open(path, "pt") as file:
            header = parse_versioned((file.metadata() or {}).get(_HEADER, "{}"), newest, str(path))
            tensors = {name: file.get_tensor(name).clone() for name in file.keys()}  # noqa: SIM118
    except SafetensorError as error:
        raise ValueError(f"{path} is damaged, or is not a safetensors file ({error})") from None
    if header.get("kind") != kind:
        raise ValueError(f"{path} holds a {header.get('kind')}, not a {kind}")
    return tensors, header
