"""Read a function's compiled code: what it does, and which outside names it changes."""

import ast
import dis
import inspect
import textwrap
from collections.abc import Iterator
from types import CodeType

import numpy as np

# The compiler adds these, or not, by what else stands in the same file or notebook cell.
_INCIDENTAL = {"NOP", "PUSH_NULL", "EXTENDED_ARG", "PRECALL", "RESUME"}
_MUTATORS = {"append", "extend", "add", "update", "setdefault", "insert", "pop", "clear"}


def with_nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from with_nested(constant)


def mutated(steps: list[dis.Instruction]) -> set[str]:
    """The names in `name[key] = value` and `name.append(value)`."""

    def start(step: dis.Instruction) -> tuple[int | None, int | None]:
        return (step.positions.lineno, step.positions.col_offset) if step.positions else (0, 0)

    changes = {
        start(step)
        for step in steps
        if step.opname == "STORE_SUBSCR"
        or (step.opname in ("LOAD_METHOD", "LOAD_ATTR") and step.argval in _MUTATORS)
    }
    loads = (step for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_DEREF"))
    return {step.argval for step in loads if start(step) in changes}


def operations(code: CodeType) -> str:
    """What the code does, without the details that depend on where it was compiled."""
    steps = [step for step in dis.get_instructions(code) if step.opname not in _INCIDENTAL]
    offsets = [step.offset for step in steps]
    lines = [repr(code.co_varnames[: code.co_argcount])]
    for step in steps:
        argument = step.argval
        if step.opcode in dis.hasconst and step.arg is not None:
            argument = code.co_consts[step.arg]
        elif step.opcode in (*dis.hasjrel, *dis.hasjabs):
            argument = int(np.searchsorted(offsets, step.argval))
        if isinstance(argument, CodeType):
            argument = operations(argument)
        elif isinstance(argument, frozenset):
            argument = sorted(map(repr, argument))
        lines.append(f"{step.opname.replace('LOAD_METHOD', 'LOAD_ATTR')} {argument!r}")
    return "\n".join(lines)


def source_text(code: CodeType) -> str:
    """The statements of a function, without its decorators, comments and docstring."""
    definition = ast.parse(textwrap.dedent(inspect.getsource(code))).body[0]
    if not isinstance(definition, ast.FunctionDef):
        return ast.unparse(definition)
    has_docstring = ast.get_docstring(definition) is not None
    return "\n".join(map(ast.unparse, definition.body[1:] if has_docstring else definition.body))
