"""The specs of the permanent samples, as release 1 was given them."""

ALL_SOLVERS = {
    "description": "All six solvers, with invalid, skipped and unsupported cells",
    "where": "not (tau == 100 and x == 0.5 and decline == 'binomial')",
    "parameters": {
        "N": 40,
        "r": [0.25, 1.5],
        "tau": [0.1, 1, 100],
        "s": 0.05,
        "decline": ["conditioned", "binomial"],
        "x": [0.1, 0.5],
    },
    "solvers": {
        "diffusion": {},
        "exact": {},
        "branching": {"where": "x < 0.5"},
        "quenched": {},
        "size_average": {},
        "mc": {"replicates": 200, "seed": 7},
    },
}
KILLED = {
    "description": "Killed midway through mc",
    "parameters": {"N": [20, 200], "r": 0.5, "tau": [1, 10], "s": 0.01, "x": 0.5},
    "solvers": {"diffusion": {}, "exact": {}, "mc": {"replicates": 20_000, "seed": 3}},
}
DESIGN = {
    "description": "A sample design",
    "parameters": {"r": 0.3, "x": [0.25, 0.5]},
    "sample": {
        "size": 8,
        "seed": 1,
        "parameters": {
            "N": {"start": 20, "stop": 80, "scale": "log"},
            "tau": {"start": 0.1, "stop": 100, "scale": "log"},
            "s": {"start": -0.05, "stop": 0.05},
        },
    },
    "solvers": {"diffusion": {}, "exact": {}, "mc": {"replicates": 100, "seed": 2}},
}
# The source of the refined sample, which `sweeps refine` makes with these options.
COARSE = {
    "description": "A coarse map to refine",
    "parameters": {"N": 60, "r": 0.25, "tau": [1, 10, 100], "Ns": [-5, 5], "x": [0.1, 0.5]},
    "derived": {"s": "Ns / N"},
    "solvers": {"diffusion": {}, "exact": {}, "mc": {"replicates": 100, "seed": 4}},
}
REFINE_OPTIONS = ["--along", "tau", "--over", "x", "--precision", "0.2", "--rtol", "0.1"]
# These values would be out of range if the three names were parameters of the model.
OWN_NAMES = {
    "description": "The user's own phase, level and s_noise",
    "where": "phase + level < 9",
    "parameters": {"N": 30, "r": 0.5, "phase": [0.5, 2], "level": [-3, 7], "s_noise": -1},
    "derived": {"tau": "3 * phase", "s": "s_noise * level / 100", "x": "0.25"},
    "solvers": {
        "diffusion": {},
        "exact": {},
        "mc": {"replicates": 100, "seed": 5, "where": "level * s_noise > 0"},
    },
}
