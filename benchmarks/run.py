"""Runs the benchmarks, and writes their tables into docs/performance.md and docs/times.svg. Use `make bench [BENCH='ARGUMENTS']`."""
import argparse
import os
import re
import shutil
import sys
import time
from pathlib import Path
from typing import Iterator

import cluster
import costs
import race
import simulation
from launch import BUILD, ROOT, Launcher, require_tuned_blas
from page import fill
from plot import write_plot
from solvers import OURS, Case

RESULTS = BUILD / "bench"
Tables = Iterator[tuple[str, str]]  # each with the name of its place in the page
PRINTED_ONLY = {"later", "long", "sweep"}  # tables for developers, which have no place there


def sized(case: Case, arguments: argparse.Namespace) -> Case:
    return case._replace(cells=max(4, case.cells // (16 if case.dim == 2 else 8) * 2)) if arguments.tiny else case


def speed(launcher: Launcher, arguments: argparse.Namespace) -> Tables:
    races = [race.run_race(launcher, sized(case, arguments), ranks, arguments.repeat) for ranks in arguments.ranks for case in race.CASES]
    (RESULTS / "details.md").write_text(race.details(races) + "\n")
    write_plot(arguments.folder / "times.svg", f"Seconds for set-up and solve, on {races[0].ranks} rank{'s' * (races[0].ranks > 1)}",
               ["fastest peer", *OURS], race.bars(races))
    yield "solves", race.all_solves(races)
    yield "later", race.later_solves(races)
    yield "summary", race.summary(races)


def simulations(launcher: Launcher, arguments: argparse.Namespace) -> Tables:
    yield "simulations", simulation.simulations(launcher, [sized(case, arguments) for case in simulation.CASES], simulation.STEPS)
    yield "long", simulation.long_run(launcher, sized(simulation.LONG_CASE, arguments), 1000)


def growth(launcher: Launcher, arguments: argparse.Namespace) -> Tables:
    pairs = [(sized(small, arguments), sized(large, arguments)) for small, large in costs.GROWTH_PAIRS]
    yield "growth", costs.growth(launcher, pairs, arguments.repeat)


def memory(launcher: Launcher, arguments: argparse.Namespace) -> Tables:
    yield "memory", costs.memory(launcher, [sized(case, arguments) for case in costs.MEMORY_CASES])


def sweep(launcher: Launcher, arguments: argparse.Namespace) -> Tables:
    yield "sweep", costs.sweeps(launcher, [sized(case, arguments) for case in costs.SWEEP_CASES], arguments.ranks)


def traffic(launcher: Launcher, arguments: argparse.Namespace) -> Tables:
    ranks = 2 if arguments.tiny else cluster.TRAFFIC_RANKS
    yield from zip(("traffic", "model"), cluster.traffic(launcher, sized(cluster.TRAFFIC_CASE, arguments), ranks))


def iterations(launcher: Launcher, arguments: argparse.Namespace) -> Tables:
    cases = [sized(case, arguments) for case in cluster.ITERATION_CASES]
    yield "iterations", cluster.iterations(launcher, cases, [1, 2] if arguments.tiny else cluster.ITERATION_RANKS)


PARTS = {part.__name__: part for part in (speed, simulations, memory, growth, sweep, traffic, iterations)}


def machine(blas: str) -> str:
    def search(path: str, pattern: str) -> list[str]:
        return re.findall(pattern, Path(path).read_text()) if Path(path).exists() else []

    version = ".".join(search(f"{os.environ['PETSC_PREFIX']}/include/petscversion.h", r"define PETSC_VERSION_(?:MAJOR|MINOR|SUBMINOR) +(\d+)"))
    processor = next(iter(search("/proc/cpuinfo", r"model name\s*: (.*)")), "an unnamed processor")
    pages = "huge pages" if search("/sys/kernel/mm/transparent_hugepage/enabled", r"\[(always|madvise)\]") else "no huge pages"
    return f"Measured on {os.cpu_count()} cores of {processor}, with PETSc {version or 'of an unknown version'}, {blas} and {pages}."


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}; default: all")
    parser.add_argument("--repeat", type=int, default=2, help="each time is the best of this many runs")
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2], help="for speed and sweep")
    parser.add_argument("--budget", type=float, default=2400, help="seconds after which nothing more is run")
    parser.add_argument("--tiny", action="store_true", help="tiny problems, to try the machinery; writes a copy of the page to build/bench")
    arguments = parser.parse_args()
    if set(arguments.parts) - set(PARTS):
        parser.error(f"the parts are {', '.join(PARTS)}")
    arguments.folder = RESULTS if arguments.tiny else ROOT / "docs"
    return arguments


def main() -> int:
    arguments = parse()
    blas = require_tuned_blas()
    launcher, page = Launcher(arguments.budget), arguments.folder / "performance.md"
    RESULTS.mkdir(parents=True, exist_ok=True)
    if arguments.tiny:
        shutil.copy(ROOT / "docs/performance.md", page)
    fill(page, "machine", machine(blas))
    summary = ""
    for name in arguments.parts or PARTS:
        start = time.monotonic()
        for place, text in PARTS[name](launcher, arguments):
            if place not in PRINTED_ONLY:
                fill(page, place, text)
            print(text, end="\n\n", flush=True)
            summary = text if place == "summary" else summary
        print(f"{name} took {time.monotonic() - start:.0f} s\n", flush=True)
    print(f"{summary}\n\nWrote {page}")
    if launcher.cut_short:
        print(f"{launcher.cut_short} runs ran out of time, so the tables have gaps. Run their parts again, or raise --budget.", file=sys.stderr)
    return int(launcher.cut_short > 0)


if __name__ == "__main__":
    sys.exit(main())
