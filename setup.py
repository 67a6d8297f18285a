"""Has the makefile build the library and gmesor-solve against the PETSc of the installed petsc4py, and puts them into the package."""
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


def describe_installation() -> dict[str, dict[str, str]]:
    """Asks a new interpreter, since pip's isolated build hides the installed packages from this one."""
    unisolated = {name: value for name, value in os.environ.items() if name not in ("PYTHONPATH", "PYTHONNOUSERSITE")}
    unisolated["PYTHONPATH"] = os.pathsep.join(str(Path(os.environ[root], os.environ.get("PETSC_ARCH", ""), "lib"))
                                               for root in ("PETSC_DIR", "SLEPC_DIR") if os.environ.get(root))
    for environment in (dict(os.environ), unisolated):
        probe = subprocess.run([sys.executable, ROOT / "python/gmesor/_installation.py"], env=environment, capture_output=True, text=True)
        if probe.returncode == 0:
            description: dict[str, dict[str, str]] = json.loads(probe.stdout.splitlines()[-1])
            return description
    sys.exit(f"{probe.stderr}\ngmesor builds against the PETSc of petsc4py, which {sys.executable} cannot import. Install it first. "
             "If it is on PYTHONPATH, add --no-build-isolation; if it is the system's, make the venv with --system-site-packages.")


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


setup(version=version(), ext_modules=[Extension("gmesor.libgmesor", sources=[])], cmdclass={"build_ext": BuildWithMake})
