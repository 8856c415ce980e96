"""The command line. Nothing heavy is imported until a command runs."""

import io
import os
import sys
from pathlib import Path

from lrbench.errors import InputError, require


def refuse_empty(path: Path | None) -> Path | None:
    """Check `--data` as the command line is parsed, before any solver is loaded."""
    if path is not None and path.is_file():
        require(path.stat().st_size, f"{path.name} is empty.")
    return path


def main() -> None:
    from lrbench.cli.app import app

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="lrbench")
    except InputError as error:
        print(f"lrbench: {error}", file=sys.stderr)
        sys.exit(2)
    except MemoryError:
        print("lrbench: out of memory. Give a smaller input, or free some.", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        print(f"lrbench: {error}. Check the path, its permissions and the disk.", file=sys.stderr)
        sys.exit(2)


def program() -> None:
    """`main`, as a process of its own, which it is free to fork."""
    solves = sys.argv[1:2] == ["solve"] and not {"-h", "--help"} & set(sys.argv)
    if solves and sys.platform == "linux":
        from lrbench.cli.supervision import continue_in_child

        continue_in_child()
    main()
