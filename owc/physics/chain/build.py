"""From a bath to a chain of any kind."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from owc.arrays import Array
from owc.errors import InputError
from owc.physics.bath.measure import Bath
from owc.physics.chain import verdict
from owc.physics.chain.expansion import Expansion, expand
from owc.physics.chain.mesh import Adaptive, Band, Fixed, Matched, Mesh, fractions, scaled
from owc.physics.chain.options import (
    DEFAULT_CROSSOVER,
    STAR_CHAINS,
    check_options,
    cutoff_pairs,
)
from owc.physics.chain.result import Chain
from owc.physics.chain.star import MARGIN, Star


def make_chain(
    bath: Bath,
    Lambda: float,
    length: int,
    chain: str = "C2",
    *,
    z: float = 1.0,
    mesh: str = "logarithmic",
    cutoffs: Sequence[Any] | None = None,
    splitting: str = "step",
    crossover: float | None = None,
) -> Chain:
    """The chain of sites 0..length for a PowerLaw, Spectrum or Table.

    By default step n keeps as slow the frequencies between the band edges divided by Λ^(n+z).
    `cutoffs` replaces the mesh by numbers c, for (−c, c), or by pairs (lower, upper).
    `crossover` is the fraction of the band edges at which a mixed mesh changes its spacing.
    """
    check_options(
        Lambda, length, chain, z=z, mesh=mesh, cutoffs=cutoffs, splitting=splitting,
        crossover=crossover,
    )  # fmt: skip
    if not hasattr(bath, "measure"):
        raise InputError("the bath must be a PowerLaw, a Table, or a Spectrum(function, support)")
    Lambda = float(Lambda)
    band = Band.of(bath.support, smooth=splitting == "smooth")
    if chain in STAR_CHAINS:
        return _star_chain(bath, band, Lambda, length, z, chain)
    if cutoffs is not None:
        windows = band.clip(cutoff_pairs(cutoffs, length))
    else:
        shrinking = fractions(mesh, Lambda, length, z, crossover or DEFAULT_CROSSOVER)
        windows = [scaled(band.edges, fraction) for fraction in shrinking]
    band = band.fitted(windows)

    def new_mesh() -> Mesh:
        if mesh == "adaptive":
            return Adaptive(band, Lambda, z)
        if mesh.startswith("match-"):
            star = _star_chain(bath, band, Lambda, length, z, mesh.removeprefix("match-"))
            if not star.t_slow.all():
                raise InputError(
                    f"the {star.kind} chain of this bath ends at site {star.length}, so only "
                    f"lengths below {star.length} can match it"
                )
            return Matched(band, star.t_slow)
        return Fixed(band, windows)

    depth = _depth(np.array(windows))
    while True:  # tuned cutoffs may go deeper than a callable was sampled
        measure, factor = bath.measure(depth)
        chosen = new_mesh()
        expansion = expand(measure, band, chosen, length)
        if not measure.reaches(_depth(expansion.cutoffs)):
            depth = _depth(expansion.cutoffs) * 1e-10
            continue
        return _open_chain(bath, band, chain, expansion, factor, verdict.separation_notes(chosen))


def _depth(cutoffs: Array) -> float:
    return float(abs(cutoffs[cutoffs != 0]).min())


def _open_chain(
    bath: Bath, band: Band, kind: str, expansion: Expansion, factor: float, notes: tuple[str, ...]
) -> Chain:
    measure = expansion.first.measure
    expansion, errors, remarks = verdict.judge(expansion)
    is_real = not np.iscomplexobj(expansion.t_imp)

    def plain(matrices: Array) -> Array:
        matrices = (matrices.real if is_real else matrices) + 0.0  # no −0.0 in the output
        return matrices if bath.is_matrix else matrices[..., 0, 0]

    t_imp = plain(expansion.t_imp) * factor**0.5 * band.unit ** ((1 + measure.exponent) / 2)
    energies = {name: plain(values) for name, values in expansion.energies().items()}
    scale = np.minimum(expansion.units, band.unit)
    return Chain(
        kind,
        t_imp if bath.is_matrix else float(t_imp),
        scale=scale,
        error=float(errors.max()),
        notes=bath.notes + notes + remarks,
        is_bosonic=not bath.is_matrix and band.edges[0] == 0,
        variance=plain(
            expansion.values["variance"] * (expansion.units / scale)[:, None, None] ** 2
        ),
        cutoffs=expansion.cutoffs,
        _expansion=expansion,
        **energies,
    )


def _star_chain(bath: Bath, band: Band, Lambda: float, length: int, z: float, kind: str) -> Chain:
    if bath.is_matrix:
        raise InputError(f"{kind} chains are for scalar baths: a matrix needs C0, C1 or C2")
    measure, factor = bath.measure(band.unit * Lambda ** -(length + 1) * MARGIN**0.5)
    star = Star(measure, band.edges, Lambda, z, kind)
    fine, coarse = star.chain(length), star.chain(length, order=13, digits=35)
    size = np.maximum(abs(fine.epsilon), np.append(fine.hopping[0], fine.hopping[:-1])) + 1e-300
    change = np.maximum(abs(fine.epsilon - coarse.epsilon), abs(fine.hopping - coarse.hopping))
    errors = np.maximum(change / size, max(measure.error, 1e-15))
    # Two sides share each interval's scale, so that the chain descends half as fast.
    depth = np.arange(len(size)) / (2 if all(band.edges) else 1)
    return Chain(
        kind,
        (factor * fine.weight) ** 0.5,
        np.where(abs(fine.epsilon) > 1e-14 * size, fine.epsilon, 0.0),
        fine.hopping,
        band.unit * Lambda ** -np.maximum(depth - 1 + z, 0),
        float(errors.max()),
        bath.notes + verdict.notes(not fine.hopping[-1], errors),
        is_bosonic=band.edges[0] == 0,
    )
