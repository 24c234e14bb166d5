"""A wavelet family in space and in degree."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from .._errors import SphwaveError
from .._limits import MAX_DEGREE
from .._validation import check_dimension
from .._wavelets import families
from .._wavelets.scales import choose_scales
from .._wavelets.wavelet import Wavelet
from .canvas import canvas

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

#: The axes end where every curve has fallen below this share of its peak.
_VISIBLE = 0.005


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
    gains = family.multiplier(rhos[:, None], degrees, n)
    if (silent := rhos[~gains.any(axis=1)]).size:
        raise SphwaveError(
            f"At rho={silent[0]:g} wavelet {family.name!r} is zero at every degree from 1 to "
            f"{MAX_DEGREE}; pass other scales."
        )
    top = _visible(gains)
    angles = np.r_[0, np.geomspace(0.05 / degrees[top - 1], np.pi, 1500)]
    profiles = np.array([family.profile(rho, angles, n) for rho in rhos])
    profiles /= abs(profiles).max(axis=1, keepdims=True)
    wide = _visible(profiles)

    figure, (space, degree) = canvas(ax, 2, (5.5, 4.0), columns=2)
    for rho, profile, gain in zip(rhos, profiles, gains, strict=True):
        style = {"label": f"ρ = {rho:.3g}"} | kwargs
        _curve(space, np.degrees(angles[:wide]), profile[:wide], style)
        _curve(degree, degrees[:top], gain[:top], style)
    space.set(title=f"{family.name} in space", xlabel="angle from the centre [°]")
    space.set(ylabel="value relative to the peak")
    degree.set(title=f"{family.name} in degree", xlabel="degree", ylabel="multiplier", xscale="log")
    degree.xaxis.set_major_formatter("{x:g}")
    space.legend()
    for panel in space, degree:
        panel.margins(x=0)
        panel.grid(alpha=0.3)
    return figure


def _visible(curves: Array) -> int:
    """How many leading samples it takes to show all the curves."""
    sizes = abs(curves)
    return min(
        int(np.nonzero(sizes > _VISIBLE * sizes.max(axis=1, keepdims=True))[1].max()) + 2,
        sizes.shape[1],
    )


def _curve(ax: "Axes", x: Array, y: Array, style: dict[str, Any]) -> None:
    (line,) = ax.plot(x, y.real, **style)
    if y.imag.any():
        ax.plot(x, y.imag, "--", color=line.get_color())
