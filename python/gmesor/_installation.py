"""Which PETSc petsc4py uses. The build runs this file as a script, and the import compares its own answer with that one."""
import importlib.util
import json
import re
from pathlib import Path
from types import ModuleType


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


def main() -> None:
    import petsc4py.lib

    abi = describe_abi(petsc4py.lib.ImportPETSc())  # which does not start MPI, as a cluster's login node may forbid that
    location = {"PETSC_DIR": petsc4py.get_config()["PETSC_DIR"], "PETSC_ARCH": abi["PETSC_ARCH"]}
    print(json.dumps({"abi": abi, "petsc4py": location, "slepc4py": describe_slepc4py()}))


if __name__ == "__main__":
    main()
