"""Print an example case file, to start from: petscbem example > case.toml"""

from argparse import ArgumentParser, Namespace
from pathlib import Path

from .ending import SOLVED, is_first_rank

_FOLDER = Path(__file__).parent.parent / "examples"


def add_arguments(parser: ArgumentParser) -> None:
    names = sorted(path.stem for path in _FOLDER.glob("*.toml"))
    parser.add_argument(
        "name",
        nargs="?",
        default="ellipse",
        type=lambda name: name.lower().removesuffix(".toml"),
        choices=names,
        help="default: ellipse",
    )


def run(options: Namespace) -> int:
    if is_first_rank():
        print((_FOLDER / f"{options.name}.toml").read_text(encoding="utf-8"), end="")
    return SOLVED
