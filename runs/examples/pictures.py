"""Draws the pictures in docs/images: scripts/run python runs/examples/pictures.py"""

from pathlib import Path
from tempfile import TemporaryDirectory

from matplotlib.figure import Figure

import petscbem as pb
from petscbem.cli import main

FOLDER = Path(__file__).parent
IMAGES = FOLDER.parents[1] / "docs" / "images"


def solved(name):
    with TemporaryDirectory() as out:
        main(["solve", str(FOLDER / f"{name}.toml"), "--out", out, "--set", "output.frames=1"])
        return pb.load(out)


figure = Figure(figsize=(11, 3.8), layout="constrained")
ground = solved("pipes").plot_temperature(
    box=[[-1.2, -0.9], [1.2, 0.9]], ax=figure.add_subplot(121)
)
ground.set_title("Buried pipes after 30 days, °C")
block = figure.add_subplot(122, projection="3d")
solved("block").plot_boundary(25, of="temperature", ax=block)
block.set_title("A water-cooled block after 25 s, °C")
figure.savefig(IMAGES / "overview.png", dpi=80)
