"""A program written for release 1, which uses each of its public names, keys and flags.

Each part asks its questions through a `User`, which notes the answers and what was used to get
them. Prose, times, versions and estimates of cost are left out, since they may change.
"""

import dataclasses
import inspect
import io
import itertools
import json
import pickle
import re
import shlex
import tomllib
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

import fluctcore as fc
import sweeps
from tests.release1.answers import (
    RESULTS,
    STATISTICS,
    by_result,
    census,
    contents,
    keys,
    plain,
    simulated,
)

BASE = {"N": 40, "r": 0.3, "tau": 2, "s": 0.04}
STARTS = "mixed", "rich", "poor"
CHOICES = {
    "decline": ["conditioned", "binomial", "shifted"],
    "switching": ["stochastic", "periodic"],
    "competition": ["local", "global"],
}
EXTENSIONS = [
    {"s_g": 0.2, "s_d": -0.1},
    {"s_poor": -0.08},
    {"tau_poor": 0.5},
    {"turnover_poor": 2.5},
    {"growth": "gradual"},
    {"growth": "gradual", "s_g": 0.1, "switching": "periodic", "competition": "global"},
    {"s": 0, "r": 1},
    {"N": 400, "tau": 0.05, "s": -0.005},
    {"N": 400, "tau": 50, "s_g": 0.05, "s_d": 0.05, "decline": "binomial"},
]
MODELS = [
    *(dict(zip(CHOICES, chosen, strict=True)) for chosen in itertools.product(*CHOICES.values())),
    *EXTENSIONS,
]
MAP = {
    "description": "A small map",
    "parameters": {
        "N": [30, 60],
        "r": 0.25,
        "tau": [1, 10, 100],
        "Ns": [-4, 4],
        "competition": ["local", "global"],
        "x": [0.2, 0.5],
    },
    "derived": {"s": "Ns / N"},
    "solvers": {"diffusion": {}, "exact": {}, "quenched": {}, "mc": {"replicates": 200, "seed": 1}},
}
SMALL = {"parameters": {"N": 30, "r": 0.5, "tau": [1, 2], "s": 0.05, "x": 0.5}}
QUERY = "query map.zarr --select N=60 --select competition=local"
CORNER = "map.zarr --where 'tau < 50' --select N=60 --select competition=local"
QUESTION = "--result t_abs --of quenched --against exact --rtol 0.1 --over x"
# The bytes with which each kind of file begins.
SIGNATURES = {".png": b"\x89PNG", ".pdf": b"%PDF", ".svg": b"<?xml", ".html": b"<!"}


class User:
    """Calls functions and commands in the working folder, and keeps their answers."""

    def __init__(self, command, client):
        self._command, self.client = command, client
        self.answers = {"used": {}}

    def note(self, question, answer):
        assert question not in self.answers, question
        self.answers[question] = plain(answer)

    def uses(self, *names):
        self.answers["used"] |= keys(names)

    def call(self, function, /, *arguments, **options):
        given = inspect.signature(function).bind(*arguments, **options).arguments
        self.uses(function.__name__, *(f"{function.__name__}({name})" for name in given))
        return function(*arguments, **options)

    def read(self, thing, names):
        self.uses(*(f"{type(thing).__name__}.{name}" for name in names))
        return {name: getattr(thing, name) for name in names}

    def raises(self, error, function, /, *arguments, **options):
        self.uses(error.__name__)
        try:
            function(*arguments, **options)
        except error:
            return True
        return False

    def run(self, spec, archive, **options):
        self.uses(*(f"spec: {word}" for word in words_in(spec)))
        return self.call(sweeps.run, spec, archive, client=self.client, progress=False, **options)

    def shell(self, line, status=0):
        """Run a command, which must end with this status. SCHEDULER stands for the cluster."""
        words = shlex.split(line)
        name = "sweeps" if words[0].startswith("-") else f"sweeps {words[0]}"
        self.uses(name, *(f"{name} {word}" for word in words if word.startswith("-")))
        address = self.client.scheduler.address
        return self._command(*(address if w == "SCHEDULER" else w for w in words), status=status)

    def ask(self, line, digest=json.loads):
        self.note(line, digest(self.shell(line).out))

    def write(self, line):
        """Run a command that ends with the name of the file that it writes."""
        self.shell(line)
        file = Path(line.split()[-1])
        self.note(line, file.read_bytes().startswith(SIGNATURES[file.suffix]))


def words_in(spec):
    """The keys of a spec, and the words in its values."""
    if isinstance(spec, dict):
        return [*spec, *words_in(list(spec.values()))]
    if isinstance(spec, list):
        return [word for item in spec for word in words_in(item)]
    return re.findall(r"[A-Za-z]\w*", spec) if isinstance(spec, str) else []


def signature(function):
    """The position, if it has one, and the default of each parameter."""
    described = {}
    for position, parameter in enumerate(inspect.signature(function).parameters.values()):
        described[parameter.name] = about = {}
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            about["position"] = position
        if isinstance(parameter.default, str | float | int):
            about["default"] = parameter.default
    return described


def field_names(kind):
    return [field.name for field in dataclasses.fields(kind)]


def work(ds):
    """What an archive's last run did."""
    run = json.loads(ds.attrs["runs"])[-1]
    counts = "outcome", "computed", "reused", "failed", "replicates"
    return {name: run[name] for name in counts} | {"keys": keys(run)}


def csv(text):
    return pd.read_csv(io.StringIO(text))


def models(user):
    every = {"s_g": 0.1, "s_d": -0.2, "s_poor": 0.01, "tau_poor": 3, "turnover_poor": 2}
    every |= {name: choices[-1] for name, choices in CHOICES.items()} | {"growth": "gradual"}
    names = [*BASE, *every, "M", "N_eff", "s_eff"]
    for changes in {}, every, *EXTENSIONS:
        user.note(f"Model {changes}", user.read(user.call(fc.Model, **BASE | changes), names))
    model = fc.Model(**BASE)
    user.note("fields", keys(field_names(fc.Model)))
    user.note("signature", signature(fc.Model))
    user.note("asdict", dataclasses.asdict(model))
    user.note("replace", dataclasses.replace(model, N=100).M)
    user.note("equal and hashable", len({model, fc.Model(**BASE)}))
    user.note("pickled", pickle.loads(pickle.dumps(model)) == model)
    user.note("frozen", user.raises(dataclasses.FrozenInstanceError, setattr, model, "N", 9))
    for changes in {"r": 2}, {"N": 1.5}, {"tau": -1}, {"decline": "other"}, {"s": "much"}:
        user.note(f"refused {changes}", user.raises(ValueError, fc.Model, **BASE | changes))


def results_and_errors(user):
    model = fc.Model(**BASE)
    fate, runs = fc.exact(model, [0.2, 0.5]), fc.mc(model, [0.2, 0.5], replicates=20)
    for result, names in (fate, RESULTS), (runs, RESULTS + STATISTICS):
        kind, values = type(result), user.read(result, names)
        user.note(f"{kind.__name__} vars", vars(result))
        user.note(f"{kind.__name__} asdict", dataclasses.asdict(result))
        user.note(f"{kind.__name__} fields", keys(field_names(result)))
        user.note(f"{kind.__name__} pickled", vars(pickle.loads(pickle.dumps(result))))
        user.note(f"{kind.__name__} by position", vars(kind(*values.values())))
        user.note(f"{kind.__name__} by name", vars(user.call(kind, **values)))
        user.note(f"{kind.__name__} dtypes", {name: str(v.dtype) for name, v in values.items()})
    user.note("kinds", [type(fate) is fc.Fate, type(runs) is fc.Runs, isinstance(runs, fc.Fate)])
    user.note("one point gives a float", isinstance(fc.exact(model, 0.5).p_fix, float))

    binomial = fc.Model(**BASE, decline="binomial")
    user.note("unsupported", user.raises(fc.UnsupportedError, fc.exact, binomial, 0.5))
    for start in {}, {"x": 2}, {"x": 0.5, "mutants": 1}, {"x": 0.5, "start": "other"}:
        user.note(f"refused {start}", user.raises(ValueError, fc.exact, model, **start))
    for error in fc.SolveError, fc.UnsupportedError, sweeps.InputError, sweeps.RunError:
        user.uses(error.__name__)
        bases = [base.__name__ for base in error.__mro__]
        user.note(error.__name__, [keys(bases), str(pickle.loads(pickle.dumps(error("why"))))])


def solvers(user):
    model = fc.Model(**BASE)
    for solve in fc.branching, fc.diffusion, fc.exact, fc.mc, fc.quenched, fc.size_average:
        name = solve.__name__
        user.note(f"{name} signature", signature(solve))
        user.note(f"{name} pickled", vars(pickle.loads(pickle.dumps(solve))(model, 0.5)))
        user.note(f"{name} x", vars(user.call(solve, model, [[0, 0.1], [0.5, 1]])))
        for start in STARTS:
            fate = user.call(solve, model=model, mutants=[1, 3], start=start)
            user.note(f"{name} mutants {start}", vars(fate))
        for changes in MODELS if solve is not fc.mc else ():
            try:
                user.note(f"{name} {changes}", vars(solve(fc.Model(**BASE | changes), x=0.25)))
            except fc.UnsupportedError:
                continue  # a later release may cover it


def seeded_simulations(user):
    def note(question, runs):
        user.note(question, {n: simulated(n, getattr(runs, n)) for n in RESULTS + STATISTICS})

    for seed, changes in enumerate(MODELS):
        model = fc.Model(**BASE | changes)
        for start, initial in itertools.product(STARTS, [{"x": 0.33}, {"mutants": 3}]):
            runs = user.call(fc.mc, model, **initial, start=start, replicates=70, seed=seed)
            note(f"{changes} {initial} {start}", runs)
    model = fc.Model(**BASE)
    note("defaults", fc.mc(model, [0, 0.5, 1]))
    note("one replicate", fc.mc(model, 0.5, replicates=1))
    note("a large seed", fc.mc(model, 0.5, replicates=50, seed=2**53 - 1))
    large = fc.Model(N=20_000, r=0.4, tau=0.5, s=0.3, s_g=0.1, s_d=-0.1)
    note("a large population", fc.mc(large, 0.3, replicates=10))


def specs(user):
    every_key = {
        "$schema": "spec.schema.json",
        "description": "Every key",
        "where": "tau < 5 or not (x in [0.2, 0.4] and switching == 'stochastic')",
        "parameters": {
            "N": 30,
            "r": "1/3",
            "tau": {"start": 0.1, "stop": 10, "num": 2, "scale": "log"},
            "x": {"start": 0.2, "stop": 0.6, "step": 0.4, "scale": "linear"},
            "switching": ["stochastic", "periodic"],
            "s": 0.02,
            "start": "rich",
        },
        "solvers": {
            "branching": {},
            "diffusion": {"where": "M >= 10 and N_eff > 0 and s_eff != 0"},
            "exact": {},
            "mc": {"replicates": 30, "seed": 9, "where": "x > 0.5"},
            "quenched": {},
            "size_average": {},
        },
    }
    expressions = {
        "parameters": {"N": 30, "r": 0.5, "h": [-2.5, 0.3, 4]},
        "derived": {
            "tau": "abs(h) + sqrt(N) * exp(-1) + log(N) - log2(8) / log10(1000)",
            "mutants": "max(1, min(round(h), 3)) + floor(0.29 * 100) % 2 + ceil(h) // 4",
            "s": "sign(h) * 0.1 ** 2 if 0 < h <= 4 else -0.05",
            "competition": "'global' if h > 1 else 'local'",
        },
    }
    rows = [
        {"case": "mild", "r": 0.7, "s_g": 0.1, "s_d": -0.1, "decline": "shifted"},
        {"case": "uneven", "r": 0.3, "s_poor": 0.1, "tau_poor": 2, "turnover_poor": 0.5},
        {"case": "slow", "r": 0.3, "growth": "gradual", "start": "poor"},
        {"case": "wild", "r": 0.3, "decline": "binomial", "start": "mixed"},
        {"case": "usual", "r": 0.3, "decline": "conditioned", "growth": "instant"},
    ]
    fixed = {"N": 30, "tau": 1, "mutants": 2}
    sampled = {"r": {"start": 0.2, "stop": 0.8}, "s": {"start": 0.01, "stop": 0.1, "scale": "log"}}
    written = {"every key": every_key, "expressions": expressions}
    written["rows"] = {"parameters": fixed, "cases": rows}
    written["DataFrame"] = {"parameters": fixed, "cases": pd.DataFrame({"r": [0.7, 0.3]})}
    written["containers"] = {
        "parameters": {"N": range(20, 40, 10), "r": np.float64(0.5), "τ": (1,), "x": np.ones(1) / 4}
    }
    for design in "sobol", "lhs":
        sample = {"size": 4, "seed": 3, "design": design, "parameters": sampled}
        written[design] = {"parameters": fixed, "sample": sample}
    for name, spec in written.items():
        ds = user.run(spec, f"{name}.zarr")
        user.note(name, [contents(ds), json.loads(ds.attrs["spec"])])

    Path("cases.csv").write_text("case,r\nmild,0.7\nharsh,0.2\n")
    Path("cases.tsv").write_text("r\ts\n0,7\t0,01\n0,2\t0,02\n")
    Path("a.toml").write_text('cases = "cases.csv"\n[parameters]\nN = 30\ntau = 1\nx = 0.5\n')
    Path("a.yaml").write_text("cases: cases.tsv\nparameters: {N: 3e1, tau: [1, 2], x: 0.5}\n")
    Path("a.json").write_text(json.dumps(SMALL))
    for file in "a.toml", "a.yaml", "a.json":
        user.note(file, contents(user.run(file, f"{file}.zarr")))


def running(user):
    user.note("signatures", [signature(sweeps.run), signature(sweeps.open)])
    user.note("first", work(user.run(SMALL, "a.zarr")))
    again = user.call(sweeps.run, spec=Path("a.zarr"), archive=Path("a.zarr"), workers=1)
    user.note("again", work(again))
    wider = {"parameters": SMALL["parameters"] | {"tau": [1, 2, 3]}}
    user.note("reuse one", work(user.run(wider, "b.zarr", reuse="a.zarr")))
    user.note("reuse two", work(user.run(wider, "c.zarr", reuse=["a.zarr", Path("b.zarr")])))
    user.note("grown", work(user.run(wider, "a.zarr")))

    ds = user.call(sweeps.open, archive="a.zarr")
    user.note("opened", contents(ds))
    user.note("lazy", ds.p_fix.chunks is not None)
    user.note("attributes of variables", {n: keys(ds[n].attrs) for n in ds.variables})
    user.note("meanings", ds.status.attrs["flag_meanings"].split()[:6])
    for opened, attributes in ("sweeps", ds.attrs), ("xarray", xr.open_zarr("a.zarr").attrs):
        answers = {
            "description": attributes["description"],
            "format_version": isinstance(attributes["format_version"], int),
            "spec": json.loads(attributes["spec"]),
            "solver_versions": keys(json.loads(attributes["solver_versions"])),
            "runs": [run["outcome"] for run in json.loads(attributes["runs"])],
            "failures": json.loads(attributes["failures"]),
            "chunk_sizes": all(size > 0 for size in json.loads(attributes["chunk_sizes"])),
        }
        user.note(f"attributes through {opened}", answers)
        user.uses(*(f"attribute {name}" for name in answers))

    user.note("narrower", user.raises(sweeps.InputError, user.run, SMALL, "a.zarr"))
    user.note("bad spec", user.raises(sweeps.InputError, user.run, {"n": 1}, "d.zarr"))
    user.note("no archive", user.raises(sweeps.InputError, sweeps.open, "absent.zarr"))
    Path("b.zarr/zarr.json").write_text("{")
    user.note("damaged root", user.raises(sweeps.RunError, sweeps.open, "b.zarr"))
    user.shell("verify b.zarr", status=1)
    user.shell("verify b.zarr --repair")
    user.shell("verify b.zarr")
    user.note("repaired", contents(sweeps.open("b.zarr")))


def accessor(user):
    whole = user.run(MAP, "map.zarr").load()
    ds = whole.sel(N=60, competition="local")
    sweep = ds.sweep
    for kind in "relative", "absolute", "log_ratio", "z":
        found = user.call(sweep.deviation, result="t_abs", of="mc", against="exact", kind=kind)
        user.note(f"deviation {kind}", found)
    user.note("deviation from a prediction", sweep.deviation("p_fix", of=ds.x))
    sides = {"of": {"competition": "global"}, "against": {"competition": "local", "solver": "mc"}}
    user.note("deviation between labels", whole.sel(N=30).sweep.deviation("t_fix", **sides))
    user.note("deviation", sweep.deviation())
    user.note("agreement with mc", sweep.agreement(of="mc", rtol=0.3))

    judged = {"result": ["p_fix", "t_abs"], "against": "exact", "rtol": 0.2, "over": "x"}
    compared = judged | {"of": "quenched"}
    for method, required, options in [
        (sweep.agreement, {}, compared),
        (sweep.regions, {}, judged | {"of": "diffusion"}),
        (sweep.boundary, {"along": "tau"}, judged | {"of": "diffusion"}),
        (sweep.best_theory, {}, judged),
    ]:
        name = method.__name__
        user.note(f"{name} signature", signature(method))
        user.note(name, method(**required))
        user.note(f"{name} with options", user.call(method, **required, **options))

    panels = {"x": "tau", "y": "Ns", "col": "N", "row": "competition"}
    roles = {"result": "t_abs", "hue": "Ns", "marks": "competition"}
    one_panel = whole.sel(N=[60], competition=["local"]).sweep
    for method, options in [
        (one_panel.plot_map, compared | panels),
        (one_panel.plot_best_theory, judged | panels),
        (whole.sel(N=[60]).sweep.plot_curves, roles | {"x": "tau", "row": "N"}),
        (whole.sel(x=0.5).sweep.plot_convergence, roles | {"of": "quenched", "against": "exact"}),
    ]:
        figure, ax = plt.subplots(1, 2 if method.__name__ == "plot_convergence" else 1)
        drawn = user.call(method, **options, ax=ax)
        user.note(method.__name__, [drawn is figure, figure.axes[0].has_data()])
        user.note(f"{method.__name__} signature", signature(method))
    user.note("a figure of its own", isinstance(sweep.plot_map(), Figure))
    plt.close("all")
    user.note("unknown result", user.raises(sweeps.InputError, sweep.deviation, "other"))


def archive_commands(user):
    user.ask("--version", lambda out: out.split()[0])
    for name in "", *COMMANDS:
        for flag in "-h", "--help":
            user.ask(f"{name} {flag}", bool)
    user.ask("catalogs", lambda out: keys(re.findall(r"^[a-z][\w-]*", out, re.MULTILINE)))
    user.ask("catalogs fig1", lambda out: "parameters" in tomllib.loads(out))
    user.ask("schema", lambda out: keys(json.loads(out)["properties"]))
    user.ask("plan fig1", bool)

    def planned(out):
        plan = json.loads(out)
        return census(plan) | {k: plan[k] for k in ("status", "reused", "to_compute")}

    def informed(out):
        info = json.loads(out)
        runs = [[keys(run), run["spec"], run["computed"], run["reused"]] for run in info["runs"]]
        kept = "spec", "status", "solvers", "damaged_files", "failed_cells", "unsupported_cells"
        return census(info) | {key: info[key] for key in kept} | {"runs": runs}

    Path("small.json").write_text(json.dumps(SMALL))
    Path("wide.json").write_text(json.dumps({"parameters": SMALL["parameters"] | {"r": [0.5, 2]}}))
    Path("more.json").write_text(json.dumps(SMALL | {"solvers": MAP["solvers"]}))
    user.ask("plan wide.json --json", planned)
    user.shell("run small.json -o a.zarr --cluster local --workers 1")
    user.ask("plan more.json -o a.zarr --json", planned)
    user.ask("plan more.json --output b.zarr --reuse a.zarr --workers 3 --json", planned)
    user.shell("run more.json --output b.zarr --scheduler SCHEDULER --reuse a.zarr --reuse a.zarr")
    user.shell("run wide.json -o a.zarr --scheduler SCHEDULER")
    user.shell("run a.zarr -o a.zarr")
    for archive in "a.zarr", "b.zarr":
        user.ask(f"info {archive} --json", informed)
        user.note(archive, contents(sweeps.open(archive)))
    user.ask("info a.zarr", bool)
    for line in "run small.json -o b.zarr", "plan absent.toml", "info absent.zarr", "catalogs none":
        user.shell(line, status=2)


def ranking_queries(user):
    def in_order(out):
        """The worst cells are ranked in no promised order."""
        return sorted(json.loads(out), key=lambda row: (row["tau"], row["Ns"], row["x"]))

    user.run(MAP, "map.zarr")
    user.ask(QUERY, bool)
    user.ask(f"{QUERY} --json", lambda out: by_result(json.loads(out)))
    user.ask(f"{QUERY} --worst 2 --json", lambda out: len(json.loads(out)))
    user.ask(f"{QUERY} --worst 12 --json", in_order)
    user.ask(f"{QUERY} --worst 12 --kind z --of mc --format json", in_order)


def listing_queries(user):
    user.run(MAP, "map.zarr")
    user.ask(f"{QUERY} --regions --format table", bool)
    user.ask(f"{QUERY} --regions --result p_fix --result t_fix --rtol 0.2 --over x --json")
    user.ask(f"{QUERY} --boundary tau --over x --format csv", csv)
    user.ask(f"{QUERY} --cells --kind log_ratio --of quenched --against diffusion --json")
    user.ask(f"{QUERY} --cells --kind absolute --where 'tau < 50 and s > 0' --format csv", csv)
    user.ask(f"{QUERY} --best-theory --result p_fix,t_abs --rtol 0.1 --json")
    user.ask(
        "query map.zarr --cells --select tau=1,10 --select N=30 --json "
        "--of mc,competition=global --against competition=local"
    )
    for options in "--regions --cells", "--result other", "--select tau=7", "--format other":
        user.shell(f"query map.zarr {options}", status=2)


def refining(user):
    user.run(MAP, "map.zarr")
    part = "--where 'Ns > 0' --select N=60 --select competition=local"
    question = f"--result p_fix --of diffusion --against exact --rtol 0.1 --over x {part}"
    refine = f"refine map.zarr --along tau {question}"
    user.ask(f"{refine} -o a.zarr --precision 0.3 --scheduler SCHEDULER --format json")
    user.ask(
        f"{refine} --output a.zarr --precision 0.2 --cluster local --workers 1 --format csv", csv
    )
    user.note("refined", contents(sweeps.open("a.zarr")))


def plots(user):
    user.run(MAP, "map.zarr")
    panels = "--x tau --y Ns --col N --row competition"
    user.write(f"plot {CORNER} --kind map {panels} {QUESTION} -o map.png")
    user.write(f"plot {CORNER} --kind best-theory --output best.pdf")
    user.write(
        f"plot {CORNER} --kind curves --result p_fix --x tau --hue Ns --marks x -o curves.svg"
    )
    user.write("plot map.zarr --kind convergence --select x=0.5 -o convergence.svg")


def reports_and_exports(user):
    user.run(MAP, "map.zarr")
    user.write(f"report {CORNER} {QUESTION} -o report.html")
    user.shell("report map.zarr --output report.txt", status=2)

    part = f"{CORNER} --select Ns=4 --select x=0.5"
    user.shell(f"export {part} -o cells.csv")
    user.note("csv", pd.read_csv("cells.csv"))
    user.shell(f"export {part} --output cells.parquet")
    user.note("parquet", pd.read_parquet("cells.parquet"))
    user.shell(f"export {part} -o cells.nc")
    user.note("netCDF", contents(xr.load_dataset("cells.nc")))


COMMANDS = [
    *("run", "plan", "catalogs", "schema", "info", "verify"),
    *("query", "refine", "plot", "report", "export"),
]
PARTS = [
    models,
    results_and_errors,
    solvers,
    seeded_simulations,
    specs,
    running,
    accessor,
    archive_commands,
    ranking_queries,
    listing_queries,
    refining,
    plots,
    reports_and_exports,
]


def answers_of(part, command, client):
    user = User(command, client)
    part(user)
    return user.answers
