"""Line plots: spectra, scalograms, and a wavelet family in space and in degree."""

import warnings
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike

from .._arrays import Array
from .._errors import InputWarning, SphwaveError
from .._limits import MAX_DEGREE
from .._validation import check_dimension
from .._wavelets import families
from .._wavelets.base import Wavelet
from .._wavelets.scales import choose_scales
from .axes import (
    drawable,
    figure_and_axes,
    format_value,
    quantity_label,
    readable_wavelength,
    slice_title,
)

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_SIZE = (7.0, 4.5)
#: The axes end where every curve has fallen below this share of its peak.
_VISIBLE = 0.005


def draw_spectrum(power: xr.DataArray, ax: Any, **kwargs: Any) -> "Figure":
    """Draw `power`, on ``(degree,)``; the axis is logarithmic from degree 1 and has degree 0."""
    figure, (axes,) = figure_and_axes(ax, 1, _SIZE)
    degrees = power["degree"].values
    axes.set_xscale("symlog", linthresh=1, linscale=0.25, subs=range(2, 10))
    kwargs.setdefault("marker", "." if degrees.size < 100 else "")
    axes.plot(degrees, _without_rounding(power.values, degrees), **kwargs)
    _label_power_axes(axes, power, "degree")
    return figure


def _without_rounding(power: Array, degrees: Array) -> Array:
    """`power` with NaN for mere rounding, which would stretch a logarithmic axis."""
    positive = power[(power > 0) & (degrees > 0)]
    if (power < 0).any() or not positive.size:
        return power
    is_noise = power < 1e-24 * positive.max()
    is_noise |= (degrees == 0) & (power < min(1e-10 * positive.max(), positive.min() / 100))
    return np.where(is_noise, np.nan, power)


def draw_scalogram(power: xr.DataArray, ax: Any, **kwargs: Any) -> "Figure":
    """Draw `power`, on ``(scale,)`` or ``(scale, curve)``, against the peak degree of each scale.

    The planes that are coarser and finer than all scales are markers beyond the two ends.
    """
    rho = power["scale"].values
    finite = np.isfinite(rho) & (rho > 0)
    if "peak_degree" not in power.coords or not finite.any():
        raise SphwaveError(
            "A scalogram is drawn against its coordinate 'peak_degree', but this array has no "
            "finite scale with one; pass a result of scalogram with its coordinates."
        )
    figure, (axes,) = figure_and_axes(ax, 1, _SIZE)
    inner = power[finite].sortby("peak_degree")
    degrees = inner["peak_degree"].values
    axes.set_xscale("log")
    kwargs.setdefault("marker", "o")
    if power.ndim > 1:
        dim = power.dims[1]
        kwargs.setdefault("label", [drawable(format_value(each)) for each in power[dim].values])
    lines = axes.plot(degrees, inner.values, **kwargs)
    if power.ndim > 1:
        axes.legend(title=drawable(dim))
    ends = [(np.inf, degrees[0] / 2, "<", "coarser"), (0, degrees[-1] * 2, ">", "finer")]
    for scale, x, marker, name in ends:
        # A selection may lack or repeat the plane.
        for values in power.values.reshape(rho.size, -1)[rho == scale]:
            for line, value in zip(lines, values, strict=True):
                axes.plot(x, value, marker, color=line.get_color(), fillstyle="none")
            axes.annotate(
                name,
                (x, values.max()),
                (0, 7),
                textcoords="offset points",
                ha="center",
                fontsize="small",
            )
    axes.margins(0.07, 0.1)
    if "wavelength" in power.coords and not axes.child_axes:
        lengths, unit = readable_wavelength(inner["wavelength"])
        _add_wavelengths(axes, degrees, lengths, unit)
    _label_power_axes(axes, power, "peak degree")
    return figure


def _add_wavelengths(ax: "Axes", degrees: Array, lengths: xr.DataArray, unit: str) -> None:
    """Mark up to eight of the `degrees` along the top with their `lengths`; both ``(scales,)``."""
    chosen = slice(None, None, degrees.size // 8 + 1)
    top = ax.secondary_xaxis("top")
    top.set_ticks(degrees[chosen], [format_value(value, 3) for value in lengths.values[chosen]])
    top.tick_params(which="minor", top=False, labeltop=False)
    top.set_xlabel(f"wavelength [{unit}]")


def _label_power_axes(ax: "Axes", power: xr.DataArray, xlabel: str) -> None:
    """Add titles and grid lines, and make the power axis logarithmic if the values allow it."""
    if (power > 0).any() and not (power < 0).any():
        ax.set_yscale("log", nonpositive="mask")
    ax.xaxis.set_major_formatter("{x:g}")
    ax.set(xlabel=xlabel, ylabel=quantity_label(power, "power"), title=slice_title(power))
    ax.grid(alpha=0.3)


def plot_wavelet(
    wavelet: str | Wavelet = "poisson4",
    *,
    scales: ArrayLike | None = None,
    n: int = 2,
    ax: "Sequence[Axes] | None" = None,
    **kwargs: Any,
) -> "Figure":
    r"""Draw a family at a few scales, in space and in degree.

    The left panel shows :math:`\Psi_\rho(\cos\theta)`, divided by its largest modulus, against
    the angle from its centre in degrees. The right one shows the factor
    :math:`\hat\Psi_\rho(l)\lambda/(\lambda+l)` by which it multiplies each degree. The imaginary
    part of a complex family is dashed.

    Parameters
    ----------
    wavelet
        A family or its name.
    scales
        Values of ρ. By default those that respond most to four degrees an octave apart, from 4
        (or the first that the family has) upward.
    n
        The dimension of the sphere.
    ax
        Two Axes to draw on. By default a new figure is made.
    **kwargs
        Passed to ``Axes.plot``.

    Returns
    -------
    matplotlib.figure.Figure
        The figure that was drawn on.
    """
    family, n = families.wavelet(wavelet), check_dimension(n)
    if scales is None:
        scales = family._scale_of(max(4, family.order + 1) * 2.0 ** np.arange(4), n)
    rhos = choose_scales(family, n, MAX_DEGREE, 1.0, scales)
    degrees = np.unique(np.rint(np.geomspace(1, MAX_DEGREE, 1500)))
    multipliers = family.multiplier(rhos[:, None], degrees, n)
    all_zero = rhos[~multipliers.any(axis=1)]
    if all_zero.size:
        raise SphwaveError(
            f"At rho={all_zero[0]:g} wavelet {family.name!r} is zero at every degree from 1 to "
            f"{MAX_DEGREE}; pass other scales."
        )
    degrees_shown = _visible_length(multipliers)
    angles = np.r_[0, np.geomspace(0.05 / degrees[degrees_shown - 1], np.pi, 1500)]
    # Rounding may swamp the far tail of a profile, but does not show beside its peak.
    with warnings.catch_warnings(action="ignore", category=InputWarning):
        profiles = np.array([family.profile(rho, angles, n) for rho in rhos])
    profiles /= abs(profiles).max(axis=1, keepdims=True)
    angles_shown = _visible_length(profiles)

    figure, (space, degree) = figure_and_axes(ax, 2, (5.5, 4.0), columns=2)
    for rho, profile, multiplier in zip(rhos, profiles, multipliers, strict=True):
        style = {"label": f"ρ = {rho:.3g}"} | kwargs
        _plot_complex(space, np.degrees(angles[:angles_shown]), profile[:angles_shown], style)
        _plot_complex(degree, degrees[:degrees_shown], multiplier[:degrees_shown], style)
    name = drawable(family.name)
    space.set(title=f"{name} in space", xlabel="angle from the centre [°]")
    space.set(ylabel="value relative to the peak")
    degree.set(title=f"{name} in degree", xlabel="degree", ylabel="multiplier", xscale="log")
    degree.xaxis.set_major_formatter("{x:g}")
    space.legend()
    for panel in space, degree:
        panel.margins(x=0)
        panel.grid(alpha=0.3)
    return figure


def _visible_length(curves: Array) -> int:
    """How many leading samples show all that is visible of `curves`, ``(curves, samples)``."""
    sizes = abs(curves)
    is_visible = sizes > _VISIBLE * sizes.max(axis=1, keepdims=True)
    last = int(np.flatnonzero(is_visible.any(axis=0)).max())
    return min(last + 2, sizes.shape[1])  # with one sample beyond the last visible one


def _plot_complex(ax: "Axes", x: Array, y: Array, style: dict[str, Any]) -> None:
    """Plot the real part of `y` against `x`, both ``(samples,)``, and any imaginary part dashed."""
    (line,) = ax.plot(x, y.real, **style)
    if y.imag.any():
        ax.plot(x, y.imag, "--", color=line.get_color())
