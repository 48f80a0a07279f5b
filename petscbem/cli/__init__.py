"""The command line: arguments in, report out.

A command is a module with `add_arguments(parser)` and `run(options) -> exit status`, and its
docstring is its help. It imports NumPy, PETSc and the solvers only inside `run`, so that `--help`
is instant and PETSc starts with the user's options.
"""

import sys
from collections.abc import Sequence

from . import evaluate, example, info, plot, solve, study
from .arguments import parse
from .ending import run_to_the_end

_COMMANDS = {
    "solve": solve,
    "evaluate": evaluate,
    "plot": plot,
    "study": study,
    "example": example,
    "info": info,
}


def main(arguments: Sequence[str] | None = None) -> int:
    """Run one command, and return its exit status."""

    def run() -> int:
        options = parse(sys.argv[1:] if arguments is None else arguments, _COMMANDS)
        return int(_COMMANDS[options.command].run(options))

    return run_to_the_end(run)
