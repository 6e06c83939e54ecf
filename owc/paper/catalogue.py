"""The paper as a plug-in of `owc.results.catalogue`: its figures, and who judges its claims.

The plan loads this, so it stays free of numerics.
"""

from collections.abc import Container
from typing import Any

from owc.results.catalogue import FigureKind, Needs
from owc.results.selection import Point

JUDGE = "owc.paper.claims.judge"


def _spin(*stages: str, **wanted: Any) -> Needs:
    """Unbiased spin-boson jobs on a power law, with parameters among the wanted values."""
    return lambda stage, params: (
        stage in stages
        and params.get("model") == "spin-boson"
        and "s" in params
        and not params.get("bias")
        and all(params.get(name) in values for name, values in wanted.items())
    )


def _oscillator(stage: str, params: Point) -> bool:
    return (
        stage in ("vmps", "nrg")
        and params.get("model") == "oscillator"
        and "s" in params
        and not params.get("bias")
    )


_PAPER = (
    FigureKind(
        "fig1_open_chain",
        "owc.paper.figures.open_chain",
        "(a) An impurity and its bath. (b) The start of the construction. (c) The open Wilson "
        "chain, with a fast bath at each site and a slow bath at the last. (d) The renormalised "
        "chain, in which those baths have become shifts of the on-site energies.",
    ),
    FigureKind(
        "fig2_oscillator",
        "owc.paper.figures.oscillator",
        "χ(T) of the dissipative oscillator by NRG on C1 chains (circles) and by VMPS on C2 "
        "chains (squares), with α rising from bottom to top. Lines are the exact 1/(Ω − 2α/s).",
        lambda stage, p: (
            _oscillator(stage, p) and (stage, p["chain"]) in (("nrg", "C1"), ("vmps", "C2"))
        ),
        "the oscillator's susceptibility on C2",
    ),
    FigureKind(
        "fig3_exponent_x",
        "owc.paper.figures.exponent_x",
        "(a) The exponent x of χ ∝ T^−x at the spin-boson model's critical point, by VMPS on C1 "
        "(circles) and C2 (squares) chains. Open symbols are ground-state averages, as in the "
        "paper; filled ones are thermal averages. The solid line is the prediction of the "
        "quantum-to-classical correspondence, the dashed one that for the ground state of a "
        "quartic oscillator. (b, c) χ(T) with its fits and their x. Dark shading marks the fit "
        "window on C2; the error bars cover varying it within all the shading, and fitting the "
        "leading corrections.",
        _spin("vmps", alpha_factor=[1], chain=["C1", "C2"]),
        "the spin-boson susceptibility at alpha: critical on C1 or C2",
        needs_fits=True,
    ),
    FigureKind(
        "fig4_level_flow",
        "owc.paper.figures.level_flow",
        "Rescaled excitation energies of the spin-boson model on C1 (top) and C2 (bottom) chains, "
        "for s = 0.6 (left) and s = 0.4 (right). Solid lines are at α_c; broken lines flow to the "
        "delocalised (α < α_c) or localised (α > α_c) fixed point. Only in (d) do the critical "
        "levels keep falling, as they do towards a Gaussian fixed point.",
        lambda stage, p: (
            _spin("flow", s=[0.4, 0.6], chain=["C1", "C2"])(stage, p) and "alpha_factor" in p
        ),
        "spin-boson flows about alpha: critical for s = 0.4 or 0.6 on C1 or C2",
    ),
    FigureKind(
        "figS1_multilevel_mps",
        "owc.paper.figures.multilevel_mps",
        "Multilevel VMPS: the k lowest states share every tensor but the one at the centre.",
    ),
    FigureKind(
        "figS2_stable_fixed_points",
        "owc.paper.figures.stable_fixed_points",
        "Level flow of the spin-boson model on a C2 chain (a) to the delocalised fixed point, "
        "with one ground state, and (b) to the localised one, where the levels of even and odd "
        "parity pair up.",
        lambda stage, p: _spin("flow", chain=["C2"])(stage, p) and p.get("alpha_factor", 1) != 1,
        "spin-boson flows on C2 at multiples of the critical alpha",
    ),
    FigureKind(
        "figS3_chain_parameters",
        "owc.paper.figures.chain_parameters",
        "Open chains against the BTV chain for s = 0.4 and Λ = 4: version 1, whose cutoffs are "
        "tuned to the BTV hoppings, and version 2, whose cutoffs fall by Λ a step. (a) Hoppings. "
        "(b) On-site energies and shifts. (c, d) Relative differences of both. For version 1, "
        "Δ_t is rounding error.",
        lambda stage, p: (
            stage == "discretize"
            and (p.get("s"), p.get("Lambda")) == (0.4, 4)
            and not p.get("self_energies")
        ),
        "chains for s = 0.4 and Lambda = 4: BTV, and C2 with the meshes logarithmic and match-BTV",
    ),
    FigureKind(
        "figS4_self_energies",
        "owc.paper.figures.self_energies",
        "(a, b) The slow self-energies of several steps, each in units of its own cutoff. (c, d) "
        "The bath correlator, computed directly and rebuilt from continued fractions that keep "
        "all, some or none of the self-energies. (e, f) The same near ω = 0, on logarithmic axes; "
        "(e) shows the distance of the real part from the exact static value.",
        lambda stage, p: stage == "discretize" and bool(p.get("self_energies")),
        "self-energies",
    ),
    FigureKind(
        "figS5_susceptibility_overview",
        "owc.paper.figures.susceptibility_overview",
        "χ(T) of the oscillator at α = 0.199 on C0, C1 and C2 chains, found four ways: from the "
        "continued fraction (CFE), by NRG's thermal (TW) and ground-state (GW) averages, and in "
        "the VMPS ground state (GV). NRG on BTV and ZP chains is shown too; the ZP chain is past "
        "its own α_c and ends where it turns unstable. Dotted lines lead through NRG results that "
        "still change with the truncation, on C2 mostly with that of the bosons. The dashed line "
        "is exact.",
        lambda stage, p: _oscillator(stage, p) and p.get("alpha") == 0.199,
        "the oscillator's susceptibility or nrg at alpha: 0.199",
        also=lambda stage, p: stage == "discretize" and "s" in p and p["scheme"] == "open",
    ),
    FigureKind(
        "figS6_exponent_kappa",
        "owc.paper.figures.exponent_kappa",
        "Critical level flow on C2 chains for s < ½, against the energy scale Λ^−N. Dashed lines "
        "are power-law fits, and κ is that of the lowest level. Dark shading marks the fit window; "
        "the error covers the other levels, other windows within all the shading, and a fit of the "
        "leading corrections.",
        _spin("flow", alpha_factor=[1], chain=["C2"], s=[0.3, 0.4]),
        "spin-boson flows at alpha: critical on C2 for s = 0.3 or 0.4",
        needs_fits=True,
    ),
)

# A study names a figure of the paper by its number, as in "figS3".
FIGURES = {kind.stem.split("_")[0]: kind for kind in _PAPER}
FIGURES["nrg_bosons"] = FigureKind(
    "nrg_bosons",
    "owc.paper.figures.nrg_bosons",
    "NRG's χ of the oscillator on the shortest C2 chains, over the exact one, against the number "
    "of Fock states on a site. At N = 0 nothing else is truncated.",
    lambda stage, p: (
        stage == "nrg"
        and _oscillator(stage, p)
        and p["chain"] == "C2"
        and {"alpha", "bosons"} <= {*p}
    ),
    "the oscillator's nrg on C2 for several values of bosons",
)

# The study `dynamics`. These are its Ohmic baths, each with its cutoff.
OHMIC = {f"exponential(s=1, cutoff={cutoff})": cutoff for cutoff in (1, 4)}
_SUB_OHMIC = "exponential(s=0.5, cutoff=1)"


def _cold_spin(stage: str, baths: Container[str], coupling: str) -> Needs:
    """Unbiased spins at T = 0 on one of these baths, whose coupling is given by this key."""
    return lambda name, p: (
        (name, p.get("model"), p.get("temperature"), p.get("bias")) == (stage, "spin-boson", 0, 0)
        and p.get("bath") in baths
        and coupling in p
    )


_REAL_TIME = (
    FigureKind(
        "ohmic_dynamics",
        "owc.paper.figures.ohmic_dynamics",
        "The Ohmic spin at T = 0, from ↑. (a) With ω_c = 10Δ, its oscillation dies out as α grows. "
        "(b) At α = ½ its decay approaches the Toulouse limit, exp(−πΔ²t/2ω_c), as ω_c grows. "
        "The error bands are mostly narrower than the lines.",
        _cold_spin("dynamics", OHMIC, "alpha"),
        "the spin's dynamics on form: exponential s=1 cutoff=1",
    ),
    FigureKind(
        "subohmic_dynamics",
        "owc.paper.figures.subohmic_dynamics",
        "The spin at s = ½, T = 0 and ω_c = 10Δ, from ↑, on both sides of the α_c that the search "
        "in equilibrium gives. Above it the spin remembers its start.",
        _cold_spin("dynamics", [_SUB_OHMIC], "alpha_factor"),
        "the spin's dynamics on form: exponential s=0.5 cutoff=1, at multiples of critical",
        also=lambda stage, p: stage == "critical" and p.get("bath") == _SUB_OHMIC,
    ),
    FigureKind(
        "ohmic_spectra",
        "owc.paper.figures.ohmic_spectra",
        "The Ohmic spin at T = 0 and ω_c = 10Δ. (a) Im χ(ω). (b) Its ratio to (π/2)Γ(ω)χ(0)², "
        "which by Shiba's relation tends to 1 as ω → 0; the bands are the errors. (c) The "
        "frequency and the half-width of the peak.",
        _cold_spin("response", OHMIC, "alpha"),
        "the spin's response on form: exponential s=1 cutoff=1",
    ),
    FigureKind(
        "fmo_populations",
        "owc.paper.figures.fmo_populations",
        "The populations of the FMO complex's seven sites after the first is excited. The error "
        "bands are narrower than the lines.",
        lambda stage, p: stage == "dynamics" and p.get("impurity") == "fmo",
        "the dynamics of the impurity fmo",
    ),
)
FIGURES |= {kind.stem: kind for kind in _REAL_TIME}
