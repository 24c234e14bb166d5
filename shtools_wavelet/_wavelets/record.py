"""A frame as one line of text, which rides on a coordinate. `docs/format.md` describes it."""

import base64
import json
import zlib
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import SphwaveError
from .._limits import MAX_DEGREE, MAX_DIRECTIONS, MAX_SCALES
from .._validation import check_dimension, check_integer
from .frame import DomainFrame, Frame, widths, with_outer_scales

#: The latest format. A transform that format 1 can describe is still written in that.
FORMAT = 2
_TABLES = ("multipliers", "operator", "coarse_share")
_CONDITIONS = (None, "neumann", "dirichlet", "dirichlet-face")


def encode(frame: Frame | DomainFrame) -> str:
    """The frame as JSON."""
    if isinstance(frame, DomainFrame):
        domain = {
            "boundary": frame.boundary,
            "open_boundary": frame.open_boundary,
            "is_connected": frame.is_connected,
            "poles": frame.poles.tolist(),
            "terms": frame.duals.shape[1],
            "duals": _pack(frame.duals),
        }
        scales = frame.scales.tolist()
        return json.dumps({"format": 2, "wavelet": frame.name, "scales": scales, "domain": domain})
    record = {
        "format": 1,
        "wavelet": frame.name,
        "n": frame.n,
        "lmax": frame.lmax,
        "scales": frame.scales.tolist(),
        "weights": frame.weights.tolist(),
    }
    if frame.directions:
        record |= {"format": 2, "directions": frame.directions}
    return json.dumps(record | {name: _pack(getattr(frame, name)) for name in _TABLES})


def decode(text: str | bytes) -> Frame | DomainFrame:
    """The frame that `encode` wrote, in this or an earlier release."""
    try:
        record = json.loads(text)
        if (version := check_integer("format", record["format"], 1)) == 1:
            return _read_frame(record)
        if version == 2 and "domain" in record:
            return _read_domain_frame(record)
        if version == 2:
            count = check_integer("directions", record["directions"], 1, MAX_DIRECTIONS)
            return replace(_read_frame(record), directions=count)
    except (ValueError, KeyError, TypeError, ArithmeticError, RecursionError, zlib.error) as error:
        raise SphwaveError(
            f"The record of the wavelet transform is damaged ({error!r}); run cwt again."
        ) from error
    raise SphwaveError(
        f"These coefficients have format {version!r}, but this release reads up to {FORMAT}; "
        "upgrade shtools_wavelet."
    )


def _read_frame(record: dict[str, Any]) -> Frame:
    """The frame of a record of format 1; a ValueError if `Frame.build` cannot have made it."""
    name, n = record["wavelet"], check_dimension(record["n"])
    size = check_integer("lmax", record["lmax"], 0, MAX_DEGREE) + 1
    count = check_integer("the number of scales", len(record["scales"]), 1, MAX_SCALES)
    scales, weights = np.array([record["scales"], record["weights"]], float).reshape(2, count)
    multipliers = _unpack(record["multipliers"], count, size)
    operator, share = _unpack(record["operator"], size), _unpack(record["coarse_share"], size)
    frame = Frame(name, n, scales, weights, multipliers, operator, share)
    with np.errstate(all="ignore"):
        rules = {
            "wavelet must be text": isinstance(name, str),
            "scales must be above 0 and descend": np.diff(frame.plane_scales) < 0,
            "weights must be the widths of the scales": np.isclose(weights, widths(scales)),
            "operator must be real and above 0": np.isrealobj(operator) and operator > 0,
            "coarse_share must be real and at least 0": np.isrealobj(share) and share >= 0,
            "the planes must not hold more than the field": frame.shares()[-1].real > -1e-9,
        }
    _require(rules)
    return frame


def _read_domain_frame(record: dict[str, Any]) -> DomainFrame:
    """The frame of a record that has a domain; a ValueError if it breaks a rule of the format."""
    name, domain = record["wavelet"], record["domain"]
    count = check_integer("the number of scales", len(record["scales"]), 1, MAX_SCALES)
    scales = np.array(record["scales"], float).reshape(count)
    poles = np.array(domain["poles"], float).reshape(len(domain["poles"]))
    duals = _unpack(domain["duals"], count, check_integer("terms", domain["terms"], 1, 10_000))
    conditions = domain["boundary"], domain["open_boundary"]
    rules = {
        "wavelet must be text": isinstance(name, str),
        "scales must be above 0 and descend": np.diff(with_outer_scales(scales)) < 0,
        "poles must be finite and above 0": poles.size and (poles > 0) & (poles < np.inf),
        "the conditions must be known ones": [each in _CONDITIONS for each in conditions],
        "is_connected must be true or false": isinstance(domain["is_connected"], bool),
    }
    _require(rules)
    return DomainFrame(name, scales, poles, duals, *conditions, domain["is_connected"])


def _require(rules: dict[str, Any]) -> None:
    """Raise a ValueError with the first rule that does not hold throughout."""
    for rule, holds in rules.items():
        if not np.all(holds):
            raise ValueError(rule)


def checksum(text: str | bytes) -> str:
    """Eight hexadecimal digits, by which planes name the record that belongs to them."""
    return f"{zlib.crc32(text.encode() if isinstance(text, str) else text):08x}"


def _pack(table: Array) -> dict[str, str]:
    """A table as its type and its compressed bytes in base 64; the shape is not kept."""
    dtype = "<c16" if np.iscomplexobj(table) else "<f8"
    data = base64.b64encode(zlib.compress(table.astype(dtype).tobytes(), 1))
    return {"dtype": dtype, "data": data.decode()}


def _unpack(entry: dict[str, str], *shape: int) -> Array:
    """The table that `_pack` wrote; a ValueError unless it is finite and fills this `shape`."""
    if entry["dtype"] not in ("<f8", "<c16"):
        raise ValueError("tables must be of type <f8 or <c16")
    stream = zlib.decompressobj()
    data = stream.decompress(base64.b64decode(entry["data"]), 16 * prod(shape) + 1)
    table = np.frombuffer(data, entry["dtype"]).reshape(shape)
    if not (stream.eof and np.isfinite(table).all()):
        raise ValueError("tables must be whole and finite")
    return table
