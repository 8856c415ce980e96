"""The command line. Nothing heavy is imported until a command runs."""

import io
import os
import sys


def main() -> None:
    from lrbench.cli.app import app
    from lrbench.errors import InputError

    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="replace")
    try:
        app(prog_name="lrbench")
    except InputError as error:
        print(f"lrbench: {error}", file=sys.stderr)
        sys.exit(2)
    except KeyboardInterrupt:
        sys.exit(130)
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
    except OSError as error:
        print(f"lrbench: {error}. Check the path, its permissions and the disk.", file=sys.stderr)
        sys.exit(2)
