"""The commands that make archives and look after them."""

import sys
from typing import Annotated

import typer

from _sweeps_command import options as o


def run(
    spec: o.Spec,
    output: o.NewArchive,
    workers: o.Workers = None,
    scheduler: o.Scheduler = None,
    cluster: o.Cluster = None,
    reuse: o.Reuse = None,
    recompute: o.Recompute = None,
) -> None:
    """Run a sweep, or resume or grow its archive."""
    from sweeps._run.clusters import Compute, warmed_up

    compute = Compute(workers, scheduler=scheduler, cluster=cluster)
    with warmed_up(compute):
        from _sweeps_command import printing
        from sweeps._api.running import request_for
        from sweeps._errors import command
        from sweeps._output.answers import Closing
        from sweeps._run import run as running
        from sweeps._run.signals import Terminated

        asked = request_for(spec, output, reuse, None, recompute)
        try:
            summary = running.run(asked, output, compute)
        except (KeyboardInterrupt, Terminated) as stop:
            again = "the same command without --recompute" if recompute else "the same command"
            print(f"Stopped. What was stored is safe, and {again} goes on.", file=sys.stderr)
            raise typer.Exit(143 if isinstance(stop, Terminated) else 130) from None
    printing.warn(asked.spec.warnings())
    print(Closing(summary))
    print(f"\nNext:\n  {command('query', output)}\n  {command('plot', output, '-o', 'figure.png')}")
    raise typer.Exit(1 if summary.record.failed else 0)


def plan(
    spec: o.Spec,
    output: Annotated[
        str | None,
        typer.Option(
            "-o",
            "--output",
            metavar="ARCHIVE",
            help="The archive that the run would resume or grow.",
        ),
    ] = None,
    workers: o.Workers = None,
    reuse: o.Reuse = None,
    recompute: o.Recompute = None,
    as_json: o.Json = False,
) -> None:
    """Show a sweep's shape and cost. Writes nothing."""
    import sweeps
    from _sweeps_command import printing

    with printing.plain_warnings():
        answer = sweeps.plan(spec, output, workers=workers, reuse=reuse, recompute=recompute)
    if as_json:
        printing.as_json(answer.to_dict())
    else:
        print(answer)


def catalogs(
    name: Annotated[str | None, typer.Argument(help="The catalog to print.")] = None,
) -> None:
    """List the ready-made specs, or print one to edit."""
    import sweeps

    print(sweeps.catalogs(name or None))


def schema() -> None:
    """Print the JSON Schema of a spec, for editors."""
    from _sweeps_command import printing
    from sweeps._spec.json_schema import json_schema

    printing.as_json(json_schema())


def info(archive: o.Archive, as_json: o.Json = False) -> None:
    """Show an archive's axes, progress, failures and runs."""
    import sweeps
    from _sweeps_command import printing

    answer = sweeps.info(archive)
    if as_json:
        printing.as_json(answer.to_dict())
    else:
        print(answer)


def verify(
    archive: o.Archive,
    repair: Annotated[
        bool, typer.Option("--repair", help="Make the damaged cells pending.")
    ] = False,
) -> None:
    """Find missing, cut and altered data."""
    import sweeps

    answer = sweeps.verify(archive, repair=repair)
    print(answer)
    raise typer.Exit(0 if answer.ok else 1)


def merge(
    archives: Annotated[
        list[str], typer.Argument(help="The archives to join. They are only read.")
    ],
    output: o.NewArchive,
    prefer: Annotated[
        str | None,
        typer.Option(metavar="ARCHIVE", help="The one whose cells are kept where they disagree."),
    ] = None,
) -> None:
    """Join archives into a new one. Computes nothing."""
    from sweeps._merge import joining
    from sweeps._output.answers import Closing

    print(Closing(joining.merge(archives, output, prefer)))


COMMANDS = run, plan, catalogs, schema, info, verify, merge
