"""From a bath to a chain of any kind."""

import importlib
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from owc.arrays import Progress, silent, throttled
from owc.errors import InputError
from owc.physics.bath.measure import Bath
from owc.physics.bath.nodes import require_moments
from owc.physics.bath.power_law import doubts_about_scale
from owc.physics.bath.sums import BaseBath
from owc.physics.bath.thermal import thermal
from owc.physics.chain.band import Band
from owc.physics.chain.bath_error import RepresentedBath
from owc.physics.chain.options import Request, check_options
from owc.physics.chain.result import Chain


def make_chain(
    bath: Bath,
    Lambda: float | None = 4.0,
    length: int | None = None,
    chain: str = "C2",
    *,
    z: float = 1.0,
    mesh: str = "logarithmic",
    cutoffs: Sequence[Any] | None = None,
    splitting: str = "step",
    crossover: float | None = None,
    band_edge: float | None = None,
    bath_temperature: float | None = None,
    progress: Progress = silent,
) -> Chain:
    """The chain of sites 0..length for a bath. A "tedopa" chain makes no use of Λ.

    By default step n keeps as slow the frequencies between the band edges divided by Λ^(n+z).
    `cutoffs` replaces the mesh by numbers c, for (−c, c), or by pairs (lower, upper).
    `crossover` is the fraction of the band edges at which a mixed mesh changes its spacing.
    `band_edge` cuts Γ to |ω| <= band_edge. With a `bath_temperature` T the chain is that of
    sign(ω) Γ(|ω|) [1 + coth(ω/2T)]/2, whose vacuum stands for the thermal bath.
    `progress` is called with a line of text every few seconds.
    """
    request = check_options(
        Lambda, length, chain, z=z, mesh=mesh, cutoffs=cutoffs, splitting=splitting,
        crossover=crossover, band_edge=band_edge, bath_temperature=bath_temperature,
    )  # fmt: skip
    if not hasattr(bath, "measure"):
        raise InputError(
            "the bath must be a PowerLaw, Form, Table, Modes or Spectrum(function, support)"
        )
    request.kind.require_shape(bath.is_matrix)
    doubts = []
    if band_edge is not None:
        doubts = doubts_about_scale(bath, band_edge) if isinstance(bath, BaseBath) else []
        bath = bath.cut(band_edge)
    require_moments(bath, 2)  # t_imp, and the energy and hopping of site 0
    if bath_temperature:
        bath = thermal(bath, bath_temperature)
    report = throttled(lambda message: progress(f"{chain} chain: {message}"))
    band, made = _built(bath, request, report)
    notes = (*doubts, *bath.notes, *(band.notes if "Lambda" in request.kind.options else ()))
    if made.length < request.length or not made.t_slow[-1].any():
        notes += (f"The chain ends at site {made.length}: {_why_it_ends(bath, made)}.",)
    notes += made.notes
    return replace(
        made, notes=notes, _target=RepresentedBath(bath, band.unit, _lowest(band, made, request))
    )


def _built(bath: Bath, request: Request, progress: Progress) -> tuple[Band, Chain]:
    """The chain on the whole band, unless a long tail makes the mesh start where the weight is."""
    build = importlib.import_module(request.kind.module).build
    whole, trimmed = Band.whole(bath), Band.without_tails(bath)
    if whole is not None and trimmed.edges == whole.edges:
        return whole, build(bath, whole, request, progress)
    if whole is not None and (request.kind.tries_band_edge or not trimmed.has_empty_tail):
        try:
            chain = build(bath, whole, request, progress)
        except (InputError, ArithmeticError, ValueError):  # if the tail is not why, it comes again
            pass
        else:
            # A chain that ends while it is still up in the tail has taken the rest for rounding.
            has_ended = chain.length < request.length or not chain.t_slow[-1].any()
            if chain.converged and not (has_ended and chain.scale[-1] > trimmed.unit):
                return whole, chain
    return trimmed, build(bath, trimmed, request, progress)


def _lowest(band: Band, chain: Chain, request: Request) -> float | None:
    """The chain's lowest energy scale, or None if only its lowest mode can tell."""
    if "Lambda" not in request.kind.options or not chain.t_slow[-1].any():
        return None
    if request.mesh == "logarithmic" and request.cutoffs is None and not all(band.edges):
        # A kind may spend several sites on each factor of Λ.
        return float(
            max(band.unit * request.Lambda**-chain.length, chain.scale[-1] / request.Lambda)
        )
    return float(chain.scale[-1])


def _why_it_ends(bath: Bath, chain: Chain) -> str:
    if bath.is_discrete:
        return "the list has no slower modes"
    if chain.is_bosonic and (start := bath.infrared()).gap and start.remark:
        return start.remark
    return "its slow bath has no weight left, as in a gap, or too little for double precision"
