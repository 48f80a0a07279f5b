"""Measure the speed targets, one process after the other, and print them as Markdown.

Every answer is checked. The exit status is 1 if one is wrong or a run fails; a missed target is
only reported. All groups together take about a quarter of an hour on two cores.
"""

import argparse
import sys
import tempfile
from pathlib import Path

import distribution
import growth
import rates
import targets
from report import Report
from running import Bench, RunError

GROUPS = {
    "planar": targets.planar,
    "schemes": targets.schemes,
    "surfaces": targets.surfaces,
    "problems": targets.problems,
    "scale": targets.scale,
    "race": targets.race,
    "growth": growth.growth,
    "distribution": distribution.distribution,
    "rates": rates.rates,
}


def existing(text):
    # Not resolved: the Python of a virtual environment is a link, and must stay one.
    if not (path := Path(text).absolute()).is_file():
        raise argparse.ArgumentTypeError(f"there is no file {text}")
    return path


def positive(text):
    if int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text} is not positive")
    return int(text)


def arguments():
    parser = argparse.ArgumentParser(prog="scripts/benchmark", description=__doc__)
    add = parser.add_argument
    add("groups", nargs="*", metavar="GROUP", help=f"{', '.join(GROUPS)}; default: all")
    add("--quick", action="store_true", help="tiny stand-in sizes, to try the benchmark itself")
    add("--besthea", type=existing, metavar="PATH", help="its uniform_tensor_dirichlet binary")
    add("--crankshaft", type=existing, metavar="FILE", help="the mesh of 10,722 triangles")
    add("--ngsolve", type=existing, metavar="PYTHON", help="a Python with NGSolve and SciPy")
    add("--stbem-seconds", type=float, metavar="S", help="stbem's time on this machine")
    add(
        "--turns", type=positive, default=1, metavar="N", help="runs on 1 and on 2 ranks to compare"
    )
    add("--cold", action="store_true", help="in planar, also time the first compilation")
    add("--json", type=Path, metavar="FILE", help="also write the rows to this file")
    options = parser.parse_intermixed_args()
    for name in options.groups:
        if name not in GROUPS:
            parser.error(f"unknown group {name!r}; the groups are {', '.join(GROUPS)}")
    if options.json and not options.json.parent.is_dir():
        parser.error(f"--json: there is no folder {options.json.parent}")
    return options


def main():
    options = arguments()
    report = Report(options.quick, options.json)
    with tempfile.TemporaryDirectory(prefix="petscbem-benchmark.") as folder:
        bench = Bench(options, Path(folder))
        for name in dict.fromkeys(options.groups or GROUPS):
            report.begin(name)
            try:
                bench.warm_up()
                GROUPS[name](bench, report)
            except RunError as error:
                report.failure(str(error))
    return report.finish()


if __name__ == "__main__":
    sys.exit(main())
