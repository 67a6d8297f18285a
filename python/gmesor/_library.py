"""Loads libgmesor.so, once it is known to belong to the PETSc that is running."""
import ctypes
import json
import os
import sys
from pathlib import Path

from ._installation import advise, describe_abi

try:
    import petsc4py

    # Does nothing if PETSc has started; without it, a later petsc4py.init(sys.argv) would come too late. Under `python -c` or `-m`,
    # that flag stands in for the program's name, and PETSc would warn of it as an unused option.
    petsc4py.init([sys.executable, *sys.argv[1:]] if sys.argv and sys.argv[0].startswith("-") else sys.argv)
    from petsc4py import PETSc as PETSc
except ImportError as error:
    raise type(error)(advise(error), name=error.name) from None

PATH = Path(__file__).resolve().with_name("libgmesor.so")
REBUILD = "Build it for this one: pip install --force-reinstall --no-deps --no-cache-dir, with gmesor's source."


class _SymbolInfo(ctypes.Structure):
    _fields_ = [("file", ctypes.c_char_p), ("base", ctypes.c_void_p), ("name", ctypes.c_char_p), ("address", ctypes.c_void_p)]


def _provider(library: ctypes.CDLL, symbol: str) -> str:
    """The file in which a library or its dependencies define a symbol."""
    info = _SymbolInfo()
    ctypes.CDLL(None).dladdr(getattr(library, symbol), ctypes.byref(info))
    return os.path.realpath(os.fsdecode(info.file))


def _read_record() -> dict[str, str]:
    """What setup.py noted of the build: gmesor's version, and the traits of its PETSc."""
    try:
        record: dict[str, str] = json.loads(PATH.with_suffix(".json").read_text())
    except FileNotFoundError:
        raise ImportError(f"{PATH} has not been built. Install the package with pip.") from None
    return record


def _check_record(built: dict[str, str]) -> None:
    """Two builds of PETSc may have one soname, and then the loader takes either for the other."""
    differences = [f"{key} {built.get(key)!r}, not {value!r}" for key, value in describe_abi(PETSc).items() if built.get(key) != value]
    if differences:
        raise ImportError(f"gmesor was built for another PETSc than petsc4py's ({'; '.join(differences)}). {REBUILD}")


def _check_linkage(library: ctypes.CDLL) -> None:
    """With another soname, the loader brings in a second PETSc, which nothing has started."""
    running = _provider(ctypes.CDLL(PETSc.__file__), "PetscInitialize")
    linked = _provider(library, "PetscInitialize")
    if linked != running:
        raise ImportError(f"gmesor was built for another PETSc ({linked}) than petsc4py's ({running}). {REBUILD}")
    slepc = _provider(library, "SlepcInitialize")
    if _provider(ctypes.CDLL(slepc), "PetscInitialize") != running:
        raise ImportError(f"gmesor's SLEPc ({slepc}) was built for another PETSc than petsc4py's ({running}). Set SLEPC_DIR. {REBUILD}")


def _load() -> ctypes.CDLL:
    try:
        library = ctypes.PyDLL(str(PATH))  # keeps the interpreter lock, since PETSc may call back into Python
    except OSError as error:
        raise ImportError(f"gmesor does not load, so it was probably built for another PETSc ({error}). {REBUILD}") from None
    _check_linkage(library)
    return library


_record = _read_record()
_check_record(_record)
_library = _load()
VERSION = _record["gmesor"]


def call(function: str, *arguments: object) -> None:
    """Calls the library, and raises what petsc4py would."""
    code = getattr(_library, function)(*arguments)
    if code:
        raise PETSc.Error(code)
