"""The start of the flow in a lid-driven cavity: Navier-Stokes in FEniCSx, with gmesor inside DOLFINx's own Newton solver.

    mpiexec -n 2 python3 tutorials/cavity_flow.py [--reynolds 400] [--picture cavity_flow.png]

Taylor-Hood elements in one mixed space, and implicit Euler. The plugin gets each Jacobian and nothing else.
"""
import argparse
from typing import Any

import numpy as np
import ufl
from dolfinx import fem, geometry, mesh, nls
from matplotlib.figure import Figure
from mpi4py import MPI
from numpy.typing import NDArray
from petsc4py import PETSc

import gmesor


def parse() -> argparse.Namespace:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--reynolds", type=float, default=400)
    parser.add_argument("--cells", type=int, default=32, help="along an edge")
    parser.add_argument("--steps", type=int, default=40)
    parser.add_argument("--time-step", type=float, default=0.5)
    parser.add_argument("--picture", default="cavity_flow.png")
    return parser.parse_args()


def wall_condition(space: fem.FunctionSpace) -> fem.DirichletBCMetaClass:
    """The lid moves to the right; its two ends belong to the walls at rest."""
    velocities, _ = space.sub(0).collapse()
    wall_velocity = fem.Function(velocities)
    wall_velocity.interpolate(lambda x: np.stack((1.0 * (np.isclose(x[1], 1) & (abs(x[0] - 0.5) < 0.5 - 1e-9)), 0 * x[0])))
    walls = mesh.locate_entities_boundary(space.mesh, 1, lambda x: np.full(x.shape[1], True))
    return fem.dirichletbc(wall_velocity, fem.locate_dofs_topological((space.sub(0), velocities), 1, walls), space.sub(0))


def create_newton(state: fem.Function, previous: fem.Function, viscosity: float, time_step: float) -> nls.petsc.NewtonSolver:
    space = state.function_space
    (u, p), (u_old, _), (v, q) = ufl.split(state), ufl.split(previous), ufl.TestFunctions(space)
    nu, dt = (fem.Constant(space.mesh, PETSc.ScalarType(value)) for value in (viscosity, time_step))
    residual = (ufl.inner((u - u_old) / dt + ufl.grad(u) * u, v) + nu * ufl.inner(ufl.grad(u), ufl.grad(v))
                - ufl.inner(p, ufl.div(v)) - ufl.inner(ufl.div(u), q)) * ufl.dx
    newton = nls.petsc.NewtonSolver(MPI.COMM_WORLD, fem.petsc.NonlinearProblem(residual, state, [wall_condition(space)]))
    newton.rtol, newton.atol = 0, 1e-8
    linear = newton.krylov_solver
    options = PETSc.Options(linear.getOptionsPrefix())  # DOLFINx has put LU here, which setFromOptions() would prefer to setType()
    options["ksp_type"] = "fgmres"
    options["pc_type"] = "gmesor"  # the pressure's free constant needs no care: the plugin detects it
    options["ksp_rtol"] = 1e-4
    linear.setFromOptions()
    return newton


def sample(velocity: fem.Function, axis: NDArray[Any]) -> NDArray[Any]:
    """The velocity on a square grid, indexed by y, x and component, on every rank."""
    square = velocity.function_space.mesh
    points = np.array([(x, y, 0) for y in axis for x in axis])
    near = geometry.compute_collisions(geometry.BoundingBoxTree(square, 2), points)
    cells = geometry.compute_colliding_cells(square, near, points)
    here = [k for k in range(len(points)) if len(cells.links(k))]
    values = np.full((len(points), 2), -np.inf)
    values[here] = velocity.eval(points[here], [cells.links(k)[0] for k in here]).real
    square.comm.Allreduce(MPI.IN_PLACE, values, MPI.MAX)
    return values.reshape(len(axis), len(axis), 2)


def draw(axis: NDArray[Any], velocity: NDArray[Any], title: str, path: str) -> None:
    figure = Figure(figsize=(6, 5), layout="constrained")
    plot = figure.add_subplot(aspect="equal", xlim=(0, 1), ylim=(0, 1), xlabel="x", ylabel="y", title=title)
    speed = plot.contourf(axis, axis, np.minimum(np.linalg.norm(velocity, axis=2), 1), levels=np.linspace(0, 1, 21))
    plot.streamplot(axis, axis, velocity[..., 0], velocity[..., 1], color="white", linewidth=0.6, arrowsize=0.7, density=1.4)
    figure.colorbar(speed, label="speed", ticks=np.linspace(0, 1, 6))
    figure.savefig(path, dpi=150)


def main() -> None:
    args = parse()
    square = mesh.create_unit_square(MPI.COMM_WORLD, args.cells, args.cells)
    taylor_hood = ufl.MixedElement(ufl.VectorElement("Lagrange", square.ufl_cell(), 2), ufl.FiniteElement("Lagrange", square.ufl_cell(), 1))
    space = fem.FunctionSpace(square, taylor_hood)
    state, previous = fem.Function(space), fem.Function(space)
    newton = create_newton(state, previous, 1 / args.reynolds, args.time_step)
    linear = newton.krylov_solver
    for step in range(1, args.steps + 1):
        previous.x.array[:] = state.x.array
        newton_steps, _ = newton.solve(state)
        PETSc.Sys.Print(f"t = {step * args.time_step:5.2f}: {newton_steps} Newton steps, the last with {linear.getIterationNumber()} iterations")
    plan = gmesor.get_plan(linear.getPC())
    PETSc.Sys.Print(f"The last method was {plan.method.name}: {plan.method.reason}")

    axis = np.linspace(0, 1, 101)
    velocity = sample(state.sub(0).collapse(), axis)
    PETSc.Sys.Print(f"The strongest backflow on the line x = 0.5 is {velocity[:, len(axis) // 2, 0].min():.4f}")
    if MPI.COMM_WORLD.rank == 0:
        draw(axis, velocity, f"Lid-driven cavity at Re = {args.reynolds:g}, t = {args.steps * args.time_step:g}", args.picture)


if __name__ == "__main__":
    main()
