"""χ where the last site's response cannot give it, and the paper's stencil as the check."""

from dataclasses import replace

import numpy as np

from owc.chain.wilson import WilsonChain
from owc.models.impurity import Model, Oscillator
from owc.models.static import reorganisation, statically_closed
from owc.solvers.accuracy import Accuracy
from owc.solvers.solution import Solution
from owc.solvers.vmps.solver import Solver, Well

# Shorter chains are tried while the subtraction in their χ loses a factor in this range.
_LOSSES = (30.0, 1e6)
# The three- and five-point stencils may differ by this much; the latter is off by about its square.
_NONLINEARITY = 1e-3


def solve_with_chi(
    solver: Solver,
    model: Model,
    chain: WilsonChain,
    temperature: float | None,
    *,
    stencil: bool,
) -> Solution:
    """Solve, and take another route to χ if asked to, or if the response has lost its digits."""
    solution = solver.solve(model, chain, temperature)
    if not stencil and not solver.reading.lossy:
        return solution
    accuracy, well = solver.accuracy, solver.well
    if not solution.thermal_converged:  # no other route has more levels
        temperature = None
    found = None
    if not stencil:
        held = solution.magnetization if well else None
        found = _from_shorter_chains(model, chain, temperature, accuracy, held)
    if found is None:
        bare = model.omega if isinstance(model, Oscillator) else model.delta
        # A bias is small while its energy χε² is well below the level spacing.
        spacing = solver.reading.excitations[1]
        step = bare if solver.reading.lossy else np.sqrt(spacing / solution.chi)
        found = _from_stencil(model, chain, temperature, accuracy, well, 0.02 * step)
    chi, chi_thermal, error = found
    good = error <= accuracy.tolerance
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
    model: Model,
    chain: WilsonChain,
    temperature: float | None,
    accuracy: Accuracy,
    held: float | None,
) -> tuple[float, float, float] | None:
    """χ, the thermal χ and their error, with the slowest modes taken as static.

    Modes that hardly feel the impurity act on it only through their mean displacement, so a
    shorter chain that keeps their static self-energy has the same χ. In a well of magnetisation
    `held` they are a bias instead, which keeps the spin there. None if no two lengths agree.
    """
    family = statically_closed(chain) if held is None else chain.without_last_shift()
    solver = Solver(accuracy, 2, biased=bool(model.bias or held), max_loss=_LOSSES[1])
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


def _from_stencil(
    model: Model,
    chain: WilsonChain,
    temperature: float | None,
    accuracy: Accuracy,
    well: Well | None,
    step: float,
) -> tuple[float, float, float]:
    """The same by the five-point stencil in ε, with the step cut until the response is linear."""
    tight = replace(accuracy, tolerance=max(accuracy.tolerance / 30, 1e-10))

    def magnetizations(bias: float) -> np.ndarray:
        solver = Solver(tight, 2, biased=True, well=well)
        solution = solver.solve(replace(model, bias=bias), chain, temperature)
        errors.append(max(solution.error, solution.thermal_error))
        return np.array([solution.magnetization, solution.magnetization_thermal or 0.0])

    def slope(h: float) -> np.ndarray:
        above = magnetizations(model.bias + h)
        symmetric = model.bias == 0 and well is None
        return ((-above if symmetric else magnetizations(model.bias - h)) - above) / (2 * h)

    allowed = min(_NONLINEARITY, 0.3 * accuracy.tolerance**0.5)
    for _ in range(6):
        errors: list[float] = []
        near, far = slope(step), slope(2 * step)
        chi = (4 * near - far) / 3
        nonlinearity = float(np.abs(near - chi).max() / np.abs(chi).max())
        if nonlinearity <= allowed:
            break
        step *= 0.5 * (allowed / nonlinearity) ** 0.5
    return float(chi[0]), float(chi[1]), 10 * max(errors) + 5 * nonlinearity**2
