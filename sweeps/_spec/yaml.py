"""YAML into plain data, built from the parser's events so that limits apply as it is read.

Scalars stay text. The spec's own rules then say what is a number, so `1e-5` is one and `no` is
not a boolean. No tag constructs anything.
"""

from collections.abc import Iterator
from typing import Any

from ruamel.yaml import YAML, YAMLError, events

from sweeps._errors import InputError, located
from sweeps._json import Json, JsonTable
from sweeps._spec import limits
from sweeps._spec.names import respelled
from sweeps._spec.numbers import Unquoted

_PLAIN_TAGS = ":str", ":int", ":float", ":seq", ":map"


def parse_yaml(text: str) -> Json:
    reader, documents = _Reader(YAML(typ="safe", pure=True).parse(text)), []
    try:
        for event in reader.events:
            if isinstance(event, events.NodeEvent):
                documents.append(reader.node(event, depth=0))
    except (YAMLError, AssertionError) as error:
        mark = getattr(error, "problem_mark", None)
        place = f" (at line {mark.line + 1}, column {mark.column + 1})" if mark else ""
        problem = getattr(error, "problem", None) or " ".join(str(error).split())
        raise InputError(f"not valid YAML: {problem}{place}.") from None
    if len(documents) != 1:
        raise InputError(f"expected one YAML document; found {len(documents)}.")
    return documents[0]


class _Reader:
    """Builds values from a stream of events, and counts them as if aliases were written out."""

    def __init__(self, stream: Iterator[Any]) -> None:
        self.events = stream
        self.anchors: dict[str, tuple[Json, int]] = {}  # each with the number of values in it
        self.values = 0

    def node(self, event: events.NodeEvent, depth: int) -> Json:
        before, line = self.values, f"line {event.start_mark.line + 1}"
        with located(line):
            limits.check(depth, limits.DEPTH, "levels of nesting")
            if isinstance(event, events.AliasEvent):
                if event.anchor not in self.anchors:
                    raise InputError(f"the alias *{event.anchor} has no finished anchor before it.")
                value, size = self.anchors[event.anchor]
                self.values += size
                limits.check(self.values, limits.YAML_VALUES, "values with aliases expanded")
                return value
            if (tag := getattr(event, "tag", None)) and not str(tag).endswith(_PLAIN_TAGS):
                raise InputError(f"the tag {tag} is not allowed.")
        self.values += 1
        if isinstance(event, events.ScalarEvent):
            value = event.value
            if not event.style:
                value = None if value in ("", "~", "null", "Null", "NULL") else Unquoted(value)
        else:
            value = []
            while not isinstance(inner := next(self.events), events.CollectionEndEvent):
                value.append(self.node(inner, depth + 1))
            if isinstance(event, events.MappingStartEvent):
                with located(f"the table at {line}"):
                    value = _merged(respelled(zip(value[::2], value[1::2], strict=True)))
        if event.anchor:
            self.anchors[event.anchor] = value, self.values - before
        return value


def _merged(table: JsonTable) -> JsonTable:
    """Apply the merge key, `<<`."""
    bases = table.pop("<<", [])
    for base in bases if isinstance(bases, list) else [bases]:
        if not isinstance(base, dict):
            raise InputError("<< must refer to a table.")
        table |= {key: value for key, value in base.items() if key not in table}
    return table
