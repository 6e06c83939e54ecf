"""One model on one chain: what `owc solve` does."""

from dataclasses import replace
from typing import TYPE_CHECKING

from owc.arrays import Progress, silent
from owc.errors import InputError, require_choice, require_range
from owc.physics.chain.wilson import WilsonChain
from owc.physics.harmonic import require_stable
from owc.physics.impurity import Model, Oscillator, SpinBoson
from owc.physics.solvers.accuracy import MAX_LEVELS, Accuracy
from owc.physics.solvers.solution import Solution
from owc.physics.solvers.vmps.driver import Vmps

if TYPE_CHECKING:
    from owc.physics.chain.result import Chain


def solve(
    model: Model,
    chain: "Chain",
    *,
    levels: int = 6,
    temperature: float | None = None,
    method: str = "vmps",
    accuracy: Accuracy | None = None,
    progress: Progress = silent,
) -> Solution:
    """The lowest `levels` levels of the model on the chain, the ground state among them, and χ.

    With a temperature, also the thermal χ; the solver follows as many levels as that needs.
    `method` is "vmps" or "nrg", and `accuracy` applies to VMPS. Check `converged` on the result.
    """
    if not isinstance(model, SpinBoson | Oscillator):
        raise InputError(f"the model must be a SpinBoson or an Oscillator, not {model!r}")
    require_range("levels", levels, at_least=1, at_most=MAX_LEVELS, whole=True)
    if temperature is not None:
        require_range("temperature", temperature, above=0)
    require_choice("method", method, ("vmps", "nrg"))
    if method == "nrg" and accuracy is not None:
        raise InputError("the accuracy settings apply to the method vmps, not to nrg")
    sites = chain.bosonic()
    require_stable(model, sites)
    if method == "nrg":
        solution = _by_nrg(model, sites, levels, temperature, progress)
    else:
        solution = Vmps(model, levels, accuracy or Accuracy(), progress=progress).solve(
            sites, temperature
        )
    good = solution.converged and solution.thermal_converged and chain.converged
    return replace(solution, converged=bool(good))


def _by_nrg(
    model: Model, chain: WilsonChain, levels: int, temperature: float | None, progress: Progress
) -> Solution:
    from owc.physics.solvers.nrg.run import run_nrg

    shell = run_nrg(model, chain, levels=levels, temperature=temperature, progress=progress)
    shared = Solution.__dataclass_fields__.keys() & vars(shell).keys()
    return Solution(**{name: getattr(shell, name) for name in shared})
