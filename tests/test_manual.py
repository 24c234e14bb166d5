import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import staggered_cases
import xarray as xr

import shtools_wavelet as sw

ROOT = Path(__file__).resolve().parent.parent
DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.glob("*.md"))]
BLOCK = re.compile(r"^( *)```python\n(.*?)^\1```$", re.MULTILINE | re.DOTALL)


def read(page):
    return page.read_text(encoding="utf-8")


def samples(page):
    """Each Python block, compiled so that a traceback gives its line in the page."""
    text = read(page)
    blocks = list(BLOCK.finditer(text))
    assert len(blocks) == len(re.findall(r"^ *```py", text, re.MULTILINE))
    for block in blocks:
        code = re.sub(f"(?m)^{block[1]}", "", block[2])
        yield compile("\n" * text.count("\n", 0, block.start(2)) + code, page, "exec")


def write_a_users_files():
    """The files that the README opens."""
    wave = sw.harmonic(sw.global_grid("cell-centred", 45), (3, 2)).rename(None)
    wind = xr.Dataset({"u": wave.real.drop_attrs(), "v": wave.imag.drop_attrs()})
    wind.expand_dims(time=2).to_netcdf("wind.nc")
    wind.where(abs(wind.lat) < 60).to_netcdf("currents.nc")
    _, parts, mesh = staggered_cases.nemo(16, "T")
    mesh.to_netcdf("mesh_mask.nc")
    for axis, part in zip("uv", parts, strict=True):
        part = part.expand_dims({f"depth{axis}": [5.0]})
        model = xr.Dataset(
            {f"{axis}oce": part, f"e3{axis}": xr.ones_like(part).drop_attrs(deep=False)}
        )
        model.to_netcdf(f"grid_{axis.upper()}.nc")


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if "```py" in read(page)], ids=lambda page: page.name
)
def test_samples_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    if page.name == "README.md":
        write_a_users_files()
    namespace = {"__name__": "__main__"}
    try:
        for sample in samples(page):
            exec(sample, namespace)
    finally:
        plt.close("all")


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_to_files(page):
    targets = re.findall(r"\]\((?!\w+:)([^)#]+)", BLOCK.sub("", read(page)))
    assert not [target for target in targets if not (page.parent / target).exists()]


def test_every_picture_is_shown():
    shown = {name for page in PAGES for name in re.findall(r"images/(\w+\.png)", read(page))}
    assert shown == {path.name for path in (DOCS / "images").iterdir()}


def test_index_links_every_page():
    linked = set(re.findall(r"\]\(([\w-]+\.md)\)", read(DOCS / "index.md")))
    assert linked == {page.name for page in DOCS.glob("*.md")} - {"index.md"}


def test_api_page_lists_exactly_the_public_names():
    page = read(DOCS / "api.md")
    names = set(sw.__all__) - {"gegenbauer"}
    zonal = {f"gegenbauer.{name}" for name in sw.gegenbauer.__all__}
    assert set(re.findall(r"^\| `sw\.([\w.]+)`", page, re.MULTILINE)) == names | zonal
    assert set(re.findall(r"auto(?:function|class|exception):: (\w+)", page)) == names


def test_recipes_for_models_give_the_known_figures(shared):
    page = {}
    for sample in samples(DOCS / "oceans.md"):
        exec(sample, page)
    paths = [
        next((shared / "data/staggered").glob(f"*{part}*.nc"))
        for part in ("gcm", "_U", "_V", "mesh")
    ]
    ds, *gyre = (xr.load_dataset(path, decode_times=False) for path in paths)
    for psi, ends in (
        (page["from_mitgcm"](ds), (-154.848, 11.587)),
        (page["from_nemo"](*gyre), (-2.752, 6.039)),
    ):
        assert [float(psi.min()), float(psi.max())] == pytest.approx(ends, abs=0.002)
        assert psi.units == "Sv"
    drake = page["transport"](lambda at: page["from_mitgcm"](ds, at), (-20, -60), (-90, 0))
    assert drake.item() == pytest.approx(105.262, abs=0.002)

    # Sea level that falls by 1 cm a degree northward drives an eastward current, up to the coast.
    flow = page["geostrophic"](0 * ds.Eta - 0.01 * ds.YC, ds.YC, ds).sel(YC=30)
    assert flow.u.count() > 40
    assert abs(flow.u - 9.81 / 7.292e-5 * 0.01 / 111.2e3).max() < 1e-5
    assert abs(flow.v).max() < 1e-9
