"""A barotropic model from three plans: a Rossby-Haurwitz wave, and a jet that breaks into eddies.

python barotropic.py [--rows 96] [--days 6]
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import shtools_wavelet as sw

RADIUS, ROTATION, DAY = 6.371e6, 7.292e-5, 86400

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--rows", type=int, default=96, help="Gaussian latitudes")
parser.add_argument("--days", type=float, default=6, help="the length of each run")
args = parser.parse_args()

grid = sw.global_grid("gaussian", args.rows)
lat, lon = np.radians(grid["lat"].values[:, None]), np.radians(grid["lon"].values)
lmax = (2 * args.rows - 1) // 3  # so that products do not alias
steps = round(args.days * args.rows * 0.75)
dt = args.days * DAY / steps

invert = sw.plan(grid, "solve_poisson", radius=RADIUS, lmax=lmax)
gradient = sw.plan(grid, "gradient", radius=RADIUS, lmax=lmax)
damp = sw.plan(grid, "filter", lambda l: np.exp(-((l / lmax) ** 8) * dt / 3600), lmax=lmax)


def tendency(zeta: np.ndarray) -> np.ndarray:
    """∂ζ/∂t = -u·∇(ζ + f), where u = k × ∇ψ and Δψ = ζ."""
    (psi_x, psi_y), (q_x, q_y) = gradient(
        np.stack([invert(zeta), zeta + 2 * ROTATION * np.sin(lat)])
    )
    return psi_y * q_x - psi_x * q_y


def run(zeta: np.ndarray) -> np.ndarray:
    """The vorticity at the end, by the classical Runge-Kutta method."""
    for _ in range(steps):
        k1 = tendency(zeta)
        k2 = tendency(zeta + dt / 2 * k1)
        k3 = tendency(zeta + dt / 2 * k2)
        k4 = tendency(zeta + dt * k3)
        zeta = damp(zeta + dt / 6 * (k1 + 2 * k2 + 2 * k3 + k4))
    return zeta


# A wave of degree 5 and order 4 on a solid rotation ω keeps its shape, and turns at a known rate.
omega = 7.848e-6
start = omega * np.sin(lat) * (2 - 30 * np.cos(lat) ** 4 * np.cos(4 * lon))
wave = run(start)
known = np.degrees(omega - 2 * (omega + ROTATION) / 30) * DAY
before, after = ((zeta * np.sin(lat) * np.exp(4j * lon)).sum() for zeta in (start, wave))
lead = np.degrees(np.angle(after / before / np.exp(4j * np.radians(known * args.days)))) / 4
speed = known + lead / args.days
print(f"The wave travels {speed:.4f}° a day eastward; theory gives {known:.4f}°.")

# A narrow westerly jet of 80 m/s at 45°N, with a small bump in its vorticity.
u = 80 * np.exp(-(((lat - np.pi / 4) / 0.1) ** 2)) + 0 * lon
wind = xr.Dataset({"u": (("lat", "lon"), u), "v": (("lat", "lon"), 0 * u)}, grid)
start = wind.sphwave.decompose_wind(radius=RADIUS).vorticity.values
jet = run(start + 1e-5 * np.exp(-(((lat - np.pi / 4) / 0.1) ** 2) - ((lon - 1) / 0.3) ** 2))

figure, axes = plt.subplots(2, figsize=(9, 7), layout="constrained", height_ratios=(5, 3))
for ax, zeta, title in zip(axes, (wave, jet), ("Rossby-Haurwitz wave", "Jet"), strict=True):
    labelled = damp.wrap(zeta).assign_attrs(long_name="vorticity", units="s-1")
    sw.plot(labelled, ax=ax)
    ax.set(title=f"{title} after {args.days:g} days", xlabel="", ylabel="")
axes[1].set_ylim(0, 90)
figure.savefig("barotropic.png")
print("Wrote barotropic.png")
