"""The plain ducc0 loop: analyse, multiply and synthesise each field at the grid's full degree."""

from collections.abc import Callable

import ducc0
import numpy as np

from .fields import top_degree


def _transforms(geometry: str, shape: tuple[int, ...]) -> tuple[Callable, Callable, np.ndarray]:
    lmax = top_degree(geometry, *shape)
    options = {"spin": 0, "lmax": lmax, "geometry": geometry, "nthreads": 1}

    def analyse(field: np.ndarray) -> np.ndarray:
        return ducc0.sht.analysis_2d(map=field[None], **options)

    def synthesise(coefficients: np.ndarray, out: np.ndarray) -> None:
        ducc0.sht.synthesis_2d(alm=coefficients, map=out[None], **options)

    return analyse, synthesise, np.concatenate([np.arange(m, lmax + 1) for m in range(lmax + 1)])


def solver(geometry: str, fields: np.ndarray, a: float = 0.0) -> Callable[[], np.ndarray]:
    """A call that solves ``Δu + a u = f`` for a stack; its tables are made beforehand."""
    analyse, synthesise, degrees = _transforms(geometry, fields.shape[1:])
    shifted = a - degrees * (degrees + 1.0)
    gains = np.divide(1, shifted, out=np.zeros_like(shifted), where=shifted != 0)
    gains = gains.astype(fields.dtype)

    def solve() -> np.ndarray:
        out = np.empty_like(fields)
        for field, solution in zip(fields, out, strict=True):
            synthesise(analyse(field) * gains, solution)
        return out

    return solve


def wavelet_round_trip(
    geometry: str, field: np.ndarray, multipliers: np.ndarray
) -> Callable[[], np.ndarray]:
    """A call that makes one plane for each row of `multipliers`, and inverts them."""
    analyse, synthesise, degrees = _transforms(geometry, field.shape)
    multipliers = multipliers.astype(field.dtype)
    forward = multipliers[:, degrees]
    backward = (multipliers / (multipliers**2).sum(axis=0))[:, degrees]

    def round_trip() -> np.ndarray:
        coefficients, planes = analyse(field), np.empty((len(forward), *field.shape), field.dtype)
        for gains, plane in zip(forward, planes, strict=True):
            synthesise(coefficients * gains, plane)
        out = np.empty_like(field)
        synthesise(sum(analyse(p) * gains for p, gains in zip(planes, backward, strict=True)), out)
        return out

    return round_trip
