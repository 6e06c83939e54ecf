"""From a bath to an open chain: choose the mesh, expand, and judge how far the result holds."""

from dataclasses import replace
from typing import Any

import numpy as np

from owc.arrays import Array, Progress
from owc.errors import InputError
from owc.physics.bath.measure import Bath, Window
from owc.physics.chain import star
from owc.physics.chain.band import Band
from owc.physics.chain.kinds import KINDS
from owc.physics.chain.matrices import largest
from owc.physics.chain.open.expansion import Expansion, expand
from owc.physics.chain.open.mesh import Adaptive, Fixed, Matched, Mesh, Splitter, fractions, scaled
from owc.physics.chain.open.step import CAREFUL
from owc.physics.chain.options import TOLERANCE, Request, cutoff_pairs
from owc.physics.chain.result import Chain, doubts

_ON_MODE, _BEYOND_MODE = 1e-6, 1e-3  # relative; a circle through a pole loses half the digits
_RESAMPLING = 1e-10  # how much deeper a function is sampled again, if tuned cutoffs pass its depth
_AIM = 1e-9  # a quick expansion with a larger error is made again with care
_TRACE = TOLERANCE**0.5  # a hopping, in its step's unit, whose weight is within the tolerance
_LOST = 1e-2  # an error at which no digit can be relied on
_DEFICIENT = 1e-5  # the ratio of Γ's eigenvalues below which its rank takes the blame
_HUGE = 1e3  # of a shift, in its step's unit
_RANK_PROBES = np.linspace(-0.99, 0.99, 40)  # in a site's unit: off ω = 0 and the cutoffs


def build(bath: Bath, band: Band, request: Request, progress: Progress) -> Chain:
    length = request.length
    splitter = Splitter(band, smooth=request.splitting == "smooth")
    if request.cutoffs is not None:
        windows = splitter.clip(cutoff_pairs(request.cutoffs, length))
    else:
        shrinking = fractions(request.mesh, request.Lambda, length, request.z, request.crossover)
        windows = [scaled(band.edges, fraction) for fraction in shrinking]
        windows = _off_modes(bath, windows)
    splitter = splitter.fitted(windows)
    depth = _depth(np.array(windows))
    while True:
        measure, factor = bath.measure(depth)
        mesh = _mesh(bath, splitter, windows, request, progress)
        expansion = expand(measure, splitter, mesh, length, progress)
        if not measure.reaches(_depth(expansion.cutoffs)):
            depth = _depth(expansion.cutoffs) * _RESAMPLING
            continue
        errors = expansion.errors(progress)
        if errors.max() <= _AIM or expansion.is_mild or splitter.resolution == CAREFUL:
            break
        splitter = replace(splitter, resolution=CAREFUL)
    expansion, errors, notes = _judge(expansion, errors)
    is_real = not np.iscomplexobj(expansion.t_imp)

    def plain(matrices: Array) -> Array:
        matrices = (matrices.real if is_real else matrices) + 0.0  # no −0.0 in the output
        return matrices if bath.is_matrix else matrices[..., 0, 0]

    t_imp = plain(expansion.t_imp) * factor**0.5 * band.unit ** ((1 + measure.exponent) / 2)
    energies: dict[str, Any] = {
        name: plain(values) for name, values in expansion.energies().items()
    }
    scale = np.minimum(expansion.units, band.unit)
    variance = expansion.values["variance"] * (expansion.units / scale)[:, None, None] ** 2
    return Chain(
        request.kind.name,
        t_imp if bath.is_matrix else float(t_imp),
        scale=scale,
        error=float(errors.max()),
        notes=_separation_notes(mesh) + notes,
        is_bosonic=band.is_bosonic,
        variance=plain(variance),
        cutoffs=expansion.cutoffs,
        _expansion=expansion,
        **energies,
    )


def _mesh(
    bath: Bath, splitter: Splitter, windows: list[Window], request: Request, progress: Progress
) -> Mesh:
    if request.mesh == "adaptive":
        return Adaptive(splitter, request.Lambda, request.z)
    if not request.mesh.startswith("match-"):
        return Fixed(splitter, windows)
    kind = KINDS[request.mesh.removeprefix("match-")]
    kind.require_shape(bath.is_matrix)
    model = star.build(bath, splitter.band, replace(request, kind=kind), progress)
    if not model.t_slow.all():
        raise InputError(
            f"the {model.kind} chain of this bath ends at site {model.length}, so only "
            f"lengths below {model.length} can match it"
        )
    return Matched(splitter, model.t_slow)


def _off_modes(bath: Bath, windows: list[Window]) -> list[Window]:
    """The windows, with a cutoff that falls on a discrete mode moved just beyond it."""
    cutoffs = np.array(windows)
    around = np.multiply.outer([1 - _ON_MODE, 1 + _ON_MODE], cutoffs)
    before, after = np.searchsorted(bath.omega_of_modes, around)
    cutoffs = np.where(before != after, cutoffs * (1 + _BEYOND_MODE), cutoffs)
    return [(lower, upper) for lower, upper in cutoffs.tolist()]


def _depth(cutoffs: Array) -> float:
    return float(abs(cutoffs[cutoffs != 0]).min())


def _judge(expansion: Expansion, errors: Array) -> tuple[Expansion, Array, tuple[str, ...]]:
    """The part of the expansion that stands, the error of each of its sites, and remarks."""
    hopping = largest(expansion.values["t_slow"])
    notes = []
    if not errors.max() <= TOLERANCE:
        bad = int(np.argmin(errors <= TOLERANCE))
        if bad and hopping[bad - 1] < _TRACE:  # as in the tail of a Gaussian
            expansion, errors = expansion.cut(bad - 1), errors[:bad]
        elif _is_rank_deficient(expansion, bad):
            cause = (
                f"Γ is rank-deficient, or too nearly so for double precision, at |ω| < "
                f"{expansion.units[bad]:.3g}"
            )
            if not errors.max() < _LOST:
                remedy = f"use a length of at most {bad - 1}, or " if bad > 0 else ""
                raise InputError(f"{cause}: {remedy}give it in a basis in which it is diagonal")
            notes.append(f"{cause}.")
    huge = np.flatnonzero(largest(expansion.values["shift_slow"]) > _HUGE)
    if len(huge):
        notes.append(
            f"Σ has a pole next to ω = 0, so the slow shift of site {huge[0]} is far above its "
            "other energies: the bath is nearly symmetric about a gap. C1 leaves that shift out."
        )
    errors = np.maximum(errors, expansion.first.measure.error)
    return expansion, errors, (*doubts(errors), *notes)


def _separation_notes(mesh: Mesh) -> tuple[str, ...]:
    if not isinstance(mesh, Adaptive) or not mesh.failed:
        return ()
    steps = ", ".join(map(str, mesh.failed))
    return (f"No cutoff separates the energy scales at step {steps}: 1/Λ was used there.",)


def _is_rank_deficient(expansion: Expansion, site: int) -> bool:
    """Whether Γ is close to singular at most of the frequencies that a site stands for."""
    gamma = expansion.first.measure.density(_RANK_PROBES, expansion.units[site])
    levels = np.linalg.eigvalsh(gamma[gamma.any(axis=(1, 2))])
    return bool(len(levels) and np.median(levels[:, 0] / levels[:, -1]) < _DEFICIENT)
