"""Map the admittance and coherence of gravity and topography, and the strike of the relief.

python planet.py [GRAVITY TOPOGRAPHY --radius mars --wavelength 600]
"""

import argparse

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr

import shtools_wavelet as sw


def made_up_planet() -> tuple[xr.DataArray, xr.DataArray]:
    """Gravity and heights: a stiff north, a compensated south, a buried load and two ranges."""
    random = np.random.default_rng(2)
    grid = xr.Coordinates({"lat": np.arange(89.5, -90, -1), "lon": np.arange(-179.5, 180)})

    def rough() -> xr.DataArray:
        white = xr.DataArray(random.normal(size=(180, 360)), grid)
        field = white.sphwave.filter(lambda l: (l > 1) / (1 + l) ** 1.2).drop_attrs()
        return field / field.std()

    height = 1000 * rough()
    lat, lon = height.lat, height.lon

    def patch(north: float, east: float) -> xr.DataArray:
        return np.exp(-((np.hypot(lat - north, lon - east) / 35) ** 4))

    height += 900 * patch(10, -100) * np.sin(lon / 1.7)  # crests run north
    height += 900 * patch(-10, 0) * np.sin((lat - lon) / 2.4)  # crests run north-east
    gravity = (0.07 + 0.04 * np.tanh(lat / 10)) * height + 150 * patch(0, 110) * rough()
    return (
        gravity.assign_attrs(long_name="gravity", units="mGal"),
        height.assign_attrs(long_name="height", units="m"),
    )


def read(path: str, is_gravity: bool) -> xr.DataArray:
    """A netCDF file of one variable, or a table of coefficients (for gravity, a PDS SHADR)."""
    if path.endswith(".nc"):
        return xr.open_dataarray(path).squeeze()
    import pyshtools

    if not is_gravity:
        return pyshtools.SHCoeffs.from_file(path, units="m").sphwave.to_xarray()
    model = pyshtools.SHGravCoeffs.from_file(path, header_units="km")
    downward = -1e5 * model.sphwave.to_xarray(quantity="radial")
    return downward.assign_attrs(long_name="gravity", units="mGal")


parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("files", nargs="*", help="gravity and topography: coefficients, or .nc")
parser.add_argument("--radius", default="mars", help="a body, or metres")
parser.add_argument("--wavelength", type=float, default=600, help="in km")
args = parser.parse_args()
if len(args.files) not in (0, 2):
    parser.error("give two files, gravity and then topography, or none")
radius = args.radius if args.radius.isalpha() else float(args.radius)
gravity, height = map(read, args.files, (True, False)) if args.files else made_up_planet()

wavelength = 1000 * args.wavelength
band = {"wavelet": "needlet", "wavelengths": [wavelength], "radius": radius, "smoothing": 3}
shared = gravity.sphwave.wavelet_coherence(height, **band)
power = height.sphwave.local_power(directions=6, **band)
shared, power = (x.set_xindex("wavelength").sel(wavelength=wavelength) for x in (shared, power))

# A strike repeats after 180°, so the directions are averaged at twice their angle.
mean = (power * np.exp(2j * np.radians(power.direction))).sum("direction") / power.sum("direction")
strike = (np.degrees(np.arctan2(mean.imag, mean.real)) / 2 % 180).where(abs(mean) > 0.35)
print(f"Mean admittance {sw.global_mean(shared.admittance).item():.3f}", end=", ")
print(f"mean coherence {sw.global_mean(shared.coherence).item():.2f}")

figure, axes = plt.subplots(
    2, 2, figsize=(11, 5.4), layout="constrained", subplot_kw={"projection": "mollweide"}
)
strike.attrs = {"units": "° east of north"}
maps = {
    "Topography": (height, {"cmap": "gist_earth", "robust": True}),
    f"Admittance at {args.wavelength:g} km": (shared.admittance, {}),
    "Coherence": (shared.coherence, {"cmap": "magma", "vmin": 0, "vmax": 1}),
    "Strike of the relief, where it has one": (strike, {"cmap": "hsv", "vmin": 0, "vmax": 180}),
}
for ax, (title, (field, style)) in zip(axes.flat, maps.items(), strict=True):
    labelled = (
        field.rename(None).drop_attrs(deep=False).assign_attrs(units=field.attrs.get("units", ""))
    )
    sw.plot(labelled, ax=ax, interpolation="nearest", **style)
    ax.set_title(title)
figure.savefig("planet.png")
print("Wrote planet.png")
