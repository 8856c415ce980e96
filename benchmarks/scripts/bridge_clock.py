"""Print what the harness measures for a method that sleeps 10 ms a step, in each language.

    python benchmarks/scripts/bridge_clock.py

A language whose interpreter is absent is shown as skipped.
"""

import tempfile
from pathlib import Path

import lrbench

STEPS = 50
FILES = {
    "sleeper.m": """% lrbench: solves=Completion
function sleeper(task, report, options)
  while true
    report(rand(task.shape(1), task.rank), rand(task.shape(2), task.rank));
    pause(0.01);
  end
end
""",
    "sleeper.R": """# lrbench: solves=Completion
sleeper <- function(task, report, options) {
  factor <- function(n) matrix(runif(n * task$rank), n)
  repeat {
    report(factor(task$shape[1]), factor(task$shape[2]))
    Sys.sleep(0.01)
  }
}
""",
}

if __name__ == "__main__":
    print("| method | a step |\n| --- | --- |")
    with tempfile.TemporaryDirectory() as folder:
        for name, text in FILES.items():
            (file := Path(folder, name)).write_text(text)
            runs = lrbench.run("completion:n=200", str(file), trials=3, max_iter=STEPS)
            step = (runs.seconds / runs.iterations).median()
            figure = "skipped" if (runs.status == "skipped").all() else f"{1e3 * step:.2f} ms"
            print(f"| {name} | {figure} |")
