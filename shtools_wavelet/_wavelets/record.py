"""A frame as one line of text, which rides on a coordinate. `docs/format.md` describes it."""

import base64
import json
import zlib

import numpy as np

from .._arrays import Array
from .._errors import SphwaveError
from .frame import Frame

FORMAT = 1
_TABLES = ("multipliers", "operator", "coarse_share")


def encode(frame: Frame) -> str:
    """The frame as JSON."""
    record = {
        "format": FORMAT,
        "wavelet": frame.name,
        "n": frame.n,
        "lmax": frame.lmax,
        "scales": frame.scales.tolist(),
        "weights": frame.weights.tolist(),
    }
    return json.dumps(record | {name: _pack(getattr(frame, name)) for name in _TABLES})


def decode(text: str | bytes) -> Frame:
    """The frame that `encode` wrote, in this or an earlier release."""
    try:
        record = json.loads(text)
        if (version := record["format"]) == FORMAT:
            scales, weights = np.array([record["scales"], record["weights"]], float)
            size = record["lmax"] + 1
            shapes = zip(_TABLES, [(scales.size, size), size, size], strict=True)
            tables = (_unpack(record[name]).reshape(shape) for name, shape in shapes)
            return Frame(record["wavelet"], record["n"], scales, weights, *tables)
    except (ValueError, KeyError, TypeError, zlib.error) as error:
        raise SphwaveError(
            f"The record of the wavelet transform is damaged ({error!r}); run cwt again."
        ) from error
    raise SphwaveError(
        f"These coefficients have format {version!r}, but this release reads up to {FORMAT}; "
        "upgrade shtools_wavelet."
    )


def checksum(text: str | bytes) -> str:
    """Eight hexadecimal digits, by which planes name the record that belongs to them."""
    return f"{zlib.crc32(text.encode() if isinstance(text, str) else text):08x}"


def _pack(table: Array) -> dict[str, str]:
    """A table as its type and its compressed bytes in base 64; the shape is not kept."""
    dtype = "<c16" if np.iscomplexobj(table) else "<f8"
    data = base64.b64encode(zlib.compress(table.astype(dtype).tobytes(), 1))
    return {"dtype": dtype, "data": data.decode()}


def _unpack(entry: dict[str, str]) -> Array:
    """The flat table that `_pack` wrote."""
    return np.frombuffer(zlib.decompress(base64.b64decode(entry["data"])), entry["dtype"])
