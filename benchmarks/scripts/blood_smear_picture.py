"""Draw docs/figures/blood-smear.png: the central raw image, beside what `auto` restores.

    python benchmarks/scripts/blood_smear_picture.py

Set LRBENCH_DATA to the folder of public data sets, or let the file be downloaded. The data are Song
and Zheng's, of the University of Connecticut, under the GPL 2.0.
"""

from pathlib import Path

import numpy as np
from PIL import Image

import lrbench
from lrbench_problems.ptychography.from_file import ptychography_file
from lrbench_problems.suites.downloads import DataFolder
from lrbench_problems.suites.origins import ORIGINS

PICTURE = Path(__file__).resolve().parents[2] / "docs" / "figures" / "blood-smear.png"


def panel(amplitude):
    """The central 352 × 352 of 512 × 512 pixels, from black to white."""
    part = np.kron(amplitude, np.ones((512 // len(amplitude),) * 2))[80:-80, 80:-80]
    black, white = np.quantile(part, [0.002, 0.998])
    return np.rint(255 * np.clip((part - black) / (white - black), 0, 1)).astype(np.uint8)


if __name__ == "__main__":
    path = DataFolder(ORIGINS).fetch("ptychography/bloodsmear_green.mat")
    instance = ptychography_file(np.random.default_rng(0), path=path, holdout=0.0)
    restored = abs(instance.pictures(lrbench.solve(instance.task))["object"])
    raw = instance.reference_pictures()["central raw image"]
    gap = np.full((352, 8), 255, np.uint8)
    Image.fromarray(np.hstack([panel(raw), gap, panel(restored)])).save(PICTURE, optimize=True)
    print(f"Wrote {PICTURE}")
