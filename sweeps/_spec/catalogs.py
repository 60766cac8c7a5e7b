"""The ready-made specs."""

import tomllib
from pathlib import Path

from sweeps._errors import InputError, unknown

# A wheel has them inside the package; a checkout has them beside it.
_PACKAGE = Path(__file__).parent.parent
_FOLDER = next(filter(Path.is_dir, (_PACKAGE / "_catalogs", _PACKAGE.parent / "catalogs")))


def descriptions() -> dict[str, str]:
    """What each catalog is for, by name."""
    return {
        path.stem: tomllib.loads(path.read_text("utf-8"))["description"]
        for path in sorted(_FOLDER.glob("*.toml"), key=lambda path: path.stem)
    }


def path_of(name: str) -> Path:
    names = descriptions()
    if name not in names:
        raise InputError(f"{unknown('catalog', name, names)} A spec file needs its suffix.")
    return _FOLDER / f"{name}.toml"
