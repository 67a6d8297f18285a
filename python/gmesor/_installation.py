"""Which PETSc petsc4py uses. The build runs this file as a script, and the import compares its own answer with that one."""
import importlib.metadata
import importlib.util
import json
import re
import sys
from pathlib import Path
from types import ModuleType


def advise(error: ImportError) -> str:
    """What to do when petsc4py does not import."""
    return f"""gmesor needs petsc4py, which {sys.executable} cannot import ({error}).
Install it in one of these ways, and then install gmesor:
  Debian: sudo apt-get install python3-petsc4py petsc-dev slepc-dev
          Only /usr/bin/python3 sees it, and a venv made from that with --system-site-packages.
  conda:  conda install -c conda-forge petsc4py slepc c-compiler make pkg-config zlib
  pip:    pip install petsc slepc petsc4py
          This compiles a PETSc of its own, so use it only if you have none."""


def describe_abi(petsc: ModuleType) -> dict[str, str]:
    """What two builds of PETSc must share for one library to suit both. The library reads PETSc's private structures."""
    return {"version": "{}.{}".format(*petsc.Sys.getVersion()),
            "scalars": petsc.ScalarType.__name__,
            "indices": petsc.IntType.__name__,
            "PETSC_ARCH": getattr(petsc, "__arch__", "")}


def describe_slepc4py() -> dict[str, str]:
    """From its file, since older versions have no get_config()."""
    spec = importlib.util.find_spec("slepc4py")
    files = Path(spec.origin).parent.glob("lib/slepc.cfg") if spec and spec.origin else ()
    return dict(pair for file in files for pair in re.findall(r"(\w+) *= *(.*)", file.read_text()))


def describe_metadata(*names: str) -> dict[str, str]:
    """The versions of those distributions that pip can see."""
    return {name: found.version for name in names for found in importlib.metadata.distributions(name=name)}


def main() -> None:
    """The arguments are further places to look for petsc4py, of which pip knows nothing."""
    known_to_pip = describe_metadata("numpy", "petsc4py")
    sys.path += sys.argv[1:]
    try:
        import petsc4py.lib

        abi = describe_abi(petsc4py.lib.ImportPETSc())  # which does not start MPI, as a cluster's login node may forbid that
    except ImportError as error:
        sys.exit(advise(error))
    location = {"PETSC_DIR": petsc4py.get_config()["PETSC_DIR"], "PETSC_ARCH": abi["PETSC_ARCH"]}
    print(json.dumps({"abi": abi, "petsc4py": location, "slepc4py": describe_slepc4py(), "known_to_pip": known_to_pip}))


if __name__ == "__main__":
    main()
