"""Whole simulations, against the best that an expert gets from a peer by keeping its set-up or by PETSc's POD guess."""
from typing import NamedTuple, Optional

from launch import Launcher, Result
from page import MISSING, table
from solvers import NEVER, OURS, Case, peers

CASES = [Case("p2p1", 2, 64), Case("p2p1", 3, 9)]
LONG_CASE = Case("p2p1", 2, 40)
STEPS = 30
FIRST_LIMIT = 20  # seconds for a simulation, until some peer has finished


class Script(NamedTuple):
    name: str
    options: str
    one_matrix: bool


SCRIPTS = [Script("One matrix, unrelated loads", "-rough", True), Script("One matrix, a moving load", "", True),
           Script("Viscosity drifts by 1.5", "-growth 1.5 -period 60", False), Script("Viscosity swings by 100", "-growth 100 -period 15", False)]


def run(launcher: Launcher, case: Case, options: str, limit: float = FIRST_LIMIT) -> Optional[Result]:
    return launcher.run("simulate", f"{case.options()} {options} -time_limit {limit}").get("simulation")


def fastest_peer(launcher: Launcher, case: Case, script: Script, steps: int) -> tuple[str, Optional[Result]]:
    """The factorisations come first, as they end soonest if they lose."""
    ways = [(", POD", "-ksp_guess_type pod"), ("", "")] if script.one_matrix else [(", kept", f"-lag {steps}"), (", lag 4", "-lag 4"), ("", "")]
    name = ""
    best: Optional[Result] = None
    for peer in sorted(peers(case, 1), key=lambda peer: peer.name != "MUMPS"):
        for note, extra in ways:
            options = f"-steps {steps} {script.options} {peer.options} -ksp_max_it 200 {extra}"
            result = run(launcher, case, options, best["seconds"] if best else FIRST_LIMIT)
            if result and (not best or result["seconds"] < best["seconds"]):
                name, best = peer.name + note, result
    return name, best


def simulations(launcher: Launcher, cases: list[Case], steps: int) -> str:
    def shown(result: Optional[Result]) -> str:
        return f"{result['seconds']:.2f} s ({result['steps']})" if result else MISSING

    def cells(case: Case, script: Script) -> list[str]:
        name, peer = fastest_peer(launcher, case, script, steps)
        alone, ours = (run(launcher, case, f"-steps {steps} {script.options} {options}") for options in (NEVER["gmesor"], OURS["gmesor"]))
        return [f"{name} {shown(peer)}", shown(alone), shown(ours) + (f", ×{peer['seconds'] / ours['seconds']:.2f}" if peer and ours else "")]

    return table(["Problem", "Simulation", "Fastest peer", "`gmesor`, reuse `never`", "`gmesor`"],
                 ([case.name(), script.name, *cells(case, script)] for case in cases for script in SCRIPTS))


def long_run(launcher: Launcher, case: Case, steps: int) -> str:
    def cells(script: Script) -> list[str]:
        result = run(launcher, case, f"-steps {steps} {script.options} {OURS['gmesor']} -ksp_gmres_preallocate", 60)
        return [f"{result[key]:.1f}" if result else MISSING for key in ("early", "late")]

    return table([f"{case.name()}, {steps:,} steps", "Most heap in the first fifth (MB)", "In the rest (MB)"],
                 ([script.name, *cells(script)] for script in SCRIPTS))
