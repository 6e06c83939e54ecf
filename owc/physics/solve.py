"""One model on one chain: what `owc solve` does."""

from dataclasses import fields, replace
from typing import TYPE_CHECKING

from owc.arrays import Progress, silent
from owc.physics.harmonic import require_stable
from owc.physics.impurity import Model, require_solvable
from owc.physics.solvers.accuracy import Accuracy, check_settings, require_suitable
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
    Its `error` is for this chain, and `bath_error` says how far that is from the bath.
    """
    require_solvable(model, chain)
    check_settings(levels, temperature, method, accuracy)
    sites = chain.bosonic()
    require_suitable(chain.kind, sites.length, method)
    require_stable(model, sites)
    if method == "nrg":
        from owc.physics.solvers.nrg.run import run_nrg

        found = run_nrg(model, sites, levels=levels, temperature=temperature, progress=progress)
        solution = Solution(
            **{field.name: getattr(found, field.name) for field in fields(Solution)}
        )
    else:
        solver = Vmps(model, levels, accuracy or Accuracy(), progress=progress)
        solution = solver.solve(sites, temperature)
    good = solution.converged and solution.thermal_converged and chain.converged
    return replace(solution, converged=bool(good), bath_error=chain.bath_error)
