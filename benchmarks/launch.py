"""Runs the benchmarks' programs on fair terms, and within a budget of time."""
import json
import os
import re
import shlex
import subprocess
import sys
import time
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
BUILD = Path(os.environ["OUT"]) / "build"
Result = dict[str, float]

# Huge pages for every solver, and no pause while Open MPI ends a run that was stopped.
ENVIRONMENT = dict(os.environ, GLIBC_TUNABLES="glibc.malloc.hugetlb=1", OMPI_MCA_odls_base_sigkill_timeout="0")


def tuned_blas() -> str:
    """The name of the tuned BLAS that the programs load, if there is one."""
    libraries = re.findall(r"=> (\S+)", subprocess.check_output(["ldd", BUILD / "benchmarks/solve"], text=True))
    paths = " ".join(os.path.realpath(path).lower() for path in libraries)
    return next((name for name in ("OpenBLAS", "MKL", "BLIS", "ATLAS", "ARMPL", "LibSci") if re.search(rf"/(lib)?{name.lower()}", paths)), "")


def require_tuned_blas() -> str:
    if not tuned_blas():
        subprocess.run([ROOT / "scripts/install-packages", "libopenblas0-serial"], check=False)
    return tuned_blas() or sys.exit("The peers need a tuned BLAS, such as OpenBLAS, but PETSc loads none.")


class Launcher:
    def __init__(self, budget: float) -> None:
        self.deadline = time.monotonic() + budget
        self.cut_short = 0

    def seconds_left(self) -> float:
        return self.deadline - time.monotonic()

    def run(self, program: str, options: str, ranks: int = 1, limit: float = 60) -> dict[str, Result]:
        """What the program printed, by name. A solve that missed its tolerance is left out, and so is all that the time did not allow."""
        if self.seconds_left() <= 0:
            self.cut_short += 1
            return {}
        command = shlex.split(f"{os.environ['MPIEXEC']} -n {ranks} {shlex.quote(str(BUILD / 'benchmarks' / program))} {options}")
        with subprocess.Popen(command, env=ENVIRONMENT, stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.PIPE,
                              text=True) as process:
            try:
                output, errors = process.communicate(timeout=min(limit, self.seconds_left()))
            except subprocess.TimeoutExpired:
                self.cut_short += 1
                process.terminate()  # mpiexec passes this on to its ranks
                output, errors = process.communicate()
        if "PETSC ERROR" in errors:
            print(f"Failed: {shlex.join(command)}", *errors.splitlines()[1:3], sep="\n  ", file=sys.stderr)
        lines = (json.loads(line) for line in output.splitlines() if line.startswith("{"))
        return {line.pop("name"): line for line in lines if line.get("residual", 0) < 1e-7}
