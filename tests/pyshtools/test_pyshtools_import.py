import subprocess
import sys

import pytest

pytestmark = pytest.mark.slow

USE = """
for cls in "SHGrid", "SHCoeffs", "SHGravCoeffs", "SHMagCoeffs":
    assert hasattr(getattr(pyshtools, cls), "sphwave"), cls
clm = pyshtools.SHCoeffs.from_zeros(3)
clm.coeffs[0, 2, 1] = 6
assert clm.sphwave.solve_poisson().coeffs[0, 2, 1] == -1
"""
BEFORE = """
import sys, shtools_wavelet
assert not {"pyshtools", "matplotlib"} & set(sys.modules)
import pyshtools
"""
AFTER = "import pyshtools, shtools_wavelet"


@pytest.mark.parametrize("imports", [BEFORE, AFTER], ids=["before", "after"])
def test_accessor_is_attached_in_either_order(imports):
    done = subprocess.run([sys.executable, "-c", imports + USE], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
