"""The `dualconn` command."""

from dualconn_cli.app import main

__all__ = ["main"]
