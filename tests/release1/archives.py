"""The samples, and the questions and wider specs that are put to them."""

import copy
import json
import zipfile
from pathlib import Path

from tests.release1.answers import by_result, census

FOLDER = Path(__file__).parent / "samples"
SAMPLES = "all-solvers", "killed", "design", "coarse", "refined", "own-names"
# For each sample, an axis and a value that falls among those it has.
NEW_VALUES = {
    "all-solvers": ("tau", 10),
    "killed": ("N", 30),
    "design": ("x", 0.4),
    "refined": ("x", 0.3),
    "own-names": ("phase", 1.5),
}
EXTRA_REPLICATES = 50
# The refined sample has no `mc`, and the first has every solver. The coarse one is only a source.
CHANGES = [
    *((name, "value") for name in NEW_VALUES),
    *((name, "replicates") for name in NEW_VALUES if name != "refined"),
    *((name, "solver") for name in NEW_VALUES if name != "all-solvers"),
]


def unpack(name, folder):
    archive = folder / f"{name}.zarr"
    with zipfile.ZipFile(FOLDER / f"{name}.zip") as packed:
        packed.extractall(archive)
    return archive


def widened(spec, name, change):
    """A sample's spec with one more value on an axis, more replicates, or one more solver."""
    spec = copy.deepcopy(spec)
    if change == "value":
        axis, value = NEW_VALUES[name]
        spec["parameters"][axis].append(value)
    elif change == "replicates":
        spec["solvers"]["mc"]["replicates"] += EXTRA_REPLICATES
    elif "mc" in spec["solvers"]:
        spec["solvers"]["quenched"] = {}
    else:
        spec["solvers"]["mc"] = {"replicates": EXTRA_REPLICATES}
    return spec


def records(ds):
    """The attributes of an archive, as data."""
    texts = "spec", "solver_versions", "runs", "failures", "chunk_sizes"
    found = {name: json.loads(ds.attrs[name]) for name in texts}
    # Times and versions say nothing of a release's behaviour.
    left_out = "started", "seconds", "cpu_seconds", "versions"
    found["runs"] = [{k: v for k, v in run.items() if k not in left_out} for run in found["runs"]]
    return found | {name: ds.attrs[name] for name in ("description", "format_version")}


def replies(command, archive):
    """What `info` and the queries say of an archive."""
    info = command("info", archive, "--json").json()
    kept = "format_version", "spec", "solver_versions", "damaged_files"
    return {
        "info": census(info) | {key: info[key] for key in kept},
        "done": {solver: cells["done"] for solver, cells in info["solvers"].items()},
        "outcomes": [run["outcome"] for run in info["runs"]],
        "overview": by_result(command("query", archive, "--result", "p_fix", "--json").json()),
        "cells": command("query", archive, "--cells", "--result", "t_fix", "--json").json(),
    }
