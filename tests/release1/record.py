"""How release 1 wrote the files in `recorded/`. See README.md before running it.

It is run by pytest, for the fixtures, but only when it is named.
"""

import inspect
import json

import pytest

import fluctcore as fc
import sweeps
from tests.release1 import archives, program
from tests.release1.answers import FOLDER, assert_holds, contents, plain


def save(name, answers):
    """Write a line for each answer. A file that exists is never replaced."""
    lines = (
        f"{json.dumps(k)}: {json.dumps(v, allow_nan=False)}" for k, v in plain(answers).items()
    )
    text = "{\n" + ",\n".join(lines) + "\n}\n"
    with (FOLDER / f"{name}.json").open("x", encoding="utf-8") as file:
        file.write(text)


def public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def test_surface(example):
    """List what is public from the code itself, and not from the program."""
    from typer.main import get_command

    from fluctcore._parameters import IMPLIED, PARAMETERS
    from fluctcore._solvers import SOLVERS
    from sweeps._cli import app
    from sweeps._spec import schema
    from sweeps._spec.expressions import FUNCTIONS

    ds, python = sweeps.open(example), []
    for owner in fc, sweeps, ds.sweep:
        for name in public(owner):
            python.append(name)
            if not name.endswith("Error"):
                parameters = inspect.signature(getattr(owner, name)).parameters
                python += [f"{name}({parameter})" for parameter in parameters]
    python += [f"Model.{name}" for name in (*program.field_names(fc.Model), *IMPLIED)]
    python += [
        f"{k.__name__}.{name}" for k in (fc.Fate, fc.Runs) for name in program.field_names(k)
    ]

    root, flags = get_command(app), []
    for name, command in {"": root, **root.commands}.items():
        options = [flag for p in command.params for flag in p.opts if flag.startswith("-")]
        flags += [" ".join(f"sweeps {name} {flag}".split()) for flag in (*options, "-h", "--help")]

    tables = schema.Written, schema.Range, schema.Sample, schema.McSettings
    words = {field.alias or name for t in tables for name, field in t.model_fields.items()}
    words |= {*PARAMETERS, *IMPLIED, *SOLVERS, *FUNCTIONS, "linear", "log", "sobol", "lhs"}
    words |= {choice for parameter in PARAMETERS.values() for choice in parameter.choices}
    surface = {"python": python, "flags": flags, "spec": [f"spec: {w}" for w in sorted(words)]}
    save("surface", surface | {"attributes": [f"attribute {name}" for name in sorted(ds.attrs)]})


@pytest.mark.parametrize("part", program.PARTS)
def test_program(part, command, client):
    save(f"program-{part.__name__}", program.answers_of(part, command, client))


@pytest.mark.parametrize("name", archives.SAMPLES)
def test_sample(name, command, sweep, tmp_path):
    """What a sample holds, and what unbroken runs of its spec and of wider ones give."""
    archive = archives.unpack(name, tmp_path)
    ds = sweeps.open(archive)
    answers = {"contents": contents(ds), "records": archives.records(ds)}
    answers["replies"] = archives.replies(command, archive)
    spec = answers["records"]["spec"]
    answers["unbroken"] = contents(sweep(spec, "unbroken.zarr"))
    if name != "killed":
        assert_holds(answers.pop("unbroken"), answers["contents"])
    for change in (change for sample, change in archives.CHANGES if sample == name):
        answers[change] = contents(sweep(archives.widened(spec, name, change), f"{change}.zarr"))
    save(f"sample-{name}", answers)
