"""Our arrays are zarr's, byte for byte in meaning, whichever of the two writes them."""

import json

import numpy as np
import pytest
import zarr
from zarr.codecs import Crc32cCodec, ZstdCodec

from sweeps._archive.arrays import StoredArray, array_metadata
from sweeps._archive.chunks import corners
from sweeps._archive.locate import locate

VALUES = [
    np.array([[0.5, np.nan, -0.0], [np.inf, 1e-300, 3]]),
    np.arange(6, dtype=np.int8).reshape(2, 3),
    np.array([2**32 - 1, 0, 7], np.uint32),
    np.array(-(2**62)),
    np.array(["", "τ", "three"]),
    np.array("local"),
]


@pytest.mark.parametrize("values", VALUES, ids=lambda values: f"{values.dtype}-{values.ndim}")
def test_zarr_and_we_read_what_the_other_wrote(tmp_path, values):
    dtype = str if values.dtype.kind == "U" else values.dtype
    axes = [(f"axis{i}", length, 2) for i, length in enumerate(values.shape)]
    theirs = zarr.open_group(tmp_path).create_array(
        "a",
        shape=values.shape,
        chunks=(2,) * values.ndim,
        dtype=dtype,
        fill_value=np.nan if values.dtype.kind == "f" else None,
        compressors=[ZstdCodec(level=1), Crc32cCodec()],
        chunk_key_encoding={"name": "default", "separator": "."},
        dimension_names=[name for name, _, _ in axes] or None,
        config={"write_empty_chunks": True},
    )
    assert json.loads((tmp_path / "a/zarr.json").read_text()) == array_metadata(dtype, axes, {})

    theirs[...] = values
    ours = StoredArray(locate(tmp_path), "a", None)
    for corner in corners(ours.shape, ours.chunk_shape):
        part = np.asarray(values[ours.region(corner)])
        np.testing.assert_array_equal(ours.read(corner), part)
        (tmp_path / ours.key(corner)).unlink()
        ours.write(corner, part, keep_if_blank=False)
    np.testing.assert_array_equal(theirs[...], values)
