"""χ where the last site's response cannot give it: from shorter chains, or the paper's stencil."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from owc.arrays import Array
from owc.physics.chain.wilson import WilsonChain
from owc.physics.harmonic import displacements_per_moment, reorganisation, statically_closed
from owc.physics.impurity import Model, coupling_size, has_symmetry
from owc.physics.solvers.accuracy import SLACK
from owc.physics.solvers.solution import Solution
from owc.physics.solvers.vmps.solver import Demands, Solver
from owc.physics.solvers.vmps.state import shifted_coupling

# Shorter chains are tried once the subtraction in their χ loses the first of these factors. Past
# the second, rounding shows, and they too need the stencil, which is then taken at every other one.
_LOSSES, _STENCIL_STRIDE = (30.0, 1e6), 2
_HALVINGS = 12
_ROUNDING = 5e-15  # of a matrix element of H, in units of the total energy
_TIGHTER = 30.0  # than the tolerance: the solves of a stencil, whose differences magnify errors
_LEAST_TOLERANCE = 1e-10
# In units of the size of O: an ⟨O⟩ beyond the first picks a well, and one within the second of an
# eigenvalue is saturated.
_POLARISED, _SATURATED = 0.03, 0.05
# The first step in ε: χε² is this squared of the level spacing, or ε this share of the energy that
# holds the impurity in place. Either keeps ⟨O⟩ nearly linear.
_SOFT_STEP, _STIFF_STEP = 0.04, 0.1
_NOISY_FROM = 1e-2  # once the error is below this, a change that doubles is noise and not curvature
# The five-point stencils: weights of ⟨O⟩ by the multiple of the step, for χ·step.
_CENTRED = {-1.0: -1 / 6, -0.5: 4 / 3, 0.5: -4 / 3, 1.0: 1 / 6}
_ONE_SIDED = {0.0: 15.0, 0.125: -512 / 21, 0.25: 32 / 3, 0.5: -4 / 3, 1.0: 1 / 21}


@dataclass(frozen=True)
class _ChiEstimate:
    chi: Array  # in the ground state, and thermally (the same again without a temperature)
    error: float


@dataclass(frozen=True)
class _Admixture:
    """What tunnelling into another well adds to ⟨O⟩. A bias as small as their gap changes it."""

    moment: float = 0.0
    rate: float = 0.0  # of the gap's logarithm, by the bias
    rounding: float = 0.0  # of its χ, since the tunnelling is only known as well as the energy

    @classmethod
    def of(cls, solver: Solver) -> "_Admixture":
        if not (others := solver.state.other_wells()):
            return cls()
        o, other = shifted_coupling(solver.state), others[0]
        element, jump = o[other, 0], o[other, other] - o[0, 0]
        gap = solver.latest.excitations[other] + 1e-100
        rounding = abs(element * jump * _ROUNDING * solver.latest.energy) / gap**2
        return cls(element**2 / jump, jump / 2 / gap, rounding)

    @property
    def chi(self) -> float:
        return 2 * self.moment * self.rate

    def after(self, change: float) -> float:
        return self.moment / (1 + self.rate * change) ** 2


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
    rounding = _Admixture.of(solver).rounding
    if not stencil and solver.has_chi:
        error = max(solution.error, rounding / abs(solution.chi))
        good = error <= SLACK * solver.accuracy.tolerance
        return replace(solution, error=error, converged=solution.converged and good)
    if not solution.thermal_converged:  # no other route has more levels
        temperature = None
    found = None if stencil else _from_shorter_chains(solver, model, chain, temperature, solution)
    found = found or _from_stencil(solver, model, chain, temperature, solution, centred=stencil)
    found = replace(found, error=found.error + rounding / (abs(found.chi[0]) or 1.0))
    good = found.error <= SLACK * solver.accuracy.tolerance
    solution = replace(
        solution,
        chi=float(found.chi[0]),
        error=max(solution.error, found.error),
        converged=solution.converged and good,
    )
    if temperature is None:
        return solution
    return replace(
        solution,
        chi_thermal=float(found.chi[1]),
        thermal_error=max(solution.thermal_error, found.error),
        thermal_converged=good,
    )


def _from_shorter_chains(
    main: Solver, model: Model, chain: WilsonChain, temperature: float | None, whole: Solution
) -> _ChiEstimate | None:
    """χ with the slowest modes taken as static; None if no two lengths agree.

    Modes that hardly feel the impurity act on it only through their mean displacement, so a
    shorter chain that keeps their static self-energy has the same χ. In a well they are a bias
    instead, which keeps the impurity there.
    """
    held = whole.magnetization if main.well else None
    family = statically_closed(chain) if held is None else chain.without_last_shift()
    solver = Solver(
        main.accuracy,
        2,
        biased=main.sectors == 1,
        span=main.span,
        demands=Demands(max_loss=_LOSSES[1]),
        progress=main.progress,
    )
    previous, tried = None, -_STENCIL_STRIDE
    for length in range(chain.length + (held is None)):
        shorter, last = family.cut(length), length == chain.length
        missing = 0.0 if held is None else reorganisation(chain) - reorganisation(shorter)
        pushed = replace(model, bias=model.bias - missing * (held or 0.0))
        solver.advance(pushed, family, None)
        if solver.latest.loss < _LOSSES[0] and not last:
            continue
        if not solver.has_chi and chain.length - length < 2 * _STENCIL_STRIDE:
            return None  # the whole chain costs no more
        if not solver.has_chi and length < tried + _STENCIL_STRIDE:
            continue
        part = solver.solve(pushed, shorter, temperature)
        if not (part.converged and part.thermal_converged):
            return None
        found = _ChiEstimate(np.array([part.chi, part.chi_thermal or part.chi]), part.error)
        if not solver.has_chi:
            found = _from_stencil(solver, pushed, shorter, temperature, part, centred=False)
        if last:
            return found
        chi = found.chi / (1 - missing * found.chi)
        if previous is not None:
            effects = _site_effects(model, chain, temperature, whole, chi)
            to_come = effects[length + 1 :].sum() / (effects[tried + 1 : length + 1].sum() + 1e-300)
            change = float(np.abs(previous / chi - 1).max()) * max(1.0, to_come)
            if change <= max(main.accuracy.tolerance, found.error):
                return _ChiEstimate(chi, max(found.error, change))
        previous, tried = chi, length
    return None


def _site_effects(
    model: Model, chain: WilsonChain, temperature: float | None, solution: Solution, chi: Array
) -> Array:
    """How much each site's fluctuations act on χ, in proportion.

    For s < 1 this grows along the chain until the sites are slower than the impurity, so two short
    chains that agree say little by themselves.
    """
    slowest = 0.0  # the time over which O changes; a bosonic mode feels only the static part
    if not model.bosonic:
        assert solution.density_matrix is not None
        deviation = model.coupling - solution.magnetization * np.eye(len(model.coupling))
        variance = float(np.vdot(solution.density_matrix, deviation @ deviation))
        slowest = 2 * chi[0] / max(variance, 1e-16)
        if model.bias and abs(solution.magnetization) > _POLARISED * coupling_size(model):
            slowest = max(slowest, 1 / abs(model.bias * solution.magnetization))
        if temperature and chi[0] != chi[1]:
            slowest = max(slowest, abs(chi[1] / chi[0] - 1) ** 0.5 / temperature)
    return np.square(displacements_per_moment(chain) * np.minimum(1, chain.scale * slowest))


def _from_stencil(
    main: Solver,
    model: Model,
    chain: WilsonChain,
    temperature: float | None,
    solution: Solution,
    *,
    centred: bool,
) -> _ChiEstimate:
    """χ by the five-point stencil in ε, whose step is halved until two results agree.

    Their difference shows curvature and noise. What all the solves get wrong alike does not show
    in it, so each solve's own error counts too.
    """
    step, weights = _first_step(main, model, chain, solution), _CENTRED
    polarised = abs(solution.magnetization) > _POLARISED * coupling_size(model)
    if polarised and has_symmetry(model) and not model.bosonic:
        if not main.well and abs(model.bias) > step:  # both sides stay clear of the other well
            step = min(step, _STIFF_STEP * abs(model.bias))
        elif main.well or not centred:
            step, weights = -np.sign(solution.magnetization) * step, _ONE_SIDED
    tolerance = main.accuracy.tolerance
    tight = replace(main.accuracy, tolerance=max(tolerance / _TIGHTER, _LEAST_TOLERANCE))
    demands = Demands(main.demands.max_loss, saturation=_saturation(model, solution))
    odd = not model.bias and not main.well and has_symmetry(model)
    solve_errors: list[float] = []

    @cache
    def solved(change: float) -> tuple[Array, _Admixture]:
        solver = Solver(
            tight,
            2,
            biased=True,
            well=main.well,
            span=main.span,
            demands=demands,
            progress=main.progress,
        )
        found = solver.solve(replace(model, bias=model.bias + change), chain, temperature)
        solve_errors.append(max(found.error, found.thermal_error / SLACK))
        ground, thermal = found.magnetization, found.magnetization_thermal
        means = np.array([ground, ground if thermal is None else thermal])
        return means if demands.saturation is None else solver.unsaturation, _Admixture.of(solver)

    # A one-sided step is too long to see the other well, so that part is differentiated exactly.
    admixture, doubt = _Admixture(), 0.0
    if weights is _ONE_SIDED and model.bias and not main.well:
        admixture = solved(0.0)[1]
        doubt = abs(admixture.chi - _Admixture.of(main).chi)

    def smooth(change: float) -> Array:
        if odd and change < 0:
            return -smooth(-change)
        return solved(change)[0] - admixture.after(change)

    def five_point(h: float) -> Array:
        terms = [weight * smooth(share * h) for share, weight in weights.items()]
        return np.sum(terms, axis=0) / h + admixture.chi

    best, error = five_point(step), np.inf
    for h in step / 2.0 ** np.arange(_HALVINGS):
        coarse, fine = five_point(h), five_point(h / 2)
        change = float(np.max(np.abs(coarse - fine) / np.maximum(np.abs(fine), 1e-300)))
        if not fine.all() or (change > 2 * error and error < _NOISY_FROM):
            break
        if change < error:
            best, error = fine, change
        if error <= tolerance:
            break
    return _ChiEstimate(best, error + max(solve_errors) + doubt / (np.abs(best).min() or 1.0))


def _saturation(model: Model, solution: Solution) -> float | None:
    """The eigenvalue of O that ⟨O⟩ is close to, if the impurity hardly leaves it."""
    if model.bosonic or solution.density_matrix is None:
        return None
    values = np.linalg.eigvalsh(model.coupling)
    nearest = float(values[np.abs(values - solution.magnetization).argmin()])
    deviation = model.coupling - nearest * np.eye(len(values))
    spread = np.vdot(solution.density_matrix, deviation @ deviation) / coupling_size(model) ** 2
    return nearest if spread < _SATURATED else None


def _first_step(solver: Solver, model: Model, chain: WilsonChain, solution: Solution) -> float:
    """A change of the bias under which ⟨O⟩ is nearly linear."""
    if solver.has_chi:
        return float(_SOFT_STEP * np.sqrt(solver.latest.excitations[1] / solution.chi))
    if model.bosonic:
        return _STIFF_STEP * model.omega
    size, m = coupling_size(model), solution.magnetization
    field = model.bias - reorganisation(chain) * m * abs(m) / size
    levels = np.linalg.eigvalsh(model.hamiltonian + field / 2 * model.coupling)
    return float(_STIFF_STEP * (levels[1] - levels[0] or chain.scale[-1]) / size)
