import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import shtools_wavelet as sw

PACKAGE = Path(sw.__file__).parent
LAYERS = [
    "_errors", "_arrays", "_limits", "_units", "_validation", "_progress", "_runtime", "_zonal",
    "gegenbauer", "_wavelets", "_grids", "_harmonics", "_sparse", "_engines", "_operations",
    "_execute", "_conventions", "_pyshtools", "_xarray", "_api", "_plot", "_accessors", "__init__",
    "_cli", "__main__",
]  # fmt: skip
#: The only layers that may import each of these libraries.
DOORS = {
    "ducc0": {"_runtime", "_grids", "_harmonics"},
    "numba": {"_runtime", "_harmonics", "_sparse"},
    "pyshtools": {"_pyshtools"},
    "xarray": set(LAYERS[LAYERS.index("_conventions") :]),
}


def imports(path):
    """The dotted name of everything that a file imports, anywhere in it."""
    folder = path.relative_to(PACKAGE.parent).parts[:-1]
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = folder[: len(folder) + 1 - node.level] if node.level else ()
            module = node.module.split(".") if node.module else []
            yield from ([*base, *module, alias.name] for alias in node.names)


@pytest.mark.parametrize(
    "layer",
    sorted(
        {p.stem for p in PACKAGE.glob("*") if p.suffix == ".py" or (p / "__init__.py").exists()}
    ),
)
def test_imports_run_one_way(layer):
    for path in [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/*.py")]:
        for top, *rest in imports(path):
            if top == PACKAGE.name:
                target = rest[0] if rest and rest[0] in LAYERS else "__init__"
                assert LAYERS.index(target) <= LAYERS.index(layer), (path, rest)
            else:
                assert layer in DOORS.get(top, {layer}), (path, top)
                assert not any(part[0] == "_" and part[:2] != "__" for part in rest), (path, rest)


def test_heavy_libraries_load_on_first_use():
    heavy = {"pyshtools", "matplotlib", "sympy", "mpmath", "numba", "dask.array", "scipy.special"}
    code = (
        "import sys, xarray; before = set(sys.modules); "
        "import shtools_wavelet; print(*set(sys.modules) - before)"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, check=True
    )
    assert "shtools_wavelet" in loaded.stdout.split()
    assert not heavy & set(loaded.stdout.split())


def test_private_attributes_of_grids_stay_in_their_layer():
    """A grid's own helpers are all defined in `_grids`, and no other layer names them."""
    private = {
        node.name
        for path in PACKAGE.glob("_grids/*.py")
        for cls in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(cls, ast.ClassDef)
        for node in cls.body
        if isinstance(node, ast.FunctionDef) and node.name[0] == "_" and node.name[:2] != "__"
    }
    assert private
    for path in set(PACKAGE.rglob("*.py")) - set(PACKAGE.glob("_grids/*.py")):
        nodes = ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        assert not private & {node.attr for node in nodes if isinstance(node, ast.Attribute)}, path


def test_only_grids_and_engines_ask_for_the_class_of_a_grid_or_an_engine():
    askers = {
        path.relative_to(PACKAGE).as_posix()
        for path in PACKAGE.rglob("*.py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8")))
        if isinstance(node, ast.Call) and ast.unparse(node.func) == "isinstance"
        if re.search(r"(?<!SH)Grid\b|Engine\b", ast.unparse(node.args[1]))
    }
    assert {
        path for path in askers if not path.startswith(("_grids", "_harmonics", "_engines"))
    } == {
        "_conventions/healpix.py",  # checks the ordering that it has recognised
        "_operations/denoise.py",  # takes a short cut on rows
        "_plot/lookup.py",  # finds the point under a pixel
        "_pyshtools/conversion.py",  # copies the values of a grid that pyshtools has too
    }
