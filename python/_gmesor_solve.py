"""The command gmesor-solve. It is outside the package, whose import would start MPI before the tool does."""
import os
import signal
import sys
from pathlib import Path


def main() -> None:
    """Replaces this process, so that mpiexec deals with the tool itself."""
    tool = Path(__file__).resolve().with_name("gmesor") / "gmesor-solve"
    for number in (signal.SIGPIPE, signal.SIGXFSZ):  # Python ignores these, and the tool would inherit that
        signal.signal(number, signal.SIG_DFL)
    try:
        os.execv(tool, [str(tool), *sys.argv[1:]])
    except OSError as error:
        sys.exit(f"gmesor-solve: cannot run {tool}: {error.strerror}. Install the package again with pip.")
