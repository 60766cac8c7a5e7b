"""The structure of a spec as the user writes it, and its JSON Schema."""

from functools import partial
from typing import Annotated, Any, Literal, Self, TypeVar

import numpy as np
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    WithJsonSchema,
    model_validator,
)

from fluctcore._mc import DEFAULT_REPLICATES, LARGEST_SEED
from fluctcore._mc.tally import MOST_REPLICATES
from fluctcore._parameters import PARAMETERS, Parameter
from fluctcore._solvers import SOLVERS
from sweeps._errors import InputError, show, unknown
from sweeps._spec import limits, numbers

T = TypeVar("T", bound=BaseModel)

_NUMBER = {"type": ["number", "string"]}


def _whole(least: int, most: int) -> BeforeValidator:
    return BeforeValidator(partial(numbers.whole, least=least, most=most))


def _word(value: Any) -> Any:
    return value.strip().casefold() if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(numbers.parse), WithJsonSchema(_NUMBER)]
Seed = Annotated[int, _whole(0, LARGEST_SEED), Field(description="Seed of the random numbers.")]
Where = Annotated[str | None, Field(description="A condition. Other points are skipped.")]


class _Table(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, populate_by_name=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if not isinstance(data, dict | None):
            raise InputError(f"expected a table of keys and values; got {show(data)}.")
        allowed = [field.alias or name for name, field in cls.model_fields.items()]
        for key in data or {}:
            if key not in allowed:
                hint = " It belongs under [parameters]." if key in PARAMETERS else ""
                raise InputError(f"{unknown('key', key, allowed)}{hint}")
        return data or {}


class Interval(_Table):
    """The values from start to stop."""

    start: Number
    stop: Number
    scale: Annotated[Literal["linear", "log"], BeforeValidator(_word)] = "linear"

    @model_validator(mode="after")
    def _avoids_zero(self) -> Self:
        if self.scale == "log" and np.sign(self.start) * np.sign(self.stop) <= 0:
            ends = f"{show(self.start)} to {show(self.stop)}"
            raise InputError(f"a log range cannot include or cross 0; got {ends}.")
        return self


class Range(Interval):
    """Evenly spaced values that include both ends. Give num or step."""

    num: Annotated[int, _whole(1, limits.AXIS_LENGTH)] | None = None
    step: Number | None = None


class Sample(_Table):
    """A space-filling design, which becomes the case axis."""

    size: Annotated[int, _whole(1, limits.CASES)]
    seed: Seed = 0
    design: Annotated[Literal["sobol", "lhs"], BeforeValidator(_word)] = "sobol"
    parameters: dict[str, Interval]


class Settings(_Table):
    """A solver's settings."""

    where: Where = None


class McSettings(Settings):
    """The settings of mc."""

    replicates: Annotated[int, _whole(1, MOST_REPLICATES)] = DEFAULT_REPLICATES
    seed: Seed = 0


def settings_of(solver: str) -> type[Settings]:
    return McSettings if solver == "mc" else Settings


class Written(_Table):
    """A fluctsweep spec."""

    schema_address: str | None = Field(None, alias="$schema", description="For editors.")
    description: str | None = Field(None, description="What the sweep is for.")
    where: Where = None
    parameters: dict[str, Any] = Field(
        {}, description="One value is fixed; a list or a range is an axis."
    )
    derived: dict[str, Any] = Field({}, description="Names computed from others.")
    cases: Any = Field(None, description="A list of tables, or the path of a CSV or TSV file.")
    sample: Sample | None = None
    solvers: dict[str, Any] | None = Field(None, description="By default, diffusion and exact.")


def validate(kind: type[T], data: Any) -> T:
    """Check data against a part of the schema, and put its first fault into words."""
    try:
        return kind.model_validate(data)
    except ValidationError as errors:
        error = errors.errors()[0]
    message = f"{error['msg'].replace('Input should be', 'expected')}; got {show(error['input'])}."
    if error["type"] == "value_error":
        message = str(error["ctx"]["error"])
    elif error["type"] == "missing":
        message = "this key is required."
    place = ".".join(map(str, error["loc"]))
    raise InputError(f"{place}: {message}" if place else message)


def json_schema() -> dict[str, Any]:
    """The schema of a spec, for editors. The full checks go further than it can."""
    schema = Written.model_json_schema()
    schema["$defs"] |= {
        kind.__name__: kind.model_json_schema() for kind in (Range, Settings, McSettings)
    }

    def one(parameter: Parameter | None) -> dict[str, Any]:
        return {"enum": list(parameter.choices)} if parameter and parameter.choices else _NUMBER

    def axis(parameter: Parameter | None) -> dict[str, Any]:
        listed = {"type": "array", "items": one(parameter), "minItems": 1}
        return {"anyOf": [one(parameter), listed, {"$ref": "#/$defs/Range"}]}

    def table(values: Any) -> dict[str, Any]:
        described = {n: values(p) | {"description": p.long_name} for n, p in PARAMETERS.items()}
        return {"type": "object", "properties": described, "additionalProperties": values(None)}

    keys = schema["properties"]
    keys["parameters"] |= table(axis)
    keys["derived"] |= table(lambda parameter: _NUMBER)
    keys["cases"]["anyOf"] = [{"type": "string"}, {"type": "array", "items": table(one)}]
    del keys["solvers"]["anyOf"]
    keys["solvers"] |= {
        "type": "object",
        "properties": {
            name: {"anyOf": [{"$ref": f"#/$defs/{settings_of(name).__name__}"}, {"type": "null"}]}
            for name in SOLVERS
        },
        "additionalProperties": False,
    }
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        **schema,
        "title": "fluctsweep spec",
    }
