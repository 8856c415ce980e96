"""Print the time that `auto` and its peers take on programs and pose graphs, as a Markdown table.

    python benchmarks/scripts/sdp_race.py [--timeout SECONDS] [--trials N] [GROUP or CASE ...]

Set LRBENCH_DATA to a folder that holds sdplib/ (Borchers 1999) and poses/. A peer that is not
solved within the timeout counts as taking just that long, so its ratio is a lower bound. A time
is the median over the trials.
"""

import argparse
import os
import statistics
from pathlib import Path

import lrbench

INTERIOR = "csdp", "sdpa", "clarabel"
TOO_DENSE_FOR_CLARABEL = "theta3", "ss30", "gpp100", "gpp250-2"  # it would take gigabytes
HAMMING = "lovasz-theta:graph=hamming:n={}:distances={}"
# Each group's peers, and its cases: a spec, or a file's optimum. Those of SDPLIB have CSDP's
# further digits where the published ones are too few for 1e-5.
GROUPS = {
    "general": (
        INTERIOR,
        {
            "truss5": -132.6357,
            "control4": 19.79423,
            "arch0": 0.566517,
            "theta3": 42.16698,
            "ss30": 20.2395,
        },
    ),
    "low-rank": (INTERIOR, {"gpp100": -44.94355, "gpp250-2": -81.86896, "qpG11": 2448.659}),
    "tiny": (INTERIOR, {"truss1": -8.999996, "hinf4": 274.764, "theta1": 23.0}),
    "theta": (
        ("scs", "csdp", "dsdp"),
        {
            "theta5": 57.23231,
            "thetaG11": 400,
            "hamming_8_3_4": HAMMING.format(256, "3+4"),
            "hamming_9_8": HAMMING.format(512, 8),
            "random_200": "lovasz-theta:n=200:p=0.15",
        },
    ),
    "poses": (
        ("gtsam-shonan",),
        {
            "smallGrid3D": 38.798086,
            "sphere2500": 8.8657152,
            "parking-garage": 0.0025836779,
            "sphere_bignoise_vertex3": 1500.3082,
            "intel": 0.024071539,
            "manhattan": 2.0411236,
        },
    ),
}
BESIDE = {"poses": ("gtsam-shonan:start=spectral",)}  # shown, but no part of the ratio


def race(group, name, case, peers, arguments):
    """Each method's cell, and the best peer's time over that of `auto`."""
    left_out = "clarabel" if name in TOO_DENSE_FOR_CLARABEL else ""
    methods = ["auto", *(peer for peer in (*peers, *BESIDE.get(group, ())) if peer != left_out)]
    folder, timeout, data = Path(os.environ["LRBENCH_DATA"]), arguments.timeout, None
    if group == "poses":
        case, data = (
            f"rotation-sync-file:weights=unit:reference={case}",
            folder / f"poses/{name}.g2o",
        )
    elif not isinstance(case, str):
        case, data = f"sdp-file:reference={case}", folder / f"sdplib/{name}.dat-s"
    runs = lrbench.run(case, methods, data=data, trials=arguments.trials, timeout=timeout)
    cells, seconds = dict.fromkeys(peers, "not run"), {}
    for method, own in runs[runs.status != "skipped"].groupby("algorithm_label"):
        seconds[method] = own.seconds.where(own.status == "solved", timeout).median()
        late = (own.status == "killed").any() or own.seconds.max() >= timeout
        failure = f"> {timeout:g} s" if late else f"error {own.error.median():.0e}"
        cells[method] = f"{seconds[method]:.2g} s" if seconds[method] < timeout else failure
    best = min((seconds[peer] for peer in peers if peer in seconds), default=float("nan"))
    return cells, best / seconds["auto"], best >= timeout


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("names", nargs="*")
    parser.add_argument("--timeout", type=float, default=3)
    parser.add_argument("--trials", type=int, default=3)
    arguments = parser.parse_args()
    if not Path(os.environ.get("LRBENCH_DATA", ""), "sdplib").is_dir():
        parser.error("set LRBENCH_DATA to a folder that holds sdplib/.")
    for group, (peers, cases) in GROUPS.items():
        columns, ratios = ["auto", *peers, *BESIDE.get(group, ())], []
        for name, case in cases.items():
            if not arguments.names or {group, name} & set(arguments.names):
                if not ratios:
                    print(f"\n| {group} | {' | '.join(columns)} | best peer ÷ auto |")
                    print("| --- " * (len(columns) + 2) + "|")
                cells, ratio, is_bound = race(group, name, case, peers, arguments)
                ratios.append(ratio)
                row = " | ".join(cells.get(method, "skipped") for method in columns)
                print(f"| {name} | {row} | {'> ' * bool(is_bound)}{ratio:.3g} |", flush=True)
        if ratios:
            print(f"\nGeometric mean: {statistics.geometric_mean(ratios):.2f}")


if __name__ == "__main__":
    main()
