"""The `sweeps` command.

Importing the package `sweeps` takes a second, because it brings in xarray. So the command lives
outside it, and each subcommand imports what it needs as it runs. That keeps help instant.
"""

import atexit
import gc
import os
import sys

import typer

from _sweeps_command import archives, figures, questions

app = typer.Typer(
    help="Run parameter sweeps into archives, and ask where a theory holds.\n\n"
    "Exit status: 0 for success, 1 for failed cells or damage, 2 for bad input.",
    no_args_is_help=True,
    add_completion=False,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
for _command in (*archives.COMMANDS, *questions.COMMANDS, *figures.COMMANDS):
    app.command()(_command)


def _print_version(wanted: bool) -> None:
    if wanted:
        from importlib import metadata

        print(f"fluctsweep {metadata.version('fluctsweep')}")
        raise typer.Exit


@app.callback()
def _options(
    version: bool = typer.Option(
        False, "--version", callback=_print_version, is_eager=True, help="Print the version."
    ),
) -> None:
    pass


def main(arguments: list[str] | None = None) -> None:
    atexit.register(gc.freeze)  # collecting on the way out would take a fifth of a second
    os.environ["MPLBACKEND"] = "agg"
    for stream in sys.stdout, sys.stderr:
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    try:
        app(arguments, prog_name="sweeps")
    except Exception as error:
        from sweeps._errors import InputError, RunError

        if not isinstance(error, InputError | RunError | OSError):
            raise
        print(f"error: {error}", file=sys.stderr)
        sys.exit(2 if isinstance(error, InputError) else 1)
