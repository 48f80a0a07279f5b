"""A run that is killed goes on from its checkpoint to the same result."""

import json
import os
import signal
import subprocess
import time
from pathlib import Path

import pytest
from cases import distance

import petscbem as pb

RUN = Path(__file__).parents[2] / "scripts/run"
CASE = """
[geometry]
shape = "ellipse"
semi_axes = [1, 0.6]
[problem]
end_time = 1
dirichlet = "t**2 * cos(phi)"
[output]
points = [[0.3, 0.2]]
times = [0.1, 1]
[grid]
"""
GRIDS = {
    "marching": 'kind = "full"\nlevels = [1, 6]\n[solver]\nscheme = "marching"',
    "combination": 'kind = "sparse"\nlevel = 5\n[solver]\nscheme = "combination"',
    "adaptive": 'kind = "adaptive"\ntolerance = 2e-3',
    "krylov": 'kind = "sparse"\nlevel = 4\n[solver]\npetsc = { pc_type = "none" }',
}


def start(folder, ranks, *words):
    command = [RUN, "-n", str(ranks), "solve", "case.toml", "--json", *words]
    environment = os.environ | {"PETSCBEM_CHECKPOINT_SECONDS": "9" if "--resume" in words else "0"}
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen(command, cwd=folder, env=environment, **streams)


def finish(process, status=0):
    output, errors = process.communicate(timeout=300)
    assert process.returncode == status, errors
    return json.loads(output) if status == 0 else errors


def kill_after_a_checkpoint(folder, ranks, number):
    process = start(folder, ranks, "--out", "out")
    while not list(folder.glob("out/checkpoint/state-*.npz")):
        assert process.poll() is None, process.communicate()
        time.sleep(0.002)
    process.send_signal(number)
    process.communicate(timeout=300)
    assert process.returncode != 0
    assert list(folder.glob("out/checkpoint/state-*.npz"))


@pytest.mark.parametrize(
    ("kind", "number", "ranks"),
    [
        ("marching", signal.SIGKILL, (1, 2)),
        ("combination", signal.SIGKILL, (1, 2)),
        ("adaptive", signal.SIGTERM, (1, 1)),
        ("krylov", signal.SIGTERM, (1, 1)),
    ],
)
def test_a_killed_run_reaches_the_same_result(kind, number, ranks, tmp_path):
    (tmp_path / "case.toml").write_text(CASE + GRIDS[kind])
    expected = finish(start(tmp_path, 1))
    kill_after_a_checkpoint(tmp_path, ranks[0], number)
    found = finish(start(tmp_path, ranks[1], "--out", "out", "--resume"))
    assert found["indices"] == expected["indices"]
    assert found["energy"] == pytest.approx(expected["energy"], rel=1e-7)
    assert distance(found["temperature"], expected["temperature"]) < 1e-7
    assert not (tmp_path / "out/checkpoint").exists()


class Interrupted(Exception):
    pass


@pytest.fixture
def interrupted(tmp_path, monkeypatch):
    """Runs a solve up to its tenth checkpoint."""
    from petscbem.solvers.checkpoint import Checkpoint

    def run(*arguments, **keywords):
        save, left = Checkpoint.save, iter(range(9))

        def save_and_stop(*state):
            save(*state)
            if next(left, None) is None:
                raise Interrupted

        with monkeypatch.context() as patch, pytest.raises(Interrupted):
            patch.setenv("PETSCBEM_CHECKPOINT_SECONDS", "0")
            patch.setattr(Checkpoint, "save", save_and_stop)
            pb.solve(*arguments, checkpoint=tmp_path / "state", **keywords)
        return {"checkpoint": tmp_path / "state", "resume": True}

    return run


def problem(radius=1, **changes):
    return pb.HeatProblem(pb.Circle(radius), **{"end_time": 1, "dirichlet": "t * x"} | changes)


def test_resuming_does_not_repeat_the_steps_that_were_done(interrupted, capfd):
    grid = pb.full_grid(levels=(1, 4))
    resume = interrupted(problem(), grid, scheme="marching")
    pb.solve(problem(), grid, scheme="marching", petsc={"ksp_converged_reason": True}, **resume)
    assert capfd.readouterr().out.count("converged") == 16 - 10


def test_the_checkpoint_of_a_different_case_is_refused(interrupted):
    grid = pb.full_grid(levels=(1, 4))
    resume = interrupted(problem(), grid, scheme="marching")
    others = {
        "geometry": (problem(1.0001), grid),
        "end_time": (problem(end_time=2), grid),
        "dirichlet": (problem(dirichlet="t * x + where(t > 0.9, (t - 0.9)**2, 0)"), grid),
        "initial": (problem(initial=1), grid),
        "conditions": (problem(dirichlet=None, neumann="t * x"), grid),
        "grid": (problem(), pb.full_grid(levels=(2, 4))),
        "degree": (problem(), grid, (1, 0)),
    }
    for name, arguments in others.items():
        with pytest.raises(pb.InputError, match=f"different case: .*{name}"):
            pb.solve(*arguments, scheme="marching", **resume)
    found = pb.solve(problem(), grid, scheme="marching", **resume)
    assert found.energy == pytest.approx(pb.solve(problem(), grid).energy, rel=1e-7)


@pytest.mark.parametrize(("begun", "levels"), [("galerkin", (2, 7)), ("marching", (9, 1))])
def test_auto_goes_on_with_the_scheme_of_the_checkpoint(begun, levels, tmp_path, monkeypatch):
    from petscbem.solvers.checkpoint import Checkpoint

    arguments = pb.HeatProblem(pb.Circle(), 1, dirichlet="t*x"), pb.full_grid(levels=levels), (0, 0)
    with monkeypatch.context() as patch:
        patch.setenv("PETSCBEM_CHECKPOINT_SECONDS", "0")
        patch.setattr(Checkpoint, "finish", lambda _: None)
        expected = pb.solve(*arguments, scheme=begun, checkpoint=tmp_path)
    found = pb.solve(*arguments, checkpoint=tmp_path, resume=True)
    assert found.summary()["scheme"] == begun != pb.solve(*arguments).summary()["scheme"]
    assert found.energy == pytest.approx(expected.energy, rel=1e-7)
