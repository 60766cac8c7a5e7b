"""Read a file however it was saved, and parse TOML, JSON and YAML into plain data."""

import codecs
import json
import re
import tomllib
import unicodedata
from pathlib import Path

from sweeps._errors import InputError
from sweeps._json import Json
from sweeps._spec import limits
from sweeps._spec.names import respelled
from sweeps._spec.numbers import Unquoted

ZIP, OLD_WORKBOOK = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"  # how such files begin

_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
# A string that is never closed matches too, or the search would start again at each quote.
_STRING_OR_COMMENT = (
    r"""("{3}[\s\S]*?(?:"{3}|\Z)|'{3}[\s\S]*?(?:'{3}|\Z)|"(?:\\.|[^"\\\n])*+"?|'[^'\n]*'?|#.*)"""
)


def read_bytes(path: Path, limit: int, remedy: str) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
        size = max(len(data), path.stat().st_size)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot read it: {getattr(error, 'strerror', error)}.") from None
    limits.check(size, limit, "bytes in the file", remedy)
    return data


def read_text(path: Path, limit: int) -> str:
    return decode(read_bytes(path, limit, "Use ranges, or a table of cases."))


def decode(data: bytes) -> str:
    """Text from UTF-8, UTF-16, UTF-32 or Windows-1252, with any line ends."""
    if data.startswith((ZIP, OLD_WORKBOOK)):
        raise InputError("this is a workbook, not text. A spec may name it as its cases.")
    encodings = [name for mark, name in _MARKS.items() if data.startswith(mark)][:1]
    if not encodings and data[:200].count(0) > 1:
        encodings = ["utf-16-le" if data[1:200:2].count(0) > data[:200:2].count(0) else "utf-16-be"]
    try:
        text = data.decode(encodings[0] if encodings else "utf-8")
    except UnicodeError:
        text = "\0" if encodings else _from_code_page(data)
    if "\0" in text:
        raise InputError("it is not text in a known encoding. Save it as UTF-8.")
    text = unicodedata.normalize("NFC", re.sub("\r+\n|\r", "\n", text))
    return text.strip("\ufeff").rstrip("\x1a")


def _from_code_page(data: bytes) -> str:
    """Nothing marks a code page, so take Windows-1252 only if the accents look Western."""
    foreign = rb"[\x80-\xff]{3}|[\xc2-\xdf][\x80-\x90\x95\x98-\x9f\xa1-\xba]|[\x81\x8d\x8f\x90\x9d]"
    if found := re.search(foreign, data):
        line = data.count(b"\n", 0, found.start()) + 1
        raise InputError(f"line {line} is neither UTF-8 nor Windows-1252. Save the file as UTF-8.")
    return data.decode("cp1252")


def read_spec(path: Path) -> Json:
    """The data in a spec file, in the format that its suffix names."""
    suffix = path.suffix.lower()
    if suffix in (".yaml", ".yml"):
        from sweeps._spec.yaml import parse_yaml

        return parse_yaml(read_text(path, limits.YAML_BYTES).replace("\u00a0", " "))
    if suffix not in (".toml", ".json"):
        raise InputError("a spec's name must end in .toml, .yaml, .yml or .json.")
    text = read_text(path, limits.SPEC_BYTES)
    # Neither format has a use for these outside a string, so they can only mean one thing.
    parts = re.split(_STRING_OR_COMMENT, text)
    parts[::2] = map(_untypeset, parts[::2])
    text = "".join(parts)
    try:
        if suffix == ".json":
            return json.loads(text, object_pairs_hook=respelled, parse_float=Unquoted)
        if re.search(rf"(?:\.[\w\"' -]+){{{limits.DEPTH}}}", "".join(parts[::2])):
            raise RecursionError  # the parser takes quadratic time over such a key
        return tomllib.loads(text, parse_float=_toml_float)
    except RecursionError:
        raise InputError(f"it is nested more than {limits.DEPTH} levels deep.") from None
    except InputError:
        raise
    except ValueError as error:
        raise InputError(_syntax_error(suffix[1:].upper(), text, str(error))) from None


def _untypeset(text: str) -> str:
    text = re.sub("[−–]", "-", text.replace("τ", "tau").replace("ρ", "turnover_poor"))
    text = re.sub("[\u00a0\u2009\u202f\u3000]", " ", text)
    return re.sub(r"(?<![\w.])-?[\d.]{1,30} ?/ ?[\d.]{1,30}", r'"\g<0>"', text)


def _toml_float(text: str) -> str:
    """Floats stay text for `numbers.parse`, which knows whether 1.000 is ambiguous."""
    return Unquoted(text.replace("_", ""))


def _syntax_error(language: str, text: str, message: str) -> str:
    message = message.replace("Cannot overwrite a value", "a key is given twice")
    lines, place = text.split("\n"), re.search(r"line (\d+)", message)
    line = lines[min(int(place[1]), len(lines)) - 1] if place else text.rstrip().split("\n")[-1]
    hint = " Use straight quotes." if re.search("[“”‘’]", line) else ""
    if re.fullmatch(r"\s*\w+\s*=[\w\s.()+-]*[*/(][\w\s.()*/+-]*(#.*)?", line[:200]):
        hint = " An expression goes in quotes, under [derived]."
    if re.search(r"\d,\d", line):
        hint = " Write numbers with a decimal point and no thousands separator."
    return f"not valid {language}: {message[:200]}, in {line.strip()[:80]!r}.{hint}"
