"""Gather the subcommands, and turn bad input into a message in place of a traceback."""

import importlib
import os
import pkgutil
import sys
import warnings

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
    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_, **__: print(
                f"warning: {message}", file=sys.stderr
            )
            build_app()(arguments, prog_name="dualconn")
    except (ValueError, OSError, ImportError) as error:
        if os.environ.get("DUALCONN_DEBUG"):
            raise
        print(f"error: {error}", file=sys.stderr)
        raise SystemExit(2) from None
