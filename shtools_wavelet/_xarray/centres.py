"""A staggered pair at the centres of its cells."""

from dataclasses import replace

import xarray as xr

from .._conventions.cf import PLACING
from .._conventions.read import read
from .._conventions.vectors import MARK, TIE
from .._engines.base import Engine
from .._operations.vectors import ToCentres
from .._units import compose_units, length_power
from .faces import labels_on
from .field import Field
from .run import run
from .vectors import require_true_positions

#: Attributes that held only on the faces.
_OF_FACES = (TIE, "standard_name", "coordinates", "stagger", "mate", "grid", "field")


def centred(vector: Field, engine: Engine | None = None) -> Field:
    """The `vector` on common points; if it was staggered, by its `engine` or the call's own."""
    if vector.arrangement is None:
        return vector
    require_true_positions(vector)
    engine, labels = engine or vector.engine(lmax=None), labels_on(vector, "centre")
    outputs, parts = run(ToCentres(engine), vector).values(), []
    for output, part, direction in zip(
        outputs, vector.parts, ("eastward", "northward"), strict=True
    ):
        attrs = {
            key: value for key, value in part.attrs.items() if key not in (*PLACING, *_OF_FACES)
        }
        if "units" in attrs and vector.arrangement.grid.staggering.holds_fluxes:
            attrs["units"] = compose_units(attrs["units"], metres=length_power(engine.radius, -1))
        result: xr.DataArray = output.rename(part.name)
        result.attrs = attrs | {key: labels.attrs[key] for key in PLACING if key in labels.attrs}
        result.attrs[MARK], result.encoding = direction, labels.encoding
        parts.append(result)
    description = read(parts[0], {})
    lies_along = "earth" if description.place.is_oblique else None
    return replace(
        vector, parts=(*parts,), description=description, lies_along=lies_along, arrangement=None
    )


def centred_quietly(vector: Field) -> Field:
    """`centred`, without the warning of land that is stored as 0, which does no harm there."""
    if vector.arrangement is None:
        return vector
    return centred(vector, replace(vector.engine(), boundary=None))  # type: ignore[call-arg]
