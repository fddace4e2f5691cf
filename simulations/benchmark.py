"""Measure polyphase on simulated data, beside WhatsHap, and write the tables and plots of docs/benchmarks.md.

python simulations/benchmark.py CACHE --data-only    make the data
python simulations/benchmark.py CACHE                run every part
python simulations/benchmark.py CACHE single growth --scale 0.1 --page trial.md
"""

import argparse
import importlib.metadata
import importlib.util
import os
import platform
import re
import sys
import time
from pathlib import Path

import ablation
import benchmark_accuracy
import calibration
import scaling
from benchmark_page import Page
from benchmark_runs import Bench

import polyphase

PARTS = benchmark_accuracy.PARTS | scaling.PARTS | calibration.PARTS | ablation.PARTS
UNTIMED = {"calibration", "ablation"}
DOCS = Path(__file__).resolve().parent.parent / "docs" / "benchmarks.md"


def main() -> None:
    given = _arguments()
    footnote = "" if given.scale == 1 else f"Measured at {given.scale:g} of the full size."
    bench = Bench(given.cache.resolve(), Page(given.page, footnote), given.scale)
    parts = {name: PARTS[name] for name in given.parts or PARTS}
    for part in parts.values():
        for design in part.designs:
            bench.data(design)
        if part.prepare:
            part.prepare(bench)
    if given.data_only:
        return
    if parts.keys() - UNTIMED:
        bench.page.text("machine", _machine())
    failed = []
    for name, part in parts.items():
        began = time.monotonic()
        try:
            part.measure(bench)
        except (RuntimeError, polyphase.PolyphaseError) as error:  # the other parts are still worth having
            print(error, file=sys.stderr)
            failed.append(name)
        print(f"{name} took {time.monotonic() - began:.0f} s", file=sys.stderr, flush=True)
    if failed:
        sys.exit(f"These parts failed, and their tables are as they were: {', '.join(failed)}")


def _arguments() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cache", type=Path, help="the folder in which data are made and kept")
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; by default all")
    parser.add_argument("--data-only", action="store_true", help="make the parts' data, and measure nothing")
    parser.add_argument("--scale", type=float, default=1, help="the share of each set's full length to use")
    parser.add_argument("--page", type=Path, default=DOCS, help="the page to write; plots go in images/ beside it")
    given = parser.parse_intermixed_args()
    if unknown := [name for name in given.parts if name not in PARTS]:
        parser.error(f"there is no part {unknown[0]!r}; choose from {', '.join(PARTS)}")
    if not given.scale > 0:
        parser.error("--scale must be above 0")
    if not (importlib.util.find_spec("whatshap") or given.data_only or (given.parts and set(given.parts) <= UNTIMED)):
        parser.error("the timed parts need WhatsHap (`make test` installs it in .venv)")
    return given


def _machine() -> str:
    info = Path("/proc/cpuinfo")
    model = re.search(r"model name\s*: (.+)", info.read_text()) if info.exists() else None
    versions = f"polyphase {polyphase.__version__}, WhatsHap {importlib.metadata.version('whatshap')}"
    processor = f"{os.cpu_count()} cores ({model[1] if model else platform.machine()})"
    return f"Measured with {versions} and Python {platform.python_version()}, on {platform.system()} with {processor}."


if __name__ == "__main__":
    main()
