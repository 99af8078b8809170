"""Gather the subcommands, and turn bad input into a message in place of a traceback."""

import atexit
import codecs
import gc
import importlib
import io
import os
import pkgutil
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import typer

from dualconn_cli import commands


def build_app() -> typer.Typer:
    """Return the application, with one subcommand for each module of `commands`."""
    app = typer.Typer(
        help="A benchmark for learning-based radio resource allocation, with a certified optimum.",
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
        context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
    )
    app.callback()(lambda: None)
    for module in pkgutil.iter_modules(commands.__path__):
        command = importlib.import_module(f"{commands.__name__}.{module.name}").command
        app.command(module.name)(command)
    return app


def main(arguments: list[str] | None = None) -> None:
    """Run the command. Set `DUALCONN_DEBUG=1` to see the traceback behind an error message."""
    _print_any_name()
    if arguments is None:  # The process is ours. Imports and compiling make objects that all last.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
    try:
        with warnings.catch_warnings(), _name_clashes_explained():
            warnings.showwarning = lambda message, *_, **__: print(
                f"warning: {message}", file=sys.stderr
            )
            build_app()(arguments, prog_name="dualconn")
    except (ValueError, OSError, ImportError) as error:
        if os.environ.get("DUALCONN_DEBUG"):
            raise
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(2) from None


@contextmanager
def _name_clashes_explained() -> Iterator[None]:
    try:
        yield
    except (ImportError, AttributeError):
        from dualconn_env.name_clashes import refuse_hidden, refuse_shared

        for package in ("oracle", "agents"):
            refuse_hidden(package)
            refuse_shared(package)
        raise


def _print_any_name() -> None:
    """Print a path as the bytes that it came as, and escape what the terminal cannot encode."""

    def substitute(error: Any) -> tuple[str | bytes, int]:
        try:
            return codecs.lookup_error("surrogateescape")(error)
        except UnicodeError:
            return codecs.backslashreplace_errors(error)

    codecs.register_error("dualconn", substitute)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="dualconn")
