"""Runs the benchmarks and writes Markdown tables and a plot to build/bench. Use `make bench [BENCH='PARTS --repeat N']`."""
import argparse
import json
import os
import shlex
import signal
import subprocess
from pathlib import Path
from typing import Iterator, Optional

from plot import write_plot
from solvers import CASES, OURS, Case, peers, sweep_options

BUILD = Path(os.environ["OUT"]) / "build"
RESULTS = BUILD / "bench"
Result = dict[str, float]


def launch(program: str, case: Case, options: str, ranks: int, limit: float) -> Optional[Result]:
    command = f"{os.environ['MPIEXEC']} -n {ranks} {BUILD}/benchmarks/{program} {case.options()} {options}"
    with subprocess.Popen(shlex.split(command), stdin=subprocess.DEVNULL, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL,
                          text=True) as process:
        try:
            output = process.communicate(timeout=limit)[0]
        except subprocess.TimeoutExpired:
            process.send_signal(signal.SIGTERM)  # mpiexec passes this on to its ranks
            process.communicate()
            return None
    lines = [line for line in output.splitlines() if line.startswith("{")]
    return json.loads(lines[0]) if lines else None


def total(result: Result) -> float:
    return result["set_up"] + result["solve"]


def solve(case: Case, options: str, ranks: int, repeat: int, limit: float = 300) -> Optional[Result]:
    """The fastest of several runs, or None if the first is too slow or misses the tolerance."""
    runs = []
    for _ in range(repeat):
        result = launch("solve", case, options, ranks, limit)
        if not result or result["residual"] > 1e-7:
            break
        runs.append(result)
    return min(runs, key=total) if runs else None


def row(*cells: object) -> str:
    return "| " + " | ".join(map(str, cells)) + " |"


def header(*cells: str) -> str:
    return row(*cells) + "\n" + "|---" * len(cells) + "|"


def race(case: Case, ranks: int, arguments: argparse.Namespace) -> dict[str, Optional[Result]]:
    """Every peer runs once, and the fastest is repeated as ours are."""
    rivals = peers(case)
    results: dict[str, Optional[Result]] = {}
    for name, options in rivals.items():
        fastest = min((total(result) for result in results.values() if result), default=30.0)
        results[name] = solve(case, options, ranks, 1, max(arguments.limit, fastest + 2))
    finished = {name: result for name, result in results.items() if result}
    if finished:
        best = min(finished, key=lambda name: total(finished[name]))
        results[best] = min(finished[best], solve(case, rivals[best], ranks, arguments.repeat - 1) or finished[best], key=total)
    return results | {name: solve(case, options, ranks, arguments.repeat) for name, options in OURS.items()}


def compare(arguments: argparse.Namespace) -> Iterator[str]:
    details = [header("Problem", "Ranks", "Solver", "Iterations", "Set-up (s)", "Solve (s)", "Estimate (s)", "Peak (MB)")]
    bars = {}
    yield header("Problem", "Ranks", "Fastest peer", *OURS)
    for ranks in arguments.ranks:
        for case in CASES:
            results = race(case, ranks, arguments)
            for name, r in results.items():
                figures = [f"{r[key]:.3g}" for key in ("steps", "set_up", "solve", "estimate", "megabytes")] if r else ["-"] * 5
                details.append(row(case.name(), ranks, name, *figures))
            finished = {name: r for name, r in results.items() if r}
            best = min((name for name in finished if name not in OURS), key=lambda name: total(finished[name]), default="none")
            shown = {name: f"{total(r):.2f} s, {r['steps']} its, {r['megabytes']} MB" for name, r in finished.items()}
            yield row(case.name(), ranks, f"{best}: {shown.get(best, '')}", *(shown.get(name, "failed") for name in OURS))
            if ranks == arguments.ranks[0]:
                bars[case.name()] = [total(finished[name]) if name in finished else None for name in (best, *OURS)]
    (RESULTS / "details.md").write_text("\n".join(details) + "\n")
    write_plot(RESULTS / "times.svg", f"Set-up plus solve in seconds, on {arguments.ranks[0]} rank(s)", ["fastest peer", *OURS], bars)


def sweep(arguments: argparse.Namespace) -> Iterator[str]:
    yield header("Problem", "Ranks", "Ours (ms)", "Generic kernels (ms)", "PCFIELDSPLIT (ms)", "Speed-up", "GB/s", "Triad GB/s")
    for case in (Case("staggered", 2, 512), Case("staggered", 3, 56), Case("q1q1", 2, 384), Case("q1q1", 3, 32)):
        for ranks in arguments.ranks:
            r = launch("sweep", case, sweep_options(case), ranks, 300)
            if r:
                yield row(case.name(), ranks, *(f"{1e3 * r[key]:.1f}" for key in ("ours", "generic", "peer")),
                          f"{r['peer'] / r['ours']:.1f}", f"{r['bytes'] / r['ours'] / 1e9:.1f}", f"{r['triad'] / 1e9:.1f}")


def scaling(arguments: argparse.Namespace) -> Iterator[str]:
    yield header("Problem", "Solver", "Unknowns", "Iterations", "Time", "Peak memory", "Estimate's share")
    small, large = Case("staggered", 2, 256), Case("staggered", 2, 810)
    for name, options in OURS.items():
        a, b = (solve(case, options, 1, arguments.repeat) for case in (small, large))
        if a and b:
            yield row(small.name(), name, f"x{b['size'] / a['size']:.1f}", f"{a['steps']}, {b['steps']}",
                      f"x{total(b) / total(a):.1f}", f"x{b['megabytes'] / a['megabytes']:.1f}",
                      ", ".join(f"{r['estimate'] / total(r):.0%}" for r in (a, b)))


def cluster(_: argparse.Namespace) -> Iterator[str]:
    counts = (1, 2, 4, 8, 16)
    yield header("Solver", "Transfers", *(f"{count} ranks" for count in counts), "Reductions", "Messages")
    for name, options in OURS.items():
        for coarsening in ("geometric", "algebraic"):
            chosen = f"{options} -pc_{name}_coarsening {coarsening}"
            runs = [solve(Case("staggered", 2, 256), chosen, count, 1) for count in counts]
            last = runs[-1]
            traffic = [f"{last['reductions'] / last['steps']:.1f}", f"{last['messages'] / last['steps'] / 16:.0f}"] if last else []
            yield row(name, coarsening, *(r["steps"] if r else "failed" for r in runs), *traffic)


def main() -> None:
    parts = {part.__name__: part for part in (compare, sweep, scaling, cluster)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; default: all")
    parser.add_argument("--repeat", type=int, default=3)
    parser.add_argument("--ranks", type=int, nargs="+", default=[1, 2])
    parser.add_argument("--limit", type=float, default=5, help="seconds after which a peer is stopped, if another was faster")
    arguments = parser.parse_args()
    if set(arguments.parts) - set(parts):
        parser.error(f"the parts are {', '.join(parts)}")
    RESULTS.mkdir(parents=True, exist_ok=True)
    for name in arguments.parts or parts:
        with open(RESULTS / f"{name}.md", "w") as file:
            for line in parts[name](arguments):
                print(line, flush=True)
                print(line, file=file)
        print()
    print(f"Tables and plot: {RESULTS}")


if __name__ == "__main__":
    main()
