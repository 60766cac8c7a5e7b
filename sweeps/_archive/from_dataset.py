"""An archive's spec and cells, read back from a dataset or from any selection of one."""

import json
from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np
import xarray as xr

from fluctcore._interface import BUILT_IN_SOLVERS, Column, Ints, tallies_of
from sweeps._archive.archive import Archive
from sweeps._archive.block import Block, CellValues, SimulatedBlock
from sweeps._archive.checksums import CHECK
from sweeps._archive.chunks import Chunk
from sweeps._archive.coordinates import SOLVER, Coordinate
from sweeps._archive.place import Place
from sweeps._archive.root import QUESTION, records_in
from sweeps._archive.status import STATUS, Status
from sweeps._errors import InputError
from sweeps._json import JsonTable
from sweeps._spec.entries import SolverEntry
from sweeps._spec.names import CASE
from sweeps._spec.restore import restore
from sweeps._spec.spec import Spec

# For a chunk of the dataset's spec, the sums over the runs of each simulated cell.
Tallies = Callable[[Chunk], Ints]

_ROUNDING = 1e-12  # by which two processors may differ in a mean that they take from the same sums
_FAILED_BEFORE = "it failed in the archive that this was exported from"


class Cells:
    """A dataset, as the cells of the spec that is left of its own after any selection.

    Without `tallies`, a simulation's results count as plain values. They cannot be added to.
    """

    def __init__(self, ds: xr.Dataset, tallies: Tallies | None = None) -> None:
        self._ds, self._tallies = ds, tallies
        self._records = _records(ds)
        self.spec = spec_of(ds)
        if self.spec.simulation and not tallies:
            name = self.spec.simulation.name
            solvers = self.spec.solvers | {name: _without_tallies(self.spec.simulation)}
            self.spec = replace(self.spec, solvers=solvers)

    def write(self, place: Place) -> None:
        """Make an archive of them, with the dataset's own records, in an empty folder."""
        with place.held(), place.building() as site:
            archive = Archive.create(site, self.spec, None)
            for block in self._blocks(archive):
                archive.write(block)
            runs = self._records["runs"]
            if runs and self._records["spec"] != archive.root.records["spec"]:
                runs[-1] = {"spec": self._records["spec"]} | runs[-1]
            kept = {"runs": runs, "journal_start": len(runs), "failures": [_FAILED_BEFORE]}
            if QUESTION in self._ds.attrs:
                kept[QUESTION] = json.loads(self._ds.attrs[QUESTION])
            archive.root.save(kept)

    def _blocks(self, archive: Archive) -> Iterator[Block]:
        for chunk, solver in archive.each_block():
            block = archive.new_block(chunk, solver)
            status = self._values(STATUS, block)
            done = np.flatnonzero(status == Status.DONE)
            block.status[status == Status.UNSUPPORTED] = Status.UNSUPPORTED
            block.fail(np.flatnonzero(status == Status.FAILED), reason=0)
            block.classify()
            names = {name for covered in block.covered.values() for name in covered}
            values = {name: self._values(name, block)[done] for name in names}
            if isinstance(block, SimulatedBlock):
                self._add_runs(block, status, values)
            for check, (result, *errors) in block.covered.items():
                # A further result that is NaN may not have been computed yet, so it will be.
                has = slice(None) if check == CHECK else ~np.isnan(values[result])
                block.finish(done[has], {name: values[name][has] for name in (result, *errors)})
            yield block

    def _values(self, name: str, block: Block) -> Column:
        if name not in self._ds.data_vars:
            raise InputError(
                f"an archive needs {name}, which this dataset lacks. Keep it selected."
            )
        chunk, values = block.chunk, self._ds[name].reset_coords(drop=True)
        spans = zip(self.spec.axes.items(), chunk.region, strict=True)
        labels = {SOLVER: block.solver.name} | {axis: v[span] for (axis, v), span in spans}
        values = values.sel({axis: v for axis, v in labels.items() if axis in values.dims})
        sizes = dict(zip(self.spec.axes, chunk.shape, strict=True))
        return chunk.flat(values.variable.set_dims(sizes).values)

    def _add_runs(self, block: SimulatedBlock, status: Column, values: dict[str, Column]) -> None:
        """The sums must be those that gave the dataset's values. Unfinished cells keep theirs."""
        assert self._tallies is not None
        tallies = self._tallies(block.chunk)
        sums = tallies[status == Status.DONE]
        usual, long = np.hsplit(sums, [block.solver.record.tally_length])
        code = BUILT_IN_SOLVERS.get(block.solver.name)
        tallying = code and tallies_of(code)
        is_sound = (sums[:, 0] == block.replicates).all()
        if is_sound and tallying and block.solver.code:
            results = self.spec.computable_results
            is_sound = _follow_from(tallying.summarise(usual, results), values, block)
            if long.size:
                whole = long[:, 0] == block.replicates
                theirs = {name: column[whole] for name, column in values.items()}
                is_sound &= _follow_from(tallying.summarise(long[whole], results), theirs, block)
        if not is_sound:
            raise InputError(
                f"the values of {block.solver.name} are not those of the runs that its archive "
                "holds. One of them has been changed."
            )
        cells = np.flatnonzero(np.isin(status, (Status.DONE, Status.PENDING)) & (tallies[:, 0] > 0))
        block.store_sums(cells, tallies[cells])


def _follow_from(found: CellValues, values: CellValues, block: Block) -> bool:
    """Whether the values are those found from the sums. A further result may yet be missing."""
    for name in found.keys() & values.keys():
        is_same = np.isclose(found[name], values[name], _ROUNDING, 0, equal_nan=True)
        if name not in block.covered[CHECK]:
            is_same |= np.isnan(values[name])
        if not is_same.all():
            return False
    return True


def _without_tallies(entry: SolverEntry) -> SolverEntry:
    return replace(entry, record=replace(entry.record, tally_length=0, long_tally_length=0))


def _records(ds: xr.Dataset) -> JsonTable:
    try:
        return records_in(ds.attrs)
    except (ValueError, KeyError, TypeError):
        raise InputError(
            "this dataset has lost the attributes that describe its sweep, so it cannot be an "
            "archive. Start from sweeps.open, and only select from it."
        ) from None


def spec_of(ds: xr.Dataset) -> Spec:
    """The dataset's own spec, cut down to the solvers and the values that are left in it."""
    whole = restore(_records(ds))
    if strays := set(map(str, ds[STATUS].dims if STATUS in ds else ())) - {SOLVER, *whole.axes}:
        raise InputError(f"an archive is a grid of its spec's axes, and {min(strays)} is none.")

    def is_kept(axis: str, labels: Column) -> Column:
        if axis not in ds.coords:
            raise InputError(f"the dataset has lost its coordinate {axis}. Select without drop.")
        left = np.atleast_1d(ds[axis].values).tolist()
        if not left or len(set(left)) < len(left) or not set(left) <= set(labels.tolist()):
            raise InputError(f"the values of {axis} must be some of its archive's, each once.")
        return np.isin(labels, left)

    kept = {axis: is_kept(axis, labels) for axis, labels in whole.axes.items()}
    solvers = np.array(list(whole.solvers))
    spec = replace(
        whole,
        parameters={n: v[kept[n]] if v.ndim else v for n, v in whole.parameters.items()},
        cases={name: values[kept[CASE]] for name, values in whole.cases.items()},
        solvers={name: whole.solvers[name] for name in solvers[is_kept(SOLVER, solvers)].tolist()},
    )
    _require_its_labels(ds, spec)
    return spec


def _require_its_labels(ds: xr.Dataset, spec: Spec) -> None:
    """Cells must not be stored under other values than those that the dataset shows."""
    for name in set(spec.given) & ds.coords.keys() - spec.axes.keys():
        coordinate = Coordinate(spec, name)
        labels = {dim: spec.axes[dim] for dim in coordinate.dims if dim in ds[name].dims}
        shown = ds[name].sel(labels).variable
        sizes = dict(zip(coordinate.dims, coordinate.shape, strict=True))
        everywhere = tuple(slice(0, length) for length in coordinate.shape)
        if set(shown.dims) - sizes.keys() or not coordinate.agrees(
            everywhere, shown.set_dims(sizes).values
        ):
            raise InputError(f"the coordinate {name} is not what the dataset's spec gives.")
