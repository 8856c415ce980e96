"""No command writes over a file that it reads, under whatever name."""

from pathlib import Path

import numpy as np
import pytest
from PIL import Image
from scipy.io import savemat

from toys import store_times

COMMANDS = {
    "m.mat": "instance completion-file:rank=1 --data m.mat --out m.mat",
    "m.npz": "instance completion-file:rank=1:path=m.npz --out link-to-m.npz",
    "t.csv": "solve completion-file:rank=1 --data m.mat --predict t.csv --out t.csv",
    "u.csv": "solve completion-file:rank=1:test=u.csv --data t.csv --out o.csv --intervals u.csv",
    "frames/0.png": "solve robust-pca-file --data frames --out frames/0.png",
    "results/results.sqlite": "export results link-to-store.csv",
    "./results/results.sqlite": "publish results link-to-store.sqlite.xz",
}


@pytest.mark.parametrize("name", COMMANDS)
def test_an_input_is_refused_as_the_output(cli, name):
    matrix = np.outer([1.0, 2, 3], [1.0, 2, 4, 5])
    savemat("m.mat", {"m": matrix})
    np.savez("m.npz", m=matrix)
    Path("frames").mkdir()
    for k, table in enumerate(("t.csv", "u.csv")):
        np.savetxt(table, matrix, delimiter=",")
        Image.new("L", (4, 4), k).save(f"frames/{k}.png")
    store_times("results", {"a": [1.0]})
    Path("link-to-m.npz").symlink_to("m.npz")
    for link in ("link-to-store.csv", "link-to-store.sqlite.xz"):
        Path(link).symlink_to("results/results.sqlite")
    before = Path(name).read_bytes()
    ended = cli(COMMANDS[name])
    assert ended.status == 2 and "is an input of this command" in ended.err
    assert Path(name).read_bytes() == before
