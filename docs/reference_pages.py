"""A Sphinx extension that writes the references for Python and for the command from the code.

A page asks for a part with a comment such as `<!-- reference: fluctcore -->`, which a reader of the
plain file does not see. The tests use the same lists of what is public.
"""

import inspect
import re
from collections.abc import Callable, Iterator
from functools import cached_property
from importlib import import_module
from typing import TYPE_CHECKING

import typer
from typer.core import TyperCommand, TyperGroup

import fluctcore
from _sweeps_command import app
from sweeps._accessor import Sweep

if TYPE_CHECKING:
    from sphinx.application import Sphinx

# Each part of the Python reference, and the module that holds its names.
MODULES = {
    "fluctcore": "fluctcore",
    "sweeps": "sweeps",
    "ds.sweep": Sweep.__module__,
    "answers": "sweeps._output.answers",
}
_PACKAGES = "fluctcore", "sweeps"
_MARKER = re.compile(r"^<!-- reference: (\S+) -->$", re.MULTILINE)


def public_objects(part: str) -> dict[str, Callable[..., object]]:
    """The functions, solvers and classes of one part of the reference, by name."""
    if part == "ds.sweep":
        return {Sweep.__name__: Sweep}
    module = import_module(MODULES[part])
    names = getattr(module, "__all__", dir(module))
    return {name: getattr(module, name) for name in names if not name.startswith("_")}


def public_members(cls: type) -> dict[str, object]:
    """A class's public methods and properties, with those that it inherits from our own classes."""
    ours = [base for base in cls.__mro__ if base.__module__.partition(".")[0] in _PACKAGES]
    return {
        name: getattr(cls, name)
        for base in reversed(ours)
        for name, member in vars(base).items()
        if (not name.startswith("_") or name == "__call__")
        and (inspect.isroutine(member) or isinstance(member, property | cached_property))
    }


def is_made_by_users(cls: type) -> bool:
    """Whether users call this class. The arguments of the others are not public."""
    is_exported = any(cls in public_objects(package).values() for package in _PACKAGES)
    is_handed_out = issubclass(cls, Exception | fluctcore.Fate | fluctcore.Solver)
    return is_exported and not is_handed_out


def commands() -> Iterator[tuple[TyperCommand | TyperGroup, typer.Context]]:
    """`sweeps` itself and then each subcommand, with the context that its help needs."""
    group = typer.main.get_group(app)
    top = typer.Context(group, info_name="sweeps", **group.context_settings)
    yield group, top
    for name, command in group.commands.items():
        assert isinstance(command, TyperCommand)
        yield command, typer.Context(command, info_name=name, parent=top)


def _python_reference(part: str) -> str:
    """autodoc's directives for one part: its functions and solvers, and then its classes."""
    objects = public_objects(part)
    classes = {name: cls for name, cls in objects.items() if isinstance(cls, type)}
    lines = [f".. currentmodule:: {MODULES[part]}"]
    lines += [f".. autofunction:: {name}" for name in objects if name not in classes]
    for name, cls in classes.items():
        kind = "autoexception" if issubclass(cls, Exception) else "autoclass"
        directive = f".. {kind}:: {name}{'' if is_made_by_users(cls) else '()'}"
        if members := public_members(cls):
            directive += f"\n   :members: {', '.join(members)}\n   :inherited-members:"
        if "__call__" in members:
            directive += "\n   :special-members: __call__"
        lines.append(directive)
    return "```{eval-rst}\n" + "\n\n".join(lines) + "\n```"


def _command_reference() -> str:
    """A section in Markdown for each command, with what its `--help` says."""
    lines = []
    for command, context in commands():
        usage = " ".join([context.command_path, *command.collect_usage_pieces(context)])
        lines += [f"## `{context.command_path}`", "", _escaped(command.help or ""), ""]
        lines += ["```text", usage, "```", ""]
        records = [option.get_help_record(context) for option in command.params]
        if rows := [_row(*record) for record in records if record]:
            lines += ["| Argument or option | Meaning |", "|---|---|", *rows, ""]
    return "\n".join(lines)


def _row(option: str, meaning: str) -> str:
    option = option.replace("|", r"\|")
    return f"| `{option}` | {_escaped(' '.join(meaning.split()))} |"


def _escaped(text: str) -> str:
    """Help as Markdown. An option is set as code, or its two hyphens would become a dash."""
    text = re.sub(r"(`[^`]*`)|--[a-z][a-z-]*", lambda found: found[1] or f"`{found[0]}`", text)
    return re.sub(r"(`[^`|]*`)|[*<|]", lambda found: found[1] or f"\\{found[0]}", text)


def _fill_in(sphinx: "Sphinx", page: str, source: list[str]) -> None:
    """Replace each marker in a page's source by the part that it names."""

    def reference(marker: re.Match[str]) -> str:
        sphinx.env.note_reread()  # the code may change while the page does not
        return _command_reference() if marker[1] == "command" else _python_reference(marker[1])

    source[0] = _MARKER.sub(reference, source[0])


def _keep_bars(
    sphinx: "Sphinx", kind: str, name: str, thing: object, options: object, lines: list[str]
) -> None:
    """In a docstring's prose, |s| is an absolute value and not a substitution."""
    for number, line in enumerate(lines):
        if line.lstrip().startswith(">>>"):
            break
        lines[number] = re.sub(r"(`[^`]*`)|\|", lambda found: found[1] or r"\|", line)


def setup(sphinx: "Sphinx") -> dict[str, bool]:
    sphinx.connect("source-read", _fill_in)
    sphinx.connect("autodoc-process-docstring", _keep_bars)
    return {"parallel_read_safe": True}
