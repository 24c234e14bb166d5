"""Pictures. matplotlib is imported when the first one is drawn."""

from .curves import plot_wavelet
from .dispatch import plot

__all__ = ["plot", "plot_wavelet"]
