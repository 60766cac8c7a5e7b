"""Attach `ds.sweep` to xarray without importing it, which takes most of a second."""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def register_accessor() -> None:
    """Attach the accessor now, or as soon as xarray has been imported."""
    if "xarray" in sys.modules:
        _attach(sys.modules["xarray"])
    else:
        sys.meta_path.insert(0, _AfterXarray())


def _attach(xarray: ModuleType) -> None:
    def sweep(ds: Any) -> Any:
        from sweeps._accessor import Sweep

        return Sweep(ds)

    xarray.register_dataset_accessor("sweep")(sweep)


class _AfterXarray:
    """An import hook that lets xarray load as usual, and then attaches the accessor."""

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != "xarray":
            return None
        others = (f for f in sys.meta_path if f is not self and hasattr(f, "find_spec"))
        spec = next(filter(None, (finder.find_spec(name, path, target) for finder in others)), None)
        if spec and spec.loader:
            loader: Any = spec.loader
            load = loader.exec_module

            def load_and_attach(module: ModuleType) -> None:
                load(module)
                sys.meta_path.remove(self)
                _attach(module)

            loader.exec_module = load_and_attach
        return spec
