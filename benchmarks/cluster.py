"""What oversubscribed ranks can show of a cluster: iterations, traffic, and a model of weak scaling that rests on them."""
from math import log2
from typing import Optional

from launch import Launcher, Result
from page import MISSING, table
from solvers import Case, gamg, prefixed

ITERATION_CASES = [Case("staggered", 2, 128), Case("staggered", 3, 24)]
ITERATION_RANKS = [1, 4, 16, 64]
TRAFFIC_CASE = Case("staggered", 2, 256)
TRAFFIC_RANKS = 16
PLAIN = {"gmesor": "-pc_type gmesor -pc_gmesor_fallback none", "gmesormg": "-pc_type gmesormg -pc_gmesormg_fallback none"}

# The model's network, as docs/performance.md states it.
LATENCY = 2e-6
BANDWIDTH = 5e9
MODEL_RANKS = [100, 1000, 10000]


def count(launcher: Launcher, runs: list[str], ranks: int) -> list[Optional[Result]]:
    options = " ".join(prefixed(f"run{k}_", run) for k, run in enumerate(runs))
    results = launcher.run("traffic", f"-runs {len(runs)} {options}", ranks, limit=120)
    return [results.get(f"run{k}_") for k in range(len(runs))]


def iterations(launcher: Launcher, cases: list[Case], rank_counts: list[int]) -> str:
    rows = [(case, name) for case in cases for name in PLAIN]
    runs = [f"{case.options()} {PLAIN[name]} -pc_{name}_coarsening {transfers}" for case, name in rows for transfers in ("geometric", "algebraic")]
    columns = [[result["steps"] if result else MISSING for result in count(launcher, runs, ranks)] for ranks in rank_counts]
    return table(["Problem", "Solver", *(f"{ranks} rank{'s' * (ranks > 1)}" for ranks in rank_counts)],
                 ([case.name(), f"`{name}`", *(f"{column[2 * k]}, {column[2 * k + 1]}" for column in columns)]
                  for k, (case, name) in enumerate(rows)))


def modelled_iteration(alone: Result, shared: Result, shared_ranks: int, ranks: int) -> float:
    """Seconds for an iteration in 2D, when each of `ranks` holds what one rank did alone."""
    levels = log2(ranks * alone["size"]) / log2(shared["size"])
    edge = shared_ranks ** 0.5
    return (alone["seconds"] + LATENCY * (shared["most_messages"] * levels + shared["reductions"] * 2 * log2(ranks))
            + shared["most_bytes"] * edge / BANDWIDTH)


def traffic(launcher: Launcher, case: Case, ranks: int) -> tuple[str, str]:
    """The counts, and the model."""
    solvers = {f"`{name}`": options for name, options in PLAIN.items()} | {"PCFIELDSPLIT with GAMG": gamg(case).options}
    runs = [f"{case.options()} {options}" for options in solvers.values()]
    counts, model = [], []
    for name, alone, shared in zip(solvers, count(launcher, runs, 1), count(launcher, runs, ranks)):
        if not (alone and shared):
            counts.append([name, *[MISSING] * 4])
            model.append([name, *[MISSING] * (1 + len(MODEL_RANKS))])
            continue
        counts.append([name, f"{shared['steps']}", f"{shared['messages']:.0f} ({shared['most_messages']:.0f})",
                       f"{shared['bytes'] / 1e3:.0f} ({shared['most_bytes'] / 1e3:.0f})", f"{shared['reductions']:.1f}"])
        serial = alone["steps"] * alone["seconds"]
        times = (shared["steps"] * modelled_iteration(alone, shared, ranks, many) for many in MODEL_RANKS)
        model.append([name, f"{serial:.3f} s", *(f"{seconds:.3f} s ({serial / seconds:.0%})" for seconds in times)])
    return (table([f"{case.name()} on {ranks} ranks", "Iterations", "Messages", "Kilobytes", "Reductions"], counts),
            table(["Solver", "1 rank, measured", *(f"{many:,} ranks, modelled" for many in MODEL_RANKS)], model))
