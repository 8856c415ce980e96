"""Print the time that `auto` and the SDP peers take on SDPLIB, as a Markdown table.

    python benchmarks/scripts/sdp_race.py [--timeout SECONDS] [PROGRAM ...]

Set LRBENCH_DATA to a folder whose sdplib/ holds the .dat-s files (Borchers 1999). A peer that is
not solved within the timeout counts as taking just that long, so its ratio is a lower bound.
"""

import argparse
import os
import statistics
from pathlib import Path

import lrbench

# SDPLIB's optima, with CSDP's further digits where the published ones are too few for 1e-5.
GENERAL = {
    "truss5": -132.6357,
    "control4": 19.79423,
    "arch0": 0.566517,
    "theta3": 42.16698,
    "ss30": 20.2395,
}
LOW_RANK = {"gpp100": -44.94355, "gpp250-2": -81.86896, "qpG11": 2448.659}
TINY = {"truss1": -8.999996, "hinf4": 274.764, "theta1": 23.0}
GROUPS = {"general": GENERAL, "low rank": LOW_RANK, "tiny": TINY}
PEERS = "csdp", "sdpa", "clarabel"
TOO_DENSE_FOR_CLARABEL = "theta3", "ss30", "gpp100", "gpp250-2"  # it would take gigabytes


def race(name, optimum, timeout):
    """Each method's cell, and the best peer's time over that of `auto`."""
    methods = ["auto", *(PEERS[:2] if name in TOO_DENSE_FOR_CLARABEL else PEERS)]
    path = Path(os.environ["LRBENCH_DATA"], "sdplib", f"{name}.dat-s")
    problem = f"sdp-file:reference={optimum}"
    runs = lrbench.run(problem, methods, data=path, trials=1, timeout=timeout, max_iter=2000)
    cells, seconds = dict.fromkeys(PEERS, "not run"), {}
    for run in runs.itertuples():
        if run.status == "solved":
            cells[run.algorithm], seconds[run.algorithm] = f"{run.seconds:.3g} s", run.seconds
        elif run.status == "skipped":
            cells[run.algorithm] = "skipped"
        else:
            late = run.status == "killed" or run.seconds >= timeout
            cells[run.algorithm] = f"> {timeout:g} s" if late else f"error {run.error:.0e}"
            seconds[run.algorithm] = timeout
    ours = seconds.pop("auto")
    return cells, min(seconds.values(), default=float("nan")) / ours


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("programs", nargs="*")
    parser.add_argument("--timeout", type=float, default=2.5)
    arguments = parser.parse_args()
    if not Path(os.environ.get("LRBENCH_DATA", ""), "sdplib").is_dir():
        parser.error("set LRBENCH_DATA to a folder that holds sdplib/.")
    print("| program | auto |", " | ".join(PEERS), "| best peer ÷ auto |")
    print("| --- " * (len(PEERS) + 3) + "|")
    for group, optima in GROUPS.items():
        ratios = []
        for name, optimum in optima.items():
            if name in (arguments.programs or optima):
                cells, ratio = race(name, optimum, arguments.timeout)
                ratios.append(ratio)
                row = " | ".join(cells[method] for method in ("auto", *PEERS))
                bound = "" if any(cells[peer][0].isdigit() for peer in PEERS) else "> "
                print(f"| {name} | {row} | {bound}{ratio:.2f} |", flush=True)
        if ratios:
            mean = statistics.geometric_mean(ratios)
            print(f"| **{group}: geometric mean** | | | | | {mean:.2f} |")


if __name__ == "__main__":
    main()
