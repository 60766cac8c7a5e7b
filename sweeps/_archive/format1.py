"""What an archive of format 1 leaves unsaid, because release 1 took it from its own code.

These are facts about release 1. They never change, whatever becomes of today's solvers and names.
"""

from sweeps._json import JsonTable

_RESULTS = {
    name: {"long_name": long_name, "units": units, "kind": kind, "among": among}
    for name, long_name, units, kind, among in (
        ("p_fix", "chance of fixation", "1", "chance", "all"),
        ("log_p_fix", "logarithm of the chance of fixation", "1", "logarithm", "all"),
        ("t_abs", "mean time to fixation or loss", "generations", "time", "all"),
        ("t_fix", "mean time to fixation", "generations", "time", "fixations"),
    )
}
_CHANCES = ["p_fix", "log_p_fix"]
_STATISTICS = ["p_fix_se", "t_abs_se", "t_fix_se", "replicates", "fixations"]
_SOLVERS: dict[str, JsonTable] = {
    "exact": {"theory": False},
    "mc": {"theory": False, "tally_length": 24},
    "diffusion": {},
    "quenched": {},
    "size_average": {"gives": _CHANCES},
    "branching": {"gives": _CHANCES},
}
_A_THEORY: JsonTable = {
    "origin": "built-in",
    "theory": True,
    "gives": list(_RESULTS),
    "needs": [],
    "tally_length": 0,
    "fingerprint": None,
}
_NOT_THE_USERS = {
    *("case", "N", "r", "tau", "s", "s_g", "s_d", "competition", "switching", "decline"),
    *("s_poor", "tau_poor", "turnover_poor", "growth", "start", "x", "mutants"),
}


def solver_record(name: str, version: int) -> JsonTable:
    return _A_THEORY | _SOLVERS.get(name, {}) | {"version": version}


def missing_records(records: JsonTable) -> JsonTable:
    """The records that format 2 adds, for an archive that has those of format 1."""
    spec = records["spec"]
    solvers = {name: solver_record(name, v) for name, v in records["solver_versions"].items()}
    given = [*spec.get("cases", [{}])[0], *spec.get("parameters", {}), *spec.get("derived", {})]
    is_simulated = any(solver["tally_length"] for solver in solvers.values())
    covered = [*_RESULTS, *(_STATISTICS if is_simulated else ())]
    return {
        "own_names": [name for name in given if name not in _NOT_THE_USERS],
        "solvers": solvers,
        "results": _RESULTS,
        "checksums": {
            "hash": "mix64",
            "salt": 0,
            "void": [],
            "arrays": {"ledger/check": covered},
            "renewals": {},
        },
        "journal_start": len(records["runs"]),
    }
