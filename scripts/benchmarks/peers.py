"""Other programs: run here if the user has them, and otherwise their recorded figures."""

import json
import re

import meshes
from running import HERE, Run, RunError, execute

# Recorded on two cores of an AMD EPYC. BESTHEA: g++ -O3 -march=native -ffast-math, with MKL.
STBEM_SECONDS = 41
NGSOLVE_SECONDS = 0.22
BESTHEA = Run(255, 3.2, {"flux_error": 0.180236})


def stbem(bench):
    """Its run on the square, and where the figure comes from."""
    given = bench.options.stbem_seconds
    return (Run(given), "as given") if given else (Run(STBEM_SECONDS), "recorded, not run")


def besthea(bench):
    """Its run on the cube, and where the figures come from."""
    run, origin = BESTHEA, "recorded, not run"
    if binary := bench.options.besthea:
        mesh = meshes.besthea_file(bench.folder, *meshes.cube(2))
        command = [binary, "--mesh", mesh, "--refine", bench.size(2, 0)]
        threads = {"OMP_NUM_THREADS": "2", "MKL_NUM_THREADS": "2"}
        run, output = execute(command, bench.folder, threads)
        if not (found := re.search(r"^Neumann L2 relative error: (\S+)", output, re.MULTILINE)):
            raise RunError(f"{binary} printed no flux error:\n{output[-2000:]}")
        run, origin = Run(run.seconds, run.memory, {"flux_error": float(found[1])}), "run here"
    return run.checked("flux", run.facts["flux_error"], bench.size(0.19, 1)), origin


def ngsolve(bench):
    """Its solve on the circle, after the imports, and where the figure comes from."""
    if not bench.options.ngsolve:
        return Run(NGSOLVE_SECONDS), "recorded, not run"
    run, output = execute([bench.options.ngsolve, HERE / "finite_elements.py"], bench.folder, {})
    facts = json.loads(output.splitlines()[-1])
    return Run(facts["seconds"], run.memory).checked("flux", facts["flux_error"], 1e-5), "run here"
