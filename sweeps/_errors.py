"""The errors that users are meant to read."""

import difflib
import shlex
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager


class InputError(ValueError):
    """A spec, an argument or a path is at fault. The command exits with status 2.

    >>> sweeps.run({"parameters": {"n": 100}}, folder / "a.zarr")
    Traceback (most recent call last):
    sweeps.InputError: spec: parameters: 'n' could mean N (the size) or mutants (the count). ...
    """

    __module__ = "sweeps"


class RunError(RuntimeError):
    """The work could not go on, or an archive is damaged. The command exits with status 1."""

    __module__ = "sweeps"


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put a file, a line or a key in front of any `InputError` from within."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


@contextmanager
def stopping_on_storage_errors(archive: object) -> Iterator[None]:
    """Turn a failure to read or write into a `RunError` that says how to go on."""
    try:
        yield
    except OSError as error:
        raise RunError(
            f"{archive}: {error.strerror or error}. What was stored is safe: "
            "once that is mended, run the same command again."
        ) from error


@contextmanager
def blaming(what: str) -> Iterator[None]:
    """Turn an error in a piece of the user's own code into an `InputError` that names it."""
    try:
        yield
    except MemoryError:
        raise
    except Exception as error:
        raise InputError(f"{what} raised {type(error).__name__}: {error}") from error


def command(*words: object) -> str:
    """A command that can be pasted into a shell, whatever its paths hold."""
    return shlex.join(["sweeps", *map(str, words)])


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"


def listing(items: Sequence[str], most: int = 30) -> str:
    """The first few items, between commas."""
    return ", ".join([*items[:most], "..."] if len(items) > most else items)


def show(value: object) -> str:
    """A value as a message quotes it: on one line, and not too long."""
    if isinstance(value, float):
        return f"{value:.12g}"
    if isinstance(value, int) and abs(value) > 10**30:
        return "a number of over 30 digits"
    text = " ".join(line.strip() for line in repr(value).splitlines())
    return text if len(text) <= 80 else f"{text[:77]}..."


def unknown(what: str, name: object, allowed: Iterable[object]) -> InputError:
    """The error for a name that is not among those allowed, with the nearest as a suggestion."""
    names = [str(option) for option in allowed]
    folded = {option.casefold(): option for option in names}
    near = difflib.get_close_matches(str(name).casefold()[:80], folded, n=1, cutoff=0.6)
    hint = f" Did you mean {folded[near[0]]!r}?" if near else ""
    return InputError(
        f"unknown {what} {show(name)}.{hint} Choose from: {listing(names) or '(none)'}."
    )


def missing_extra(what: str, extra: str) -> InputError:
    """The error for an optional dependency that is not installed."""
    return InputError(
        f"{what} needs the {extra} extra. Install it from the fluctsweep folder with: "
        f"pip install '.[{extra}]'"
    )
