"""The structure of a spec as the user writes it."""

from functools import partial
from typing import Annotated, Literal, Self, TypeVar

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

from fluctcore._interface import NEWEST_EDITION, PARAMETERS
from sweeps._errors import InputError, show, unknown
from sweeps._json import Json, JsonTable
from sweeps._spec import limits, numbers

T = TypeVar("T", bound=BaseModel)

NUMBER: JsonTable = {"type": ["number", "string"]}
_LARGEST_SEED = 2**63 - 1


def _whole(least: int, most: int) -> BeforeValidator:
    return BeforeValidator(partial(numbers.whole, least=least, most=most))


def _word(value: Json) -> Json:
    return value.strip().casefold() if isinstance(value, str) else value


def _as_text(value: Json) -> Json:
    return str(value) if isinstance(value, int) else value


def _one_or_more(value: Json) -> Json:
    return [value] if isinstance(value, str) else value


def _solver_tables(value: Json) -> Json:
    """A name or a list of names stands for tables without settings."""
    if not isinstance(value, str | list):
        return value
    tables: JsonTable = {}
    for item in _one_or_more(value):
        if not isinstance(item, str | dict):
            raise InputError(
                f"expected the name of a solver; got {show(item)}. "
                "Pass a function to sweeps.run, as solvers=[...]."
            )
        for name, table in ({item.strip(): None} if isinstance(item, str) else item).items():
            if name in tables:
                raise InputError(f"{show(name)} is given twice. Keep one.")
            tables[name] = table
    return tables


def _edition(value: Json) -> int:
    edition = numbers.parse(value)
    if edition not in range(1, NEWEST_EDITION + 1):
        raise InputError(
            f"this version of fluctsweep has the editions 1 to {NEWEST_EDITION}; got {show(value)}."
        )
    return int(edition)


Number = Annotated[float, BeforeValidator(numbers.parse), WithJsonSchema(NUMBER)]
Seed = Annotated[int, _whole(0, _LARGEST_SEED), Field(description="Seed of the random numbers.")]
Where = Annotated[str | None, Field(description="A condition. Other points are skipped.")]


class _Table(BaseModel):
    """A table whose keys are fixed. Any other key gets a suggestion."""

    model_config = ConfigDict(extra="forbid", frozen=True, populate_by_name=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Json) -> Json:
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
    scale: Annotated[Literal["linear", "log", "symlog"], BeforeValidator(_word)] = "linear"
    linear_below: Number | None = Field(
        None, description="On a symlog scale, the size below which the spacing is linear."
    )

    @model_validator(mode="after")
    def _avoids_zero(self) -> Self:
        if self.scale == "log" and np.sign(self.start) * np.sign(self.stop) <= 0:
            ends = f"{show(self.start)} to {show(self.stop)}"
            raise InputError(
                f'a log range cannot include or cross 0; got {ends}. One with scale = "symlog" can.'
            )
        return self

    @model_validator(mode="after")
    def _has_a_linear_stretch(self) -> Self:
        if self.linear_below is not None and self.scale != "symlog":
            raise InputError('linear_below needs scale = "symlog".')
        if self.linear_below is not None and self.linear_below <= 0:
            raise InputError(f"linear_below must be more than 0; got {show(self.linear_below)}.")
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


class Written(_Table):
    """A fluctsweep spec."""

    schema_address: str | None = Field(None, alias="$schema", description="For editors.")
    edition: Annotated[int, BeforeValidator(_edition)] = Field(
        1, ge=1, le=NEWEST_EDITION, description="Which of fluctsweep's names the spec knows."
    )
    description: str | None = Field(None, description="What the sweep is for.")
    where: Where = None
    results: Annotated[list[str], BeforeValidator(_one_or_more)] = Field(
        [], description="Results to store beside the usual four."
    )
    parameters: JsonTable = Field(
        {}, description="One value is fixed; a list or a range is an axis."
    )
    derived: JsonTable = Field({}, description="Names computed from others.")
    cases: Json = Field(None, description="A list of tables, or the path of a file with a table.")
    sheet: Annotated[str | None, BeforeValidator(_as_text)] = Field(
        None, description="The sheet of a workbook that holds the cases."
    )
    remarks: Annotated[list[str], BeforeValidator(_one_or_more)] = Field(
        [], description="Columns of the cases that are not to be read."
    )
    sample: Sample | None = None
    solvers: Annotated[JsonTable | None, BeforeValidator(_solver_tables)] = Field(
        None, description="By default, diffusion and exact."
    )


def validate(kind: type[T], data: object) -> T:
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
