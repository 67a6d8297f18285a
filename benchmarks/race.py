"""The plugin against the fastest of its peers: a first solve, new values, a new right-hand side, and memory."""
from statistics import geometric_mean
from typing import NamedTuple, Optional

from launch import Launcher, Result
from page import MISSING, table
from solvers import NEVER, OURS, Case, peers

CASES = [Case("staggered", 2, 256), Case("staggered", 3, 32, 100), Case("q1q1", 2, 256, 1000), Case("q1q1", 3, 24),
         Case("p2p1", 2, 112), Case("p2p1", 3, 12), Case("darcy", 3, 32), Case("oseen", 3, 12), Case("solid", 3, 12)]
FIRST_LIMIT = 10  # seconds for a first solve, until some peer has finished
GRACE = 1.25  # a peer is stopped at this multiple of the time that it must beat, which is more than runs differ by
Solves = dict[str, Result]


class Race(NamedTuple):
    case: Case
    ranks: int
    solves: dict[str, Solves]  # by solver, and then "first", "load", "values" or "further"
    fastest: str
    fastest_iterative: str

    def figure(self, solver: str, solve: str, key: str = "seconds") -> Optional[float]:
        return self.solves.get(solver, {}).get(solve, {}).get(key)

    def speed_up(self, solver: str, solve: str) -> Optional[float]:
        return ratio(self.figure(self.fastest, solve), self.figure(solver, solve))


def ratio(top: Optional[float], bottom: Optional[float]) -> Optional[float]:
    return top / bottom if top and bottom else None


def shown(value: Optional[float], form: str = ".2f") -> str:
    return MISSING if value is None else format(value, form)


def faster(before: Solves, after: Solves, key: str = "seconds") -> Solves:
    return {name: min((run[name] for run in (before, after) if name in run), key=lambda result: result[key]) for name in before | after}


def run_race(launcher: Launcher, case: Case, ranks: int, repeat: int) -> Race:
    """Every peer tries the first solve. The fastest then does all the solves as often as the plugin does."""
    rivals = {peer.name: peer for peer in peers(case, ranks)}
    solves: dict[str, Solves] = {}

    def leader(may_factor: bool) -> tuple[float, str]:
        times = [(run["first"]["seconds"], name) for name, run in solves.items() if run and (may_factor or not rivals[name].factors)]
        return min(times, default=(FIRST_LIMIT / GRACE, ""))

    def solve(options: str, limit: float) -> Solves:
        return launcher.run("solve", f"{case.options()} {options} -time_limit {limit}", ranks)

    for name, peer in rivals.items():
        solves[name] = solve(peer.options, GRACE * leader(peer.factors)[0])
    fastest, iterative = leader(True)[1], leader(False)[1]
    for name, options in (({fastest: rivals[fastest].options} if fastest else {}) | OURS).items():
        for _ in range(repeat):
            solves[name] = faster(solves.get(name, {}), solve(f"{options} -again", FIRST_LIMIT))
    for _ in range(repeat):
        solves["never"] = faster(solves.get("never", {}), solve(f"{NEVER['gmesor']} -again", FIRST_LIMIT), "set_up")
    return Race(case, ranks, solves, fastest, iterative)


def all_solves(races: list[Race]) -> str:
    """For the first number of ranks, like the figure."""
    def first(race: Race, solver: str) -> str:
        seconds = race.figure(solver, "first")
        return f"{seconds:.2f} s ({race.figure(solver, 'first', 'steps')})" if seconds else MISSING

    def cells(race: Race) -> list[str]:
        later = (", ".join(shown(race.figure(solver, solve)) for solver in (race.fastest, "gmesor")) for solve in ("values", "load"))
        memory = ", ".join(shown(race.figure(solver, "first", "megabytes"), ".0f") for solver in (race.fastest_iterative, "gmesor"))
        return [f"{race.fastest} {first(race, race.fastest)}", f"{first(race, 'gmesor')}, ×{shown(race.speed_up('gmesor', 'first'))}", *later, memory]

    ranks = races[0].ranks
    heads = ["First solve: fastest peer", "`gmesor`", "New values (s)", "New right-hand side (s)", "Memory (MB)"]
    return table([f"Problem on {ranks} rank{'s' * (ranks > 1)}", *heads], ([race.case.name(), *cells(race)] for race in races if race.ranks == ranks))


def later_solves(races: list[Race]) -> str:
    """For the fastest peer and each of our types, also in products with the matrix. The shares are for the first new values, and the next."""
    def cells(race: Race) -> list[str]:
        times = [", ".join(f"{shown(race.figure(solver, solve))} = {shown(race.figure(solver, solve, 'products'), 'g')}"
                           for solver in (race.fastest, *OURS)) for solve in ("values", "load")]
        shares = (ratio(race.figure("never", solve, "set_up"), race.figure("never", "first", "set_up")) for solve in ("values", "further"))
        return [times[0], ", ".join(shown(share, ".0%") for share in shares), times[1]]

    return table(["Problem", "Ranks", "New values (s = products)", "Set-up over the first, under `never`", "New right-hand side (s = products)"],
                 ([race.case.name(), race.ranks, *cells(race)] for race in races))


def summary(races: list[Race]) -> str:
    def cell(ranks: int, solver: str, solve: str) -> str:
        gains = [race.speed_up(solver, solve) for race in races if race.ranks == ranks]
        known = [gain for gain in gains if gain]
        absent = f" ({len(gains) - len(known)} of {len(gains)} missing)" if len(known) < len(gains) else ""
        return f"{geometric_mean(known):.2f}, {min(known):.2f}{absent}" if known else MISSING

    return table(["Speed-up: geometric mean, worst", "Ranks", "First solve", "New values", "New right-hand side"],
                 ([f"`{solver}`", ranks, *(cell(ranks, solver, solve) for solve in ("first", "values", "load"))]
                  for solver in OURS for ranks in sorted({race.ranks for race in races})))


def details(races: list[Race]) -> str:
    keys = ("size", "steps", "set_up", "seconds", "products", "megabytes")
    return table(["Problem", "Ranks", "Solver", "Unknowns", "Iterations", "Set-up (s)", "Total (s)", "Total (products)", "Peak (MB)"],
                 ([race.case.name(), race.ranks, solver, *(shown(race.figure(solver, "first", key), "g") for key in keys)]
                  for race in races for solver in race.solves))


def bars(races: list[Race]) -> dict[str, list[Optional[float]]]:
    return {race.case.name(): [race.figure(solver, "first") for solver in (race.fastest, *OURS)] for race in races if race.ranks == races[0].ranks}
