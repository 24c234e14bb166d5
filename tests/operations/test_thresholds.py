"""The rules of shrinkage, on coefficients whose signal and noise are known."""

import numpy as np
import pytest

from shtools_wavelet._operations.noise import estimate_sigma
from shtools_wavelet._wavelets.threshold import Shrinkage

ONE = np.ones(1)
real_and_complex = pytest.mark.parametrize("parts", [[1.0], [0.5**0.5, 0.5**0.5 * 1j]])


def unit_noise(parts, size=200_000):
    return np.random.default_rng(0).normal(size=(size, len(parts))) @ parts


def test_the_hard_threshold_is_three_times_the_noise():
    plane = np.array([5.9, -5.9, 6.1, -6.1])
    Shrinkage("hard", None).shrink(plane, 2 * ONE, ONE)
    assert plane.tolist() == [0, 0, 6.1, -6.1]


@real_and_complex
def test_the_estimate_of_noise_is_its_rms(parts):
    assert estimate_sigma(3 * unit_noise(parts)) == pytest.approx(3, rel=0.01)


@real_and_complex
def test_the_soft_threshold_is_as_good_as_the_best_for_the_true_signal(parts):
    noise = unit_noise(parts)
    signal = np.where(np.arange(noise.size) % 4, 0, 3.0)

    def squared_error(threshold):
        plane = signal + noise
        Shrinkage("soft", threshold).shrink(plane, ONE, ONE)
        return np.mean(abs(plane - signal) ** 2)

    assert squared_error(None) < 1.005 * min(map(squared_error, np.linspace(0, 2, 21)))
