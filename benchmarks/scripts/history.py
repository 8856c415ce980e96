"""Keep asv's results in the repository, and build its site from them.

python benchmarks/scripts/history.py keep          packs .asv/results into benchmarks/history
python benchmarks/scripts/history.py site [FOLDER] builds the site; by default beside the manual
"""

import json
import lzma
import subprocess
import sys
import tempfile
from pathlib import Path

ROOT = Path(__file__).parents[2]
HISTORY = ROOT / "benchmarks/history"
SETTINGS = json.loads((ROOT / "asv.conf.json").read_text("utf-8"))


def _rounded(text):
    return float(f"{float(text):.4g}")


def keep(results=ROOT / SETTINGS["results_dir"], history=HISTORY):
    """One small file for each commit and machine, so that a new commit changes no other."""
    for file in results.rglob("*.json"):
        content = json.loads(file.read_text("utf-8"), parse_float=_rounded)
        packed = history / f"{file.relative_to(results)}.xz"
        packed.parent.mkdir(parents=True, exist_ok=True)
        packed.write_bytes(lzma.compress(json.dumps(content, separators=(",", ":")).encode()))


def unpack(results, history=HISTORY):
    for packed in history.rglob("*.json.xz"):
        file = results / packed.relative_to(history).with_suffix("")
        file.parent.mkdir(parents=True, exist_ok=True)
        file.write_bytes(lzma.decompress(packed.read_bytes()))


def site(folder=ROOT / "build/site/history"):
    """asv empties the folder first, so it must be new, or hold an earlier site of asv's."""
    folder = Path(folder).resolve()
    if folder.exists() and any(folder.iterdir()) and not (folder / "asv.js").exists():
        print(f"{folder} holds other files: name a new folder.", file=sys.stderr)
        sys.exit(2)
    with tempfile.TemporaryDirectory() as temporary:
        unpack(results := Path(temporary, "results"))
        places = {"repo": ROOT, "results_dir": results, "html_dir": folder}
        settings = SETTINGS | {name: str(path) for name, path in places.items()}
        (file := Path(temporary, "asv.conf.json")).write_text(json.dumps(settings))
        subprocess.run([sys.executable, "-m", "asv", "publish", "--config", file], check=True)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["keep"]:
            keep()
        case ["site", *folder] if len(folder) < 2:
            site(*folder)
        case _:
            print(__doc__, file=sys.stderr)
            sys.exit(2)
