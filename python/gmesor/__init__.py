"""Importing this package registers the PC types gmesor, gmpsd and gmesormg and the KSP types gmesor and gmpsd with petsc4py.

PETSc's options set everything else. The functions here do what options cannot, for a PC of any of the three types.
"""
import ctypes
from typing import NamedTuple, Optional

# First, so that a Python with neither petsc4py nor numpy gets its advice.
from ._library import PATH, VERSION, PETSc, call

import numpy

__all__ = ["Choice", "Cycle", "Parameters", "Plan", "get_cycle", "get_eigenvalues", "get_library", "get_parameters", "get_plan",
           "set_fields", "set_schur_pre"]
__version__ = VERSION

_Real = numpy.ctypeslib.as_ctypes_type(PETSc.RealType)
_SCHUR_PRE_USER = 1


class Parameters(NamedTuple):
    """The relaxation parameters, in the order of PCGMESORParameter."""
    tau1: float
    tau2: float
    omega1: float
    omega2: float
    a: float


class Choice(NamedTuple):
    """One decision. The name is "none" for a part that is not in use."""
    name: str
    reason: str


class Plan(NamedTuple):
    """What the PC has chosen, in the order of PCGMESORPlanPart."""
    method: Choice
    rule: Choice
    schur: Choice
    solver_a: Choice
    solver_q: Choice
    cycle: Choice


class Cycle(NamedTuple):
    """What a multigrid cycle is made of: the parts of PCGMESORPlanPart after those of a Plan."""
    transfers: Choice
    smoother: Choice


def _handle(value: object, kind: type, name: str) -> ctypes.c_void_p:
    """An optimised PETSc checks no pointer, so a wrong one would crash."""
    if not isinstance(value, kind):
        raise TypeError(f"{name} must be a PETSc.{kind.__name__}, not {type(value).__name__}")
    address: int = getattr(value, "handle")
    if not address:
        raise ValueError(f"{name} has not been created, or has been destroyed")
    return ctypes.c_void_p(address)


def _pc_handle(pc: PETSc.PC) -> ctypes.c_void_p:
    """The C setters ignore a PC of another type, which would hide a call made too early."""
    handle = _handle(pc, PETSc.PC, "pc")
    if pc.getType() not in ("gmesor", "gmpsd", "gmesormg"):
        raise ValueError(f"the PC's type is {pc.getType()}; first make it gmesor, gmpsd or gmesormg with setType() or setFromOptions()")
    return handle


def set_fields(pc: PETSc.PC, primal: Optional[PETSc.IS] = None, multipliers: Optional[PETSc.IS] = None) -> None:
    """Gives the global rows that this rank owns of each field. A field that is left out is the rest of the rows. Collective."""
    if primal is None and multipliers is None:
        raise ValueError("give the primal rows, the multipliers, or both")
    sets = [None if rows is None else _handle(rows, PETSc.IS, name) for name, rows in (("primal", primal), ("multipliers", multipliers))]
    call("PCGMESORSetIS", _pc_handle(pc), *sets)


def set_schur_pre(pc: PETSc.PC, q: PETSc.Mat) -> None:
    """Gives Q, which approximates the Schur complement up to sign and scale, as a pressure mass matrix does. Collective."""
    call("PCGMESORSetSchurPre", _pc_handle(pc), _SCHUR_PRE_USER, _handle(q, PETSc.Mat, "q"))


def get_eigenvalues(pc: PETSc.PC) -> tuple[float, float]:
    """The smallest and the largest nonzero eigenvalue of inv(Q) S, or zeros if there is no estimate. Collective.

    Under a Krylov method only the one farther from zero is accurate.
    """
    smallest, largest = _Real(), _Real()
    call("PCGMESORGetEigenvalues", _pc_handle(pc), ctypes.byref(smallest), ctypes.byref(largest))
    return smallest.value, largest.value


def get_parameters(pc: PETSc.PC) -> Parameters:
    """The parameters in use. Collective."""
    values = [_Real() for _ in Parameters._fields]
    for which, value in enumerate(values):
        call("PCGMESORGetParameter", _pc_handle(pc), which, ctypes.byref(value))
    return Parameters(*(value.value for value in values))


def _get_choice(pc: PETSc.PC, part: int) -> Choice:
    name, reason = ctypes.c_char_p(), ctypes.c_char_p()
    call("PCGMESORGetPlan", _pc_handle(pc), part, ctypes.byref(name), ctypes.byref(reason))
    return Choice((name.value or b"").decode(), (reason.value or b"").decode())


def get_plan(pc: PETSc.PC) -> Plan:
    """The choices and their reasons. A solve may change them, so ask after it."""
    return Plan(*(_get_choice(pc, part) for part in range(len(Plan._fields))))


def get_cycle(pc: PETSc.PC) -> Cycle:
    """The transfers and the smoother, with their reasons."""
    return Cycle(*(_get_choice(pc, len(Plan._fields) + part) for part in range(len(Cycle._fields))))


def get_library() -> str:
    """The path of libgmesor.so, for -dll_append in a program that does not import this package."""
    return str(PATH)


call("GMESORInitializePackage")
