"""Has the makefile build the library and gmesor-solve against the PETSc of the installed petsc4py, and puts them into the package."""
import functools
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Iterator

from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

ROOT = Path(__file__).resolve().parent


def version() -> str:
    return ".".join(re.findall(r"#define GMESOR_VERSION_\w+ +(\d+)", (ROOT / "include/petscgmesor.h").read_text()))


@functools.cache
def describe_installation() -> dict[str, dict[str, str]]:
    """Asks a new interpreter, since pip's isolated build hides the installed packages from this one. Exits if petsc4py is missing."""
    unisolated = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "PYTHONNOUSERSITE")}
    beside_petsc = [str(Path(os.environ[root], os.environ.get("PETSC_ARCH", ""), "lib"))
                    for root in ("PETSC_DIR", "SLEPC_DIR") if os.environ.get(root)]
    for environment in (dict(os.environ), unisolated):
        probe = subprocess.run([sys.executable, ROOT / "python/gmesor/_installation.py", *beside_petsc],
                               env=environment, capture_output=True, text=True)
        if probe.returncode == 0:
            description: dict[str, dict[str, str]] = json.loads(probe.stdout.splitlines()[-1])
            return description
    sys.exit(f"{probe.stderr}If petsc4py is on PYTHONPATH, give pip --no-build-isolation.")


def dependencies() -> list[str]:
    """pip fetches a dependency that has no metadata or the wrong version, and for petsc4py that means compiling a second PETSc.

    So an installation stops here, before pip resolves anything, if petsc4py is missing; it leaves out what is there but hidden from
    pip; and it sets no bounds. A source archive needs no PETSc, and lists both.
    """
    names = ["numpy", "petsc4py"]
    if {"dist_info", "bdist_wheel", "editable_wheel"}.isdisjoint(sys.argv):
        return names
    return [name for name in names if name in describe_installation()["known_to_pip"]]


def slepc_directories(installation: dict[str, dict[str, str]]) -> Iterator[str]:
    """From the likeliest to belong to this PETSc to the least. The last leaves the search to pkg-config."""
    petsc = os.path.realpath(installation["petsc4py"]["PETSC_DIR"])
    if os.environ.get("SLEPC_DIR"):
        yield os.environ["SLEPC_DIR"]
    beside = [petsc, petsc.replace("/petscdir/petsc", "/slepcdir/slepc"), installation["slepc4py"].get("SLEPC_DIR")]  # conda, Debian, pip
    for directory in filter(None, beside):
        if any(any(Path(directory, arch, "lib/pkgconfig").glob("[sS][lL][eE][pP]c.pc")) for arch in (installation["petsc4py"]["PETSC_ARCH"], "")):
            yield directory
    yield ""


class BuildWithMake(build_ext):  # type: ignore[misc]
    def get_ext_filename(self, name: str) -> str:
        """A plain library, whose name -dll_append needs as it is."""
        return os.path.join(*name.split(".")) + ".so"

    def build_extension(self, extension: Extension) -> None:
        installation = describe_installation()
        out = os.path.relpath(self.build_temp, ROOT)  # relative, as make cannot bear a space in a target
        settings = {**installation["petsc4py"], "SLEPC_DIR": next(slepc_directories(installation)), "OUT": out}
        # Only PETSc's own compiler is sure to bring its MPI. -B, since objects from an earlier build may be for another PETSc.
        environment = {name: value for name, value in os.environ.items() if name not in ("CC", "MAKEFLAGS")}
        command = ["make", "-B", f"-j{os.cpu_count() or 1}", *(f"{name}={value}" for name, value in settings.items()), "package"]
        try:
            subprocess.run(command, cwd=ROOT, env=environment, check=True)
        except (OSError, subprocess.CalledProcessError) as error:
            sys.exit(f"gmesor needs make, pkg-config, a C compiler, and the development files of PETSc, SLEPc and zlib: {error}")
        built = ROOT / out / "build/package"
        (built / "libgmesor.json").write_text(json.dumps({**installation["abi"], "gmesor": version()}))
        self.built_files = sorted(built.iterdir())
        self.copy_built_files(Path(self.get_ext_fullpath(extension.name)).parent)

    def copy_extensions_to_source(self) -> None:
        """For an editable installation."""
        self.copy_built_files(ROOT / "python/gmesor")

    def copy_built_files(self, package: Path) -> None:
        package.mkdir(parents=True, exist_ok=True)
        for file in self.built_files:
            (package / file.name).unlink(missing_ok=True)  # a running program may have it mapped
            shutil.copy(file, package)


setup(version=version(), install_requires=dependencies(), ext_modules=[Extension("gmesor.libgmesor", sources=[])],
      cmdclass={"build_ext": BuildWithMake})
