"""Run the benchmarks, and print their results as Markdown tables."""

import argparse
import os
import warnings
from importlib import import_module

SECTIONS = (
    *("speed", "stacks", "plans", "peers", "domains", "oceans", "staggered", "toolkit"),
    *("scales", "resources", "dimension", "archive", "huge", "curve"),
)


def main() -> None:
    """Run the sections named on the command line."""
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("sections", nargs="*", help=f"any of {', '.join(SECTIONS)}, or all")
    sections = parser.parse_args().sections or ["speed"]
    if unknown := set(sections) - {*SECTIONS, "all"}:
        parser.error(f"there is no section {unknown.pop()!r}")
    warnings.filterwarnings("ignore", "Increasing number of chunks")  # while making test stores
    os.environ["OPENBLAS_NUM_THREADS"] = "1"  # read when NumPy loads
    for name in SECTIONS if "all" in sections else sections:
        import_module(f"benchmarks.{name}").main()


if __name__ == "__main__":
    main()
