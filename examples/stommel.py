"""Stommel's gyre on the sphere, by SciPy's GMRES from two plans.

python stommel.py [--step 0.25]

Drag r and the β effect balance the curl of the wind: r Δψ + β ∂ψ/∂x = F, with ψ = 0 on the coast.
For r = r₀ cos²φ that is Stommel's own equation in Mercator's coordinates, and has his closed form.
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from scipy.sparse.linalg import LinearOperator, gmres

import shtools_wavelet as sw

RADIUS, ROTATION = 6.371e6, 7.292e-5
DRAG, CURL = 8e-6, 1e-10  # r₀ in 1/s, and the largest curl of the stress over density, in m/s²

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--step", type=float, default=0.25, help="of the grid, in degrees")
step = parser.parse_args().step

basin = xr.Coordinates({"lat": np.arange(15, 45.01, step), "lon": np.arange(-75, -14.99, step)})
lat, lon = np.radians(basin["lat"].values[:, None]), np.radians(basin["lon"].values)
x, y = lon - lon[0], np.arcsinh(np.tan(lat)) - np.arcsinh(np.tan(lat[0]))
k = np.pi / y.max()
drag, beta = DRAG * np.cos(lat) ** 2, 2 * ROTATION * np.cos(lat) / RADIUS
forcing = -CURL * np.sin(k * y) + 0 * x

solve = sw.plan(basin, "solve_poisson", radius=RADIUS, boundary="dirichlet")
gradient = sw.plan(basin, "gradient", radius=RADIUS, boundary="dirichlet")


def left_side(flat: np.ndarray) -> np.ndarray:
    """The equation after Δ⁻¹/r, which leaves GMRES few steps: ψ + Δ⁻¹(β/r ∂ψ/∂x)."""
    psi = flat.reshape(forcing.shape)
    return (psi + solve(beta / drag * gradient(psi)[0])).ravel()


operator = LinearOperator((forcing.size, forcing.size), left_side, dtype=float)
flat, failed = gmres(operator, solve(forcing / drag).ravel(), rtol=1e-8, restart=60)
if failed:
    raise SystemExit("GMRES did not converge.")
psi = solve.wrap(flat.reshape(forcing.shape) / 1e6).assign_attrs(long_name="transport", units="Sv")

# The closed form: r₀ (ψ_xx + ψ_yy) + 2Ω ψ_x = R² F.
rates = np.roots([DRAG, 2 * ROTATION, -DRAG * k**2])
weights = np.linalg.solve([[1, 1], np.exp(rates * x[-1])], [1, 1])
exact = -(RADIUS**2) * forcing / (DRAG * k**2) * (1 - np.exp(np.outer(x, rates)) @ weights) / 1e6
misfit = float(abs(psi - exact).max() / exact.max())
print(f"The gyre carries {float(psi.max()):.2f} Sv, within {misfit:.1e} of the closed form.")

figure, (left, right) = plt.subplots(1, 2, figsize=(12, 3.6), layout="constrained")
sw.plot(psi, ax=left, contours=True)
left.set(title="Streamfunction", xlabel="", ylabel="")
middle = len(lat) // 2
right.plot(psi.lon, exact[middle], label="closed form")
right.plot(psi.lon[::4], psi[middle, ::4], ".", label="GMRES")
right.set(title=f"Along {psi.lat.values[middle]:g}°N", xlabel="longitude", ylabel="Sv")
right.legend()
figure.savefig("stommel.png")
print("Wrote stommel.png")
