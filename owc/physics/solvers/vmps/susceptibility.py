"""χ where the last site's response cannot give it, and the paper's stencil as the check."""

from dataclasses import replace
from functools import cache

import numpy as np

from owc.arrays import Array
from owc.physics.chain.wilson import WilsonChain
from owc.physics.harmonic import reorganisation, statically_closed
from owc.physics.impurity import Model, Oscillator, SpinBoson
from owc.physics.solvers.accuracy import SLACK
from owc.physics.solvers.solution import Solution
from owc.physics.solvers.vmps.solver import Solver

# Shorter chains are tried while the subtraction in their χ loses a factor in this range.
_LOSSES = (30.0, 1e6)
_HALVINGS = 12


def with_chi(
    solution: Solution,
    solver: Solver,
    model: Model,
    chain: WilsonChain,
    temperature: float | None,
    *,
    stencil: bool,
) -> Solution:
    """The solver's solution, with χ by another route if asked, or if the response has lost it."""
    if not stencil and not solver.reading.lossy:
        return solution
    accuracy, well = solver.accuracy, solver.well
    if not solution.thermal_converged:  # no other route has more levels
        temperature = None
    found = None
    if not stencil:
        held = solution.magnetization if well else None
        found = _from_shorter_chains(solver, model, chain, temperature, held)
    if found is None:
        step, direction = _first_step(solver, model, chain, solution)
        direction = direction if well or not stencil else 0.0
        found = _from_stencil(solver, model, chain, temperature, step, direction)
    chi, chi_thermal, error = found
    good = error <= SLACK * accuracy.tolerance
    solution = replace(
        solution, chi=chi, error=max(solution.error, error), converged=solution.converged and good
    )
    if temperature is None:
        return solution
    thermal_error = max(solution.thermal_error, error)
    return replace(
        solution, chi_thermal=chi_thermal, thermal_error=thermal_error, thermal_converged=good
    )


def _from_shorter_chains(
    main: Solver,
    model: Model,
    chain: WilsonChain,
    temperature: float | None,
    held: float | None,
) -> tuple[float, float, float] | None:
    """χ, the thermal χ and their error, with the slowest modes taken as static.

    Modes that hardly feel the impurity act on it only through their mean displacement, so a
    shorter chain that keeps their static self-energy has the same χ. In a well of magnetisation
    `held` they are a bias instead, which keeps the spin there. None if no two lengths agree.
    """
    family = statically_closed(chain) if held is None else chain.without_last_shift()
    accuracy, biased = main.accuracy, bool(model.bias or held)
    solver = Solver(accuracy, 2, biased=biased, max_loss=_LOSSES[1], progress=main.progress)
    previous = None
    for length in range(chain.length + (held is None)):
        shorter, whole = family.cut(length), length == chain.length
        missing = 0.0 if held is None else reorganisation(chain) - reorganisation(shorter)
        pushed = replace(model, bias=model.bias - missing * (held or 0.0))
        solver.advance(pushed, family, None)
        if solver.reading.loss < _LOSSES[0] and not whole:
            continue
        solution = solver.solve(pushed, shorter, temperature)
        if solver.reading.lossy or not (solution.converged and solution.thermal_converged):
            return None
        values = np.array([solution.chi, solution.chi_thermal or solution.chi])
        values /= 1 - missing * values
        change = np.inf if previous is None else float(np.abs(previous / values - 1).max())
        if change <= accuracy.tolerance or whole:
            return values[0], values[1], max(solution.error, 0.0 if whole else change)
        previous = values
    return None


def _first_step(
    solver: Solver, model: Model, chain: WilsonChain, solution: Solution
) -> tuple[float, float]:
    """A change of the bias that is nearly linear, and the sign that deepens a spin's well, or 0."""
    m = solution.magnetization
    direction = -np.sign(m) if isinstance(model, SpinBoson) and abs(m) > 0.03 else 0.0
    if not solver.reading.lossy:  # a bias is small while χε² is well below the level spacing
        return 0.04 * np.sqrt(solver.reading.excitations[1] / solution.chi), direction
    if isinstance(model, Oscillator):
        return 0.1 * model.omega, direction
    return 0.1 * max(model.delta, abs(model.bias), reorganisation(chain) * m * m), direction


def _from_stencil(
    main: Solver,
    model: Model,
    chain: WilsonChain,
    temperature: float | None,
    step: float,
    direction: float,
) -> tuple[float, float, float]:
    """The same by the five-point stencil in ε, centred or else in one direction.

    The step is halved until two results agree. Their difference shows noise as well as curvature.
    """
    accuracy = main.accuracy
    tight = replace(accuracy, tolerance=max(accuracy.tolerance / 30, 1e-10))

    @cache
    def magnetizations(change: float) -> Array:
        solver = Solver(tight, 2, biased=True, well=main.well, progress=main.progress)
        found = solver.solve(replace(model, bias=model.bias + change), chain, temperature)
        thermal = found.magnetization_thermal
        return np.array([found.magnetization, found.magnetization if thermal is None else thermal])

    def slope(h: float) -> Array:
        if direction:
            return (magnetizations(0.0) - magnetizations(direction * h)) / (direction * h)
        above = magnetizations(h)
        return ((magnetizations(-h) if model.bias else -above) - above) / (2 * h)

    def five_point(h: float) -> Array:
        if direction:
            return (64 * slope(h / 8) - 56 * slope(h / 4) + 14 * slope(h / 2) - slope(h)) / 21
        return (4 * slope(h / 2) - slope(h)) / 3

    best, error = five_point(step), np.inf
    for h in step / 2.0 ** np.arange(_HALVINGS):
        coarse, fine = five_point(h), five_point(h / 2)
        change = float(np.max(np.abs(coarse - fine) / np.maximum(np.abs(fine), 1e-300)))
        if not fine.all() or (change > 2 * error and error < 1e-2):  # noise has taken over
            break
        if change < error:
            best, error = fine, change
        if error <= accuracy.tolerance:
            break
    return float(best[0]), float(best[1]), error
