"""Bosonic NRG along a chain, with its truncation error estimated from a smaller truncation."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cache
from typing import TYPE_CHECKING, Any

import numpy as np

from owc.arrays import Array, Progress, silent
from owc.errors import InputError, require_range
from owc.physics.chain.wilson import WilsonChain
from owc.physics.harmonic import require_stable
from owc.physics.impurity import Model, coupling_size
from owc.physics.solvers.accuracy import MAX_NRG_LEVELS
from owc.physics.solvers.nrg.shell import Shell, average, bare_impurity
from owc.physics.solvers.sectors import by_sectors
from owc.physics.solvers.solution import VMPS_ONLY, Solution
from owc.quantities import labelled

if TYPE_CHECKING:
    import xarray as xr

TOLERANCE = 0.01
MAX_GAIN = 10.0  # by which a larger truncation may be hoped to cut the error
SHIFT_GAIN = 4.0  # levels were seen to move by up to this many times their second-order estimate
MAX_LEVELS = MAX_NRG_LEVELS
MAX_STATES = 6000  # kept × bosons: a shell of this size takes about 1 GB
# Changes are measured against at least these: a share of the highest scale for the energy and of
# the size of O for ⟨O⟩, and one of the last scale for a gap, as a localised doublet has none.
_FLOOR, _GAP_FLOOR = 1e-9, 1e-6
_SAFETY, _LOG_LAMBDA_RANGE = 2.0, (0.2, 1.6)  # see `_safety`


@dataclass(frozen=True)
class ShellSize:
    """A truncation."""

    kept: int  # states carried from one shell to the next
    bosons: int  # Fock states on each site, and on an impurity oscillator


LADDER = tuple(ShellSize(*sizes) for sizes in [(48, 11), (70, 13), (92, 15), (118, 17), (160, 20)])
PARTLY_FIXED = LADDER[3]  # supplies `kept` or `bosons` where only the other is given


@dataclass(frozen=True, eq=False, kw_only=True)
class NrgSolution(Solution):
    """`chi` is the GW average and `chi_thermal` the TW average.

    An error is the change from the next smaller truncation plus the mismatch of χ and χ_dyn and
    what discarded states would have done to the levels, times a safety factor. It overstates
    the true error once NRG converges, and can understate it before.
    """

    chi_dynamic: float  # at the temperature of TW, or else at 0
    truncation: ShellSize

    def to_xarray(self) -> "xr.Dataset":
        size = {"kept": self.truncation.kept, "bosons": self.truncation.bosons}
        return super().to_xarray().assign(labelled({"chi_dynamic": self.chi_dynamic, **size}))


def run_nrg(
    model: Model,
    chain: WilsonChain,
    *,
    levels: int = 6,
    temperature: float | None = None,
    kept: int | None = None,
    bosons: int | None = None,
    progress: Progress = silent,
) -> NrgSolution:
    """NRG on the whole chain; see `run_lengths`."""
    temperatures = {chain.length: temperature}
    solutions = run_lengths(
        model, chain, temperatures, levels=levels, kept=kept, bosons=bosons, progress=progress
    )
    return solutions[chain.length]


def run_lengths(
    model: Model,
    chain: WilsonChain,
    temperatures: dict[int, float | None],
    *,
    levels: int = 6,
    kept: int | None = None,
    bosons: int | None = None,
    progress: Progress = silent,
) -> dict[int, NrgSolution]:
    """NRG at each length in `temperatures`, with the TW average where it has a temperature.

    Unless `kept` or `bosons` fixes the truncation, it climbs LADDER for the lengths whose error is
    above TOLERANCE and may yet get below it. `levels` counts the ground state.
    """
    require_range("levels", levels, at_least=1, at_most=MAX_LEVELS, whole=True)
    for length, temperature in temperatures.items():
        require_stable(model, chain.cut(length))
        if temperature is not None:
            require_range("temperature", temperature, at_least=0)
    ladder = truncations(kept, bosons)

    @cache
    def flow(sector: Model) -> dict[int, NrgSolution]:
        return _climb(sector, chain, temperatures, max(levels, 2), ladder, progress)

    def at(length: int, temperature: float | None) -> NrgSolution:
        shorter = chain.cut(length)
        found = by_sectors(
            model, shorter, max(levels, 2), temperature, TOLERANCE, lambda one: flow(one)[length]
        )
        known: dict[str, Any] = vars(found) | dict.fromkeys(VMPS_ONLY)
        known |= {"gaps": found.gaps[: levels - 1], "parities": found.parities[:levels]}
        known.setdefault("truncation", ladder[1])
        if not isinstance(found, NrgSolution) or found.notes:  # merged, with χ_dyn in each error
            known["chi_dynamic"] = found.chi_thermal if temperature else found.chi
        return NrgSolution(**known)

    return {length: at(length, temperature) for length, temperature in temperatures.items()}


def _climb(
    model: Model,
    chain: WilsonChain,
    temperatures: dict[int, float | None],
    levels: int,
    ladder: tuple[ShellSize, ...],
    progress: Progress,
) -> dict[int, NrgSolution]:
    """`run_lengths` for an impurity that does not decouple."""
    solutions: dict[int, NrgSolution] = {}
    pending = set(temperatures)
    for rung, truncation in enumerate(ladder):
        if not pending:
            break
        progress(f"NRG to N = {max(pending)}: {truncation.kept} states, {truncation.bosons} bosons")
        for length, shell in _last_shells(model, chain, sorted(pending), truncation):
            solution = _measure(shell, levels, temperatures[length], truncation)
            if rung:
                solution = _with_errors(solution, solutions[length], model, chain.cut(length))
                hope = TOLERANCE * MAX_GAIN ** (len(ladder) - 1 - rung)
                errors = solution.error, solution.thermal_error
                if not any(TOLERANCE < error <= hope for error in errors):
                    pending.remove(length)
            solutions[length] = solution
    return solutions


def truncations(kept: int | None, bosons: int | None) -> tuple[ShellSize, ...]:
    """The truncations to try in turn; the first only serves to judge the second."""
    if kept is None and bosons is None:
        return LADDER
    kept = PARTLY_FIXED.kept if kept is None else kept
    bosons = PARTLY_FIXED.bosons if bosons is None else bosons
    require_range("kept", kept, at_least=4, whole=True)
    require_range("bosons", bosons, at_least=3, whole=True)
    if kept * bosons > MAX_STATES:
        raise InputError(
            f"kept = {kept} and bosons = {bosons} are too many: need kept × bosons <= {MAX_STATES}"
        )
    return ShellSize(kept * 3 // 4, bosons * 5 // 6), ShellSize(kept, bosons)


def _last_shells(
    model: Model, chain: WilsonChain, lengths: Collection[int], truncation: ShellSize
) -> Iterator[tuple[int, Shell]]:
    """The last shell of the chain cut at each of `lengths`. All share the shells before it."""
    block = bare_impurity(model, truncation.bosons)
    hoppings = np.append(chain.t_imp, chain.hopping)
    for n in range(max(lengths) + 1):
        before, shell = block, None
        if n < max(lengths):
            shell = Shell(before, chain.bulk_onsite[n], hoppings[n], truncation.bosons)
            block = shell.truncated(truncation.kept)
        if n in lengths:
            if shell is None or chain.last_shift[n]:
                onsite = chain.bulk_onsite[n] + chain.last_shift[n]
                shell = Shell(before, onsite, hoppings[n], truncation.bosons)
            yield n, shell


def _measure(
    shell: Shell, levels: int, temperature: float | None, truncation: ShellSize
) -> NrgSolution:
    thermal = average(shell, temperature or 0.0)
    ground = average(shell, 0.0) if temperature else thermal
    missing = (0, max(0, levels - len(shell.energies)))  # a tiny shell has too few levels
    return NrgSolution(
        energy=shell.ground_energy,
        gaps=np.pad(shell.energies[1:levels], missing, constant_values=np.nan),
        parities=np.pad(shell.parities[:levels], missing),
        magnetization=ground.magnetization,
        chi=ground.chi,
        chi_thermal=None if temperature is None else thermal.chi,
        magnetization_thermal=None if temperature is None else thermal.magnetization,
        density_matrix=ground.density_matrix,
        density_matrix_thermal=None if temperature is None else thermal.density_matrix,
        log_partition=None if temperature is None else thermal.log_partition,
        chi_dynamic=thermal.chi_dynamic,
        converged=False,  # until a second truncation has been compared with it
        truncation=truncation,
        # States that every truncation discards leave no change to see, but they part χ from χ_dyn.
        error=_change(ground.chi, ground.chi_dynamic) + _crowding(shell, levels),
        thermal_error=_change(thermal.chi, thermal.chi_dynamic) + _spill(shell, temperature),
    )


def _crowding(shell: Shell, levels: int) -> float:
    """What discarded states would have done to the levels, in second order.

    The levels of a slow oscillator can crowd the same modes out of two truncations alike.
    """
    lost, energies = shell.lost_energies(levels), shell.energies[:levels]
    spacing = np.maximum(energies, shell.energies[:3].max())  # a doublet has no splitting
    return SHIFT_GAIN * max(shell.lost_shift, float((lost / spacing).max()))


def _spill(shell: Shell, temperature: float | None) -> float:
    """The Boltzmann weight of the lowest state that an earlier shell has discarded."""
    return float(np.exp(-shell.block.ceiling / temperature)) if temperature else 0.0


def _change(new: Array | float, old: Array | float, floor: float = 0.0) -> float:
    """The largest relative change, measured against at least `floor`; ∞ if it is not a number."""
    with np.errstate(invalid="ignore", divide="ignore"):
        change = np.max(np.abs(np.subtract(new, old)) / np.maximum(np.abs(new), floor), initial=0)
    return float(change) if np.isfinite(change) else np.inf


def _safety(chain: WilsonChain) -> float:
    """The factor on both signs of error: 2/ln Λ, since NRG converges slowly at a small Λ."""
    log_lambda = np.log(chain.scale[0] / chain.scale[-1]) / chain.length if chain.length else np.inf
    return _SAFETY / float(np.clip(log_lambda, *_LOG_LAMBDA_RANGE))


def _with_errors(
    new: NrgSolution, old: NrgSolution, model: Model, chain: WilsonChain
) -> NrgSolution:
    def moved(name: str, floor: float = 0.0) -> float:
        return _change(getattr(new, name), getattr(old, name), floor)

    least = _FLOOR * coupling_size(model)
    energy = moved("energy", floor=_FLOOR * chain.scale[0])
    ground = max(energy, moved("chi"), moved("magnetization", floor=least))
    gaps = moved("gaps", floor=_GAP_FLOOR * chain.scale[-1])
    error = _safety(chain) * (new.error + max(ground, gaps))
    thermal_error = 0.0
    if new.chi_thermal is not None:  # the errors of a thermal average can cancel by accident
        thermal = max(moved("chi_thermal"), moved("magnetization_thermal", floor=least))
        thermal_error = _safety(chain) * max(new.error + ground, new.thermal_error + thermal)
    return replace(
        new,
        error=error,
        energy_error=_safety(chain) * abs(new.energy - old.energy),
        converged=error <= TOLERANCE,
        thermal_error=thermal_error,
        thermal_converged=thermal_error <= TOLERANCE,
    )
