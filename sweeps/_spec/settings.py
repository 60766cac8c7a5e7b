"""From what a spec says of a solver's settings to their values."""

import re
from collections.abc import Mapping
from contextlib import suppress

import numpy as np

from fluctcore._interface import PARAMETERS, REQUIRED, Setting
from sweeps._errors import InputError, located, show, unknown
from sweeps._json import Json, JsonTable
from sweeps._spec import numbers
from sweeps._spec.numbers import Unquoted

_TRUTHS = {"true": True, "false": False}


def resolve(declared: Mapping[str, Setting], given: Mapping[str, Json]) -> JsonTable:
    """Every setting, with its default if it is not given, as plain data."""
    if strays := given.keys() - declared.keys():
        key = min(strays)
        hint = " It belongs under [parameters]." if key in PARAMETERS else ""
        raise InputError(f"{unknown('key', key, ['where', *declared])}{hint}")
    settings = {}
    for name, setting in declared.items():
        with located(name):
            if name in given:
                settings[name] = _storable(_like_its_default(setting, given[name]))
            elif setting.default is REQUIRED:
                raise InputError("this setting has no default, so give it a value.")
            else:
                settings[name] = _storable(setting.default)
    return settings


def _like_its_default(setting: Setting, value: Json) -> Json:
    default = setting.default
    if setting.allowed:
        return numbers.whole(value, setting.allowed[0], setting.allowed[-1])
    if isinstance(default, str) and isinstance(value, str):
        return str(value)
    value = _interpreted(value)
    if isinstance(default, bool):
        if not isinstance(value, bool):
            raise InputError(f"expected true or false; got {show(value)}.")
    elif isinstance(default, int | float) and value is not None:
        if isinstance(value, bool) or not isinstance(value, int | float):
            value = numbers.parse(value)
        if isinstance(default, float):
            return numbers.parse(value) if isinstance(value, int) else value
        return int(value) if isinstance(value, float) and value.is_integer() else value
    return value


def _interpreted(value: Json) -> Json:
    """A file's numbers and booleans arrive as text without quotes."""
    if isinstance(value, list):
        return [_interpreted(item) for item in value]
    if isinstance(value, dict):
        return {key: _interpreted(item) for key, item in value.items()}
    if not isinstance(value, Unquoted):
        return value
    if value.casefold() in _TRUTHS:
        return _TRUTHS[value.casefold()]
    if re.fullmatch(r"[+-]?(0|[1-9][0-9]{0,30})", value):
        return int(value)
    if re.fullmatch(r"[+-]?(inf|nan)", value):
        return float(value)
    try:
        return numbers.parse(value)
    except InputError:
        return str(value)


def _storable(value: object) -> Json:
    if isinstance(value, np.ndarray | np.generic):
        return _storable(value.tolist())
    if isinstance(value, list | tuple):
        return [_storable(item) for item in value]
    if isinstance(value, dict) and all(isinstance(key, str) for key in value):
        return {key: _storable(item) for key, item in value.items()}
    if value is None or type(value) in (bool, int, float, str):
        return value
    raise InputError(
        "an archive records each setting, so it must be a number, text, true, false, None, a list "
        f"of these, or a table of these whose keys are text; got {show(value)}."
    )


def as_argument(setting: Setting, value: Json) -> object:
    """A stored value as the function takes it. A list becomes what the setting's default is."""
    with suppress(InputError):  # there is no default, or one that could not be stored
        if repr(_storable(setting.default)) == repr(value):
            return setting.default
    if isinstance(value, list) and isinstance(setting.default, np.ndarray):
        return np.array(value)
    return tuple(value) if isinstance(value, list) and isinstance(setting.default, tuple) else value
