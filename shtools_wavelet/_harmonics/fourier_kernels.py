"""The compiled loops of the Fourier solver. Importing this module loads numba.

`docs/theory.md` gives the mathematics.

*Spectra* are ``(map, row, number)``, with the real and imaginary part of each order in turn.
If they are *packed*, as FFTPACK leaves them, the imaginary parts that are always zero are left out.

A *circle* is ``(map, point, lane)``: the points go once around a meridian circle, and each lane
holds the sum of an even order and the next odd one. After FFTPACK's real transform along the
points, row ``2k - 1`` (row 0 for ``k = 0``) holds cosine wave ``k`` and row ``2k`` sine wave ``k``.
"""

import numpy as np

from .._arrays import Array
from .._runtime import compiled


@compiled
def fold(spectra: Array, first: int, end: int, margin: int, circle: Array) -> None:
    """Continue the numbers from `first` to `end` of each row over the poles, two orders to a lane.

    A row gets the sum of the even and the odd order, and its mirror image their difference.
    `first` is -1 for order 0 of packed spectra, which has one number. `margin` is the distance
    from the pole to the first row, in half steps.
    """
    period = circle.shape[1]
    head = 1 if first < 0 else 0  # pairs of orders at the start that lack a number
    whole = (end - first) // 4  # pairs of orders that end within the row
    for index in range(spectra.shape[0]):
        for row in range(spectra.shape[1]):
            numbers = spectra[index, row]
            near, far = circle[index, row], circle[index, (period - margin - row) % period]
            orders, plus, minus = numbers[first + 4 * head :], near[2 * head :], far[2 * head :]
            for i in range(whole - head):
                a, b, c, d = orders[4 * i], orders[4 * i + 1], orders[4 * i + 2], orders[4 * i + 3]
                minus[2 * i], minus[2 * i + 1] = a - c, b - d
                plus[2 * i], plus[2 * i + 1] = a + c, b + d
            for i in range(2 * whole, near.size):  # a last pair with numbers left out
                j = first + 2 * whole + i
                even, odd = numbers[j] if j < end else 0, numbers[j + 2] if j + 2 < end else 0
                far[i], near[i] = even - odd, even + odd
            if head:
                far[0], far[1] = numbers[0] - numbers[1], -numbers[2]
                near[0], near[1] = numbers[0] + numbers[1], numbers[2]


@compiled
def unfold(circle: Array, first: int, end: int, margin: int, factor: float, spectra: Array) -> None:
    """Undo `fold`: write the two orders of each lane, times `factor`, back into `spectra`."""
    period = circle.shape[1]
    head = 1 if first < 0 else 0
    whole, half = (end - first) // 4, factor / 2
    for index in range(spectra.shape[0]):
        for row in range(spectra.shape[1]):
            numbers = spectra[index, row]
            near, far = circle[index, row], circle[index, (period - margin - row) % period]
            orders, plus, minus = numbers[first + 4 * head :], near[2 * head :], far[2 * head :]
            for i in range(whole - head):
                a, b, c, d = plus[2 * i], plus[2 * i + 1], minus[2 * i], minus[2 * i + 1]
                orders[4 * i], orders[4 * i + 1] = half * (a + c), half * (b + d)
                orders[4 * i + 2], orders[4 * i + 3] = half * (a - c), half * (b - d)
            for j in range(first + 4 * whole, end):
                odd, part = divmod(j - first - 4 * whole, 2)
                i = 2 * whole + part
                numbers[j] = half * (near[i] - far[i] if odd else near[i] + far[i])
            if head:
                numbers[0] = half * (near[0] + far[0])
                numbers[1], numbers[2] = half * (near[0] - far[0]), half * (near[1] - far[1])


@compiled
def clear_poles(spectra: Array, zonal_numbers: int) -> None:
    """Give each pole one value: zero all of its row but the first numbers, those of order 0."""
    for index in range(spectra.shape[0]):
        spectra[index, 0, zonal_numbers:] = 0
        spectra[index, -1, zonal_numbers:] = 0


@compiled
def read_means(spectra: Array, weights: Array, means: Array) -> None:
    """Write the area means of the first numbers of each row into `means`, ``(map, number)``."""
    for index in range(spectra.shape[0]):
        for number in range(means.shape[1]):
            mean = 0.0
            for row in range(weights.size):
                mean += weights[row] * spectra[index, row, number]
            means[index, number] = mean


@compiled
def set_means(spectra: Array, weights: Array, means: Array) -> None:
    """Add to each map the constant that makes `read_means` give `means`."""
    present = np.empty_like(means)
    read_means(spectra, weights, present)
    for index in range(spectra.shape[0]):
        for number in range(means.shape[1]):
            for row in range(weights.size):
                spectra[index, row, number] += means[index, number] - present[index, number]


@compiled
def rotate(waves: Array, turn: Array, sign: int) -> None:
    """Multiply wave ``k`` by ``turn[k] ** sign``, to move the origin between first row and pole."""
    for index in range(waves.shape[0]):
        for k in range(1, turn.size):
            cosine, sine = turn[k].real, sign * turn[k].imag
            real, imaginary = waves[index, 2 * k - 1], waves[index, 2 * k]
            for lane in range(waves.shape[2]):
                x, y = real[lane], imaginary[lane]
                real[lane] = cosine * x - sine * y
                imaginary[lane] = sine * x + cosine * y


@compiled
def eliminate(
    waves: Array, first_order: int, lanes_per_pair: int, a_of_maps: Array, is_transposed: bool
) -> None:
    """Replace the waves of f by those of u, by the Thomas algorithm on all lanes at once.

    `waves` is a circle after its FFT. Its lanes start at `first_order`, and `lanes_per_pair` of
    them share each pair of orders. Each lane holds four tridiagonal systems: the even and the odd
    waves k, of the even order (cosines) and of the odd order (sines). The constant wave of order 0
    comes back as zero, for the caller to set from the mean.

    The right-hand sides are the waves of f sin²θ. The transpose multiplies by sin²θ last instead.
    """
    period, lanes = waves.shape[1:]
    top = period // 2 - 1
    even_orders = first_order + 2.0 * (np.arange(lanes) // lanes_per_pair)
    ratios = np.empty((top // 2 + 3, lanes), a_of_maps.dtype)  # double, whatever the waves
    partial = np.empty_like(ratios)
    ratios[0] = partial[0] = 0
    for index in range(waves.shape[0]):
        a, f = a_of_maps[index], waves[index]
        zeros = f[period - 1]  # the shortest wave is above every band limit, so it is dropped
        for lane in range(lanes):
            zeros[lane] = 0
            if is_transposed and even_orders[lane] == 0:
                f[0, lane] = 0
        for odd, k0 in ((0, 0), (0, 1), (1, 1), (1, 2)):  # the order's parity, and the first wave
            count = (top - k0) // 2 + 1
            for step in range(count):
                k = k0 + 2 * step
                below, above = (k, k) if is_transposed else (k - 2, k + 2)
                lower, upper = (below * (k - 1) - a) / 4, (above * (k + 1) - a) / 4
                diagonal = (a - k * k) / 2
                if k == 0:  # wave -2 is wave 2
                    upper = 2 * upper
                elif k == 1:  # wave -1 is wave 1, or minus that
                    diagonal += -lower if odd else lower
                earlier, own, later = (0.0, 1.0, 0.0) if is_transposed else _sine_squared(k, odd)
                before = f[max(2 * k - 5 + odd, 0) if step else period - 1]
                here = f[max(2 * k - 1 + odd, 0)]
                after = f[2 * k + 3 + odd if k + 2 <= top else period - 1]
                last_ratio, ratio = ratios[step], ratios[step + 1]
                last_value, value = partial[step], partial[step + 1]
                for lane in range(lanes):
                    m = even_orders[lane] + odd
                    inverse = 1 / (diagonal - m * m - lower * last_ratio[lane])
                    source = own * here[lane] + earlier * before[lane] + later * after[lane]
                    ratio[lane] = upper * inverse
                    value[lane] = (source - lower * last_value[lane]) * inverse
            after, partial[count + 1] = zeros, 0
            for step in range(count - 1, -1, -1):  # substitute back, from the last wave
                here = f[max(2 * (k0 + 2 * step) - 1 + odd, 0)]
                ratio, value = ratios[step + 1], partial[step + 1]
                for lane in range(lanes):
                    here[lane] = value[lane] - ratio[lane] * after[lane]
                for lane in range(lanes if is_transposed else 0):
                    value[lane] = here[lane]
                after = here
            for step in range(count if is_transposed else 0):
                k = k0 + 2 * step
                earlier, own, later = _sine_squared(k, odd)
                here = f[max(2 * k - 1 + odd, 0)]
                last_value, value, next_value = partial[step], partial[step + 1], partial[step + 2]
                for lane in range(lanes):
                    here[lane] = (
                        own * value[lane] + earlier * last_value[lane] + later * next_value[lane]
                    )
        for lane in range(lanes):
            if even_orders[lane] == 0 and not is_transposed:
                f[0, lane] = 0


@compiled
def _sine_squared(k: int, odd: int) -> tuple[float, float, float]:
    """What the waves k - 2, k and k + 2 of f add to wave k of f sin²θ, for an order's parity."""
    if k == 1:
        return -0.25, 0.75 if odd else 0.25, -0.25
    return -0.25, 0.5, -0.25 if k else -0.5
