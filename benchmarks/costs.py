"""What the plugin costs by itself: one sweep, its memory, and the growth with the size."""
from launch import Launcher
from page import MISSING, table
from race import faster
from solvers import NEVER, OURS, Case, sweep_options

SWEEP_CASES = [Case("staggered", 2, 512), Case("staggered", 3, 56), Case("q1q1", 2, 384), Case("q1q1", 3, 32)]
MEMORY_CASES = [Case(kind, dim, cells) for dim, cells in ((2, 112), (3, 12)) for kind in ("p2p1", "oseen", "solid")]
GROWTH_PAIRS = [(Case("staggered", 2, 256), Case("staggered", 2, 810)), (Case("staggered", 3, 32), Case("staggered", 3, 69))]


def sweeps(launcher: Launcher, cases: list[Case], rank_counts: list[int]) -> str:
    """A third of a call of three sweeps from a nonzero guess. The bandwidth counts the least that a sweep must move, beside a STREAM triad's."""
    def cells(case: Case, ranks: int) -> list[str]:
        r = launcher.run("sweep", f"{case.options()} {sweep_options(case)}", ranks).get("sweep")
        if not r:
            return [MISSING] * 5
        return [*(f"{1e3 * r[key]:.1f}" for key in ("ours", "generic", "peer")), f"{r['peer'] / r['ours']:.1f}",
                f"{r['bytes'] / r['ours'] / 1e9:.0f} of {r['triad'] / 1e9:.0f}"]

    return table(["Problem", "Ranks", "Ours (ms)", "Generic kernels (ms)", "PCFIELDSPLIT (ms)", "Speed-up", "GB/s, of the triad's"],
                 ([case.name(), ranks, *cells(case, ranks)] for case in cases for ranks in rank_counts))


def memory(launcher: Launcher, cases: list[Case]) -> str:
    def cells(case: Case) -> list[str]:
        once, again = (launcher.run("solve", f"{case.options()} {options} -held").get("memory")
                       for options in (OURS["gmesor"], f"{NEVER['gmesor']} -again"))
        if not (once and again and once["held"]):
            return [MISSING] * 4
        return [f"{once['matrix']:.0f}", f"{once['held']:.0f}", *(f"{run['held'] / run['matrix']:.2f}" for run in (once, again))]

    return table(["Problem", "AIJ matrix (MB)", "`gmesor` (MB)", "Ratio", "Ratio after new values"],
                 ([case.name(), *cells(case)] for case in cases))


def growth(launcher: Launcher, pairs: list[tuple[Case, Case]], repeat: int) -> str:
    def fastest(commands: list[str]) -> list[dict[str, float]]:
        runs: list[dict[str, dict[str, float]]] = [{} for _ in commands]
        for _ in range(repeat):
            runs = [faster(run, launcher.run("solve", command)) for run, command in zip(runs, commands)]
        return [run["first"] | {"product": run["first"]["seconds"] / run["first"]["products"]} for run in runs] if all(runs) else []

    def ratio(runs: list[dict[str, float]], key: str) -> str:
        return f"×{runs[1][key] / runs[0][key]:.1f}" if runs else MISSING

    def cells(pair: tuple[Case, Case], options: str) -> list[str]:
        plain = fastest([f"{case.options()} {options}" for case in pair])
        touched = fastest([f"{case.options()} {options} -touch_heap {run['megabytes']:.0f}" for case, run in zip(pair, plain)])
        return [ratio(plain, "size"), ratio(plain, "seconds"), ratio(touched, "seconds"), ratio(touched, "product"), ratio(plain, "megabytes"),
                ", ".join(str(run["steps"]) for run in plain) or MISSING]

    return table(["Problem", "Solver", "Unknowns", "Time", "Time without first touch", "One `MatMult`", "Peak memory", "Iterations"],
                 ([f"{pair[0].name()} to {pair[1].name().split()[-1]}", f"`{name}`", *cells(pair, options)]
                  for pair in pairs for name, options in OURS.items()))
