"""The wavelet families that the tests run through."""

import numpy as np
import pytest

import shtools_wavelet as sw

NAMES = ["poisson1", "poisson4", "poisson64", "abel-poisson", "gauss-weierstrass", "needlet"]
#: The family of the paper's Poisson solver, for d = 2: a frame, but not admissible.
PSI = sw.Wavelet(lambda rho, l, n: rho**2 * l**3 / (l + n - 1) * np.exp(-rho * l), "psi")
#: A complex family of order 2.
CHIRP = sw.Wavelet(lambda rho, l, n: (l > 2) * rho * l * np.exp((3j - 1) * rho * l), "chirp", 2)
FAMILIES = [*map(sw.wavelet, NAMES), PSI, CHIRP]

every_family = pytest.mark.parametrize("family", FAMILIES, ids=lambda family: family.name)
