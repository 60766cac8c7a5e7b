"""The commands that make archives and look after them."""

import json
import sys
from dataclasses import asdict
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
        from sweeps._run import run as running
        from sweeps._run.signals import Terminated
        from sweeps._run.sources import request

        asked = request(spec, output, reuse or (), recompute=recompute or ())
        try:
            summary = running.run(asked, output, compute)
        except (KeyboardInterrupt, Terminated) as stop:
            command = "the same command without --recompute" if recompute else "the same command"
            print(f"Stopped. Finished cells are stored, and {command} goes on.", file=sys.stderr)
            raise typer.Exit(143 if isinstance(stop, Terminated) else 130) from None
    printing.summary(summary)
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
    from _sweeps_command import printing
    from sweeps._run import plan as planning
    from sweeps._run.clusters import Compute, cores
    from sweeps._run.sources import request

    asked = request(spec, output, reuse or (), recompute=recompute or ())
    census, cost = planning.plan(asked, output, Compute(workers).workers or cores())
    if as_json:
        print(json.dumps(census.to_dict() | asdict(cost), indent=2))
        return
    printing.plan(census, cost)


def catalogs(
    name: Annotated[str | None, typer.Argument(help="The catalog to print.")] = None,
) -> None:
    """List the ready-made specs, or print one to edit."""
    from sweeps._spec import catalogs as ready

    if name:
        print(ready.path_of(name).read_text("utf-8"), end="")
        return
    for catalog, description in ready.descriptions().items():
        print(f"{catalog:<16}{description}")


def schema() -> None:
    """Print the JSON Schema of a spec, for editors."""
    from sweeps._spec.json_schema import json_schema

    print(json.dumps(json_schema(), indent=2))


def info(archive: o.Archive, as_json: o.Json = False) -> None:
    """Show an archive's axes, progress, failures and runs."""
    from _sweeps_command import printing
    from sweeps._archive.archive import Archive, locate
    from sweeps._archive.census import Census
    from sweeps._archive.status import Status

    opened = Archive(locate(archive))
    census = Census.of(opened)
    if as_json:
        versions = {name: entry.record.version for name, entry in opened.spec.solvers.items()}
        about = {
            "format_version": opened.root.format_version,
            **census.to_dict(),
            "spec": opened.root.records["spec"],
            "own_names": opened.spec.own_names,
            "solver_versions": versions,
            "solver_records": opened.root.records["solvers"],
            "damaged_files": len(census.damage),
            "runs": opened.journal.runs_with_specs(),
        }
        print(json.dumps(about, indent=2))
        return
    printing.axes(opened.spec)
    printing.cells(census)
    printing.say()
    printing.runs(opened.journal.runs)
    if census.damage:
        printing.say(
            "\nSome files are damaged, and their cells count as pending. See `sweeps verify`."
        )
    elif census.total(Status.PENDING) or census.lacking:
        printing.say(f"\nTo finish it: sweeps run {archive} -o {archive}")
        for name, entry in opened.spec.solvers.items():
            if entry.record.origin == "function" and census.cells[name][Status.PENDING]:
                printing.say(
                    f"The cells of {name} also need its code: its package, or solvers=[...]."
                )


def verify(
    archive: o.Archive,
    repair: Annotated[
        bool, typer.Option("--repair", help="Make the damaged cells pending.")
    ] = False,
) -> None:
    """Find missing, cut and altered data."""
    from _sweeps_command import printing
    from sweeps._errors import plural
    from sweeps._run import verify as verifying

    damage = verifying.repair(archive) if repair else verifying.verify(archive)
    printing.damage(damage)
    cells = plural(sum(fault.cells for fault in damage), "cell")
    if not damage:
        printing.say(f"{archive}: no damage.")
    elif repair:
        printing.say(
            f"Repaired; {cells} now pending. To compute them: sweeps run {archive} -o {archive}"
        )
    else:
        printing.say(
            f"{archive}: damaged; {cells} lost. To mend it: sweeps verify {archive} --repair"
        )
        raise typer.Exit(1)


COMMANDS = run, plan, catalogs, schema, info, verify
