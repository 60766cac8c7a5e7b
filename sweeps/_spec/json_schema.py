"""The JSON Schema of a spec, for editors. The full checks go further than it can."""

from collections.abc import Callable

from fluctcore._interface import BUILT_IN_SOLVERS, PARAMETERS, RESULTS, Parameter, Setting, Solver
from sweeps._json import JsonTable
from sweeps._spec.schema import NUMBER, Range, Written

_WHERE = {"type": ["string", "null"], "description": "A condition. Other points are skipped."}


def json_schema() -> JsonTable:
    schema = Written.model_json_schema()
    schema["$defs"] |= {"Range": Range.model_json_schema()}
    keys = schema["properties"]
    keys["results"]["items"] = {"enum": list(RESULTS)}
    keys["parameters"] |= _table_of_names(_axis)
    keys["derived"] |= _table_of_names(lambda parameter: NUMBER)
    rows = {"type": "array", "items": _table_of_names(_one_value)}
    keys["cases"]["anyOf"] = [{"type": "string"}, rows, {"type": "object"}]
    keys["remarks"] |= {"type": ["array", "string"]}
    del keys["solvers"]["anyOf"]
    formulas = {name: NUMBER | {"description": r.long_name} for name, r in RESULTS.items()}
    keys["solvers"] |= {
        "type": ["object", "array", "string"],
        "items": {"type": ["string", "object"]},
        "properties": {name: _built_in(solver) for name, solver in BUILT_IN_SOLVERS.items()},
        "additionalProperties": {
            "type": ["object", "null"],
            "description": "A formula for each result, or the settings of a solver of your own.",
            "properties": {"where": _WHERE} | formulas,
        },
    }
    dialect = "https://json-schema.org/draft/2020-12/schema"
    return {"$schema": dialect, **schema, "title": "fluctsweep spec"}


def _one_value(parameter: Parameter | None) -> JsonTable:
    return {"enum": list(parameter.choices)} if parameter and parameter.choices else NUMBER


def _axis(parameter: Parameter | None) -> JsonTable:
    listed = {"type": "array", "items": _one_value(parameter), "minItems": 1}
    return {"anyOf": [_one_value(parameter), listed, {"$ref": "#/$defs/Range"}]}


def _table_of_names(values: Callable[[Parameter | None], JsonTable]) -> JsonTable:
    described = {name: values(p) | {"description": p.long_name} for name, p in PARAMETERS.items()}
    return {"type": "object", "properties": described, "additionalProperties": values(None)}


def _built_in(solver: Solver) -> JsonTable:
    settings = {name: _setting(setting) for name, setting in solver.settings.items()}
    return {
        "type": ["object", "null"],
        "description": (solver.__doc__ or "").partition("\n")[0],
        "properties": {"where": _WHERE} | settings,
        "additionalProperties": False,
    }


def _setting(setting: Setting) -> JsonTable:
    if not setting.allowed:
        return {"default": setting.default}
    least, most = setting.allowed[0], setting.allowed[-1]
    return {"type": "integer", "minimum": least, "maximum": most, "default": setting.default}
