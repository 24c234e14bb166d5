"""Draw the streamfunction of an ocean's currents, and wavelet planes of its temperature.

python ocean.py [--currents FILE --u NAME --v NAME] [--temperature FILE --var NAME]
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from scipy.ndimage import maximum_filter

import shtools_wavelet as sw


def made_up_ocean() -> xr.Dataset:
    """Gyres between two continents, a current round the pole, and two meandering fronts."""
    ocean = xr.Dataset(coords={"lat": np.arange(-89, 90, 2.0), "lon": np.arange(-179, 180, 2.0)})
    lat, lon = ocean.lat, ocean.lon
    first = np.hypot((lat - 15) / 55, (lon + 90 + lat / 3) / 25)
    second = np.hypot((lat - 25) / 50, (lon - 60 - lat / 2) / 45)
    offshore = np.minimum(np.minimum(first, second) - 1, (72 - abs(lat)) / 25)
    gyres = np.tanh(2 * offshore.clip(0)) ** 2 * np.sin(np.radians(4 * lat)) * (lat > -45)
    psi = 2e5 * (gyres - np.tanh((lat + 56) / 5))
    u = -psi.differentiate("lat") / 111e3
    v = psi.differentiate("lon") / 111e3 / np.cos(np.radians(lat))
    fronts = np.tanh((abs(lat) - 40 - 4 * np.sin(np.radians(9 * lon))) / 2)
    temperature = 4 + 22 * np.cos(np.radians(lat)) ** 2 - 3 * fronts
    speed = {"units": "m s-1"}
    fields = {"u": u.assign_attrs(speed), "v": v.assign_attrs(speed), "t": temperature}
    return ocean.assign(fields).where(offshore > 0)


parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--currents", help="one map of eastward and northward currents, NaN on land")
parser.add_argument("--u", help="name of the eastward current, if it is not a usual one")
parser.add_argument("--v", help="name of the northward current")
parser.add_argument("--temperature", help="one map in °C, NaN on land")
parser.add_argument("--var", default="t", help="name of the temperature")
parser.add_argument("--trim", type=int, default=0, help="drop so many of its cells along coasts")
parser.add_argument("--coarsen", type=int, default=1, help="average its cells in blocks of N x N")
parser.add_argument("--wavelengths", type=float, nargs=2, default=[2500, 1000], help="in km")
args = parser.parse_args()

currents = xr.open_dataset(args.currents).squeeze() if args.currents else made_up_ocean()
flow = currents.sphwave.decompose_wind(args.u, args.v, boundary="neumann", relative_to="earth")

source = xr.open_dataset(args.temperature).squeeze() if args.temperature else made_up_ocean()
temperature = source[args.var].assign_attrs(long_name="temperature", units="°C")
# A file that was interpolated with land as 0 has a false front along every coast.
temperature = temperature.where(~maximum_filter(temperature.isnull(), 2 * args.trim + 1))
if args.coarsen > 1:
    blocks = dict.fromkeys(temperature.dims, args.coarsen)
    temperature = temperature.coarsen(blocks, boundary="trim").mean()
wavelengths = 1000 * np.array(args.wavelengths)
planes = temperature.sphwave.cwt(wavelengths=wavelengths, radius="earth", boundary="neumann")
print(f"The planes give the temperature back to {abs(sw.icwt(planes) - temperature).max():.0e} °C")

figure, axes = plt.subplots(2, 2, figsize=(12, 5.6), layout="constrained")
in_centimetres = flow.u_rotational.attrs.get("units", "").startswith(("cm", "centimet"))
psi = flow.streamfunction / (1e5 if in_centimetres else 1e3)
psi.attrs = {"long_name": "ψ", "units": "1000 m²/s"}
sw.plot(psi, ax=axes[0, 0], contours=24, robust=True)
sw.plot(temperature, ax=axes[0, 1], cmap="inferno")
sw.plot(planes[1:-1], ax=axes[1])
titles = ["Streamfunction, with no flow through a coast", "Temperature"]
titles += [
    f"Its wavelet plane at {length / 1000:g} km" for length in planes.wavelength[1:-1].values
]
for ax, title in zip(axes.flat, titles, strict=True):
    ax.set(title=title, xlabel="", ylabel="", xticks=[], yticks=[])
figure.savefig("ocean.png")
print("Wrote ocean.png")
