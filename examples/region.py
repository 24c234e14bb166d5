"""Split the wind of a region into its rotational and divergent parts.

python region.py [FILE ...]
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import shtools_wavelet as sw


def made_up_wind() -> xr.Dataset:
    """A westerly, and a cyclone into which the air spirals."""
    wind = xr.Dataset(coords={"lat": np.arange(25, 65.1, 0.5), "lon": np.arange(-60, 10.1, 0.5)})
    x, y = (wind.lon + 25) * np.cos(np.radians(wind.lat)) / 8, (wind.lat - 47) / 8
    speed = 40 * np.exp(-(x**2) - y**2)
    u, v = 8 - speed * (y + 0.3 * x), speed * (x - 0.3 * y)
    wind = wind.assign(u=u.assign_attrs(units="m/s"), v=v.assign_attrs(units="m/s"))
    return wind.transpose("lat", "lon")


parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("files", nargs="*", help="u and v on (..., y, x); the first map is drawn")
parser.add_argument("--u", help="name of the eastward wind, if it is not a usual one")
parser.add_argument("--v", help="name of the northward wind")
args = parser.parse_args()

wind = xr.open_mfdataset(args.files, compat="no_conflicts") if args.files else made_up_wind()
# The edge of the grid is open: the wind blows through it.
flow = wind.sphwave.decompose_wind(args.u, args.v, radius="earth", boundary="neumann")
first = flow.isel(dict.fromkeys(flow.streamfunction.dims[:-2], 0)).compute()
print(f"Grid: {first.sphwave.grid}")
for part in "rotational", "divergent", "residual":
    energy = (first[f"u_{part}"] ** 2 + first[f"v_{part}"] ** 2) / 2
    print(f"Kinetic energy, {part}: {sw.global_mean(energy, missing='skip').item():.2f} J/kg")

figure, (left, right) = plt.subplots(1, 2, figsize=(12, 4), layout="constrained")
rotational = first.u_rotational, first.v_rotational
divergent = first.u_divergent, first.v_divergent
sw.plot(first.streamfunction, ax=left, cmap="coolwarm", contours=True, arrows=rotational)
sw.plot(first.velocity_potential, ax=right, cmap="coolwarm", contours=True, arrows=divergent)
left.set(title="Rotational wind", xlabel="", ylabel="")
right.set(title="Divergent wind", xlabel="", ylabel="")
figure.savefig("region.png")
print("Wrote region.png")
