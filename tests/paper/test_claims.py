import json
import re
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from scipy.integrate import quad

import owc
from owc.paper.claims import other_baths
from owc.paper.claims.evidence import Evidence, Measured, Missing, labelled_points, ratio
from owc.paper.claims.judge import CLAIMS
from owc.paper.claims.verdicts import Check, Claim, Range, judge, near
from owc.physics.bath.measure import hybridisation
from owc.results.exponents import fit_exponents
from owc.results.selection import matches, point_of
from owc.results.tables import summarise
from tests.paper.as_claimed import SITE, labelled, real_chain, shipped_bath, world
from tests.results.synthetic import critical, flow, vmps

BY_ID = {claim.id: claim for claim in CLAIMS}


def times(variable, factor, **where):
    """Wrong physics: a factor on a variable of the datasets `where` says. It may depend on them."""

    def change(data):
        name, _, part = variable.partition(".")
        values = data[name]
        scaled = {"": values, "real": values.real, "imag": 1j * values.imag}[part]
        by = factor(data) if callable(factor) else factor
        return data.assign({name: values - scaled + scaled * by if part else values * by})

    return where, change


def at(dim, place, factor):
    return lambda data: xr.where(data[dim] == place, factor, 1)


def tilt(power):
    return lambda data: data["scale"] ** power


def real_c2(data):
    chain = real_chain(shipped_bath("lopsided-band"), 10)
    return labelled(chain, bath="lopsided-band", Lambda=point_of(data)["Lambda"])


OPEN = {"s": 0.4, "scheme": "open", "mesh": "logarithmic"}
TUNED, MATRIX = {"mesh": "match-BTV"}, {"bath": "two-flavours"}
FLOW = {"stage": "flow", "s": 0.6, "chain": "C2"}


def nrg(chain, alpha=0.199):
    return {"stage": "nrg", "chain": chain, "alpha": alpha}


def spin(s, chain="C2", stage="vmps"):
    return {"stage": stage, "s": s, "chain": chain, "alpha_factor": 1}


def back_to_exact(name):
    return times(name, lambda data: 200 / data[name], **nrg("C2"))


# For each check of each claim, in their order, wrong physics that must make that check differ.
FAULTS = {
    "continued-fraction": [
        times("green.imag", at("variant", "full", 1 + 1e-6), self_energies=True),
        times("green.imag", lambda d: xr.where(d.variant == "fast-25", d.omega > 1e-14, 1), **OPEN),
    ],
    "self-similar": [times("sigma_slow.imag", at("step", 1, 1.3), **OPEN)],
    "static-self-energy": [times("shift_slow", at("site", 3, 1.001), **OPEN)],
    "scale-separation": [times("epsilon", at("site", 17, 1.01), **OPEN)],
    "version-2": [
        times("shift_slow", at("site", 2, 0.1), **OPEN),
        times("t_slow", lambda d: 2.0**d.site, **OPEN),
        times("epsilon", 0.57, s=0.4, scheme="BTV"),
    ],
    "version-1": [
        times("epsilon", at("site", 15, 0.9), **TUNED),
        times("shift_fast", at("site", 0, 2), **TUNED),
        times("shift_fast", at("site", 20, 1.02), **TUNED),
        times("t_slow", at("site", 0, 1.002), **TUNED),
    ],
    "version-1-zp": [times("shift_fast", 0, mesh="match-ZP")],
    "matrix-baths": [
        times("green.real", at("variant", "full", 1.001), **MATRIX),
        times("shift_slow.real", lambda d: d.row == d.column, **MATRIX),  # flavours treated apart
        times("epsilon.real", at("site", 2, 3), **MATRIX),
    ],
    "symmetric-baths": [
        times("shift_fast", 1e4, bath="nearly-symmetric"),
        times("shift_fast", 0, bath="lopsided-band"),
    ],
    "kondo-height": [({"bath": "lopsided-band", "scheme": "open", "Lambda": 4}, real_c2)],
    "dmft-artefacts": [({"bath": "lopsided-band", "scheme": "open", "Lambda": 2}, real_c2)],
    "oscillator-c2-exact": [
        times("chi", at("length", 7, 0.99), stage="vmps", alpha=0.1999),
        times("shift_slow", 0, **OPEN),
    ],
    "oscillator-c1-mass-flow": [
        times("chi_thermal", 0.9, **nrg("C1")),
        times("chi_thermal", lambda d: tilt(-0.01)(d) * 200 / d.chi_thermal, **nrg("C1")),
        times("chi_thermal", lambda d: 2 / d.chi_thermal, **nrg("C1", 0.1)),
    ],
    "oscillator-btv-mass-flow": [times("chi_thermal", lambda d: 7 / d.chi_thermal, **nrg("BTV"))],
    "oscillator-c0-wrong-limit": [
        times("chi_thermal", 200 / 2.5655, **nrg("C0")),
        times("chi_thermal", tilt(-0.001), **nrg("C0")),
        times("chi_thermal", lambda d: 2.5 / d.chi_thermal, **nrg("C0")),
    ],
    "slow-shift-alone": [
        times("chi_thermal", 1.01, **nrg("CS")),
        times("chi_thermal", tilt(-0.001), **nrg("CS")),
        times("chi_thermal", at("length", 0, 1 / 1.8115), **nrg("CS")),  # CS without its shift
    ],
    "methods-agree": [times("chi", at("length", 4, 1.05), **nrg("C0"))],
    "nrg-fails-on-c2-gw": [back_to_exact("chi")],
    "nrg-fails-on-c2-tw": [back_to_exact("chi_thermal")],
    "gw-beats-tw": [times("chi", 0.6, **nrg("C2"))],
    "dynamic-equals-static": [times("chi_dynamic", 2, **nrg("C2"))],  # the paper's prefactor
    "alpha-c-c2": [times("alpha_c", 1.0004, model="oscillator")],  # that of C1 at N = 12
    "alpha-c-btv": [
        times("alpha_c", 0.99, chain="BTV"),
        times("chi_thermal", 25, **nrg("BTV")),
    ],
    "alpha-c-zp": [
        times("alpha_c", 0.193947 / 0.1984, chain="ZP"),
        (nrg("ZP"), lambda data: data.assign(stable=data.length >= 0)),
    ],
    "x-c1": [times("chi", tilt(-0.02), **spin(0.9, "C1")), times("chi", tilt(-0.1), chain="BTV")],
    "x-c2-interacting": [times("chi", tilt(0.1), **spin(0.6))],
    "x-c2-gaussian": [
        times("chi_thermal", tilt(0.1), **spin(0.4)),  # the mass flow's x = s
        times("chi_thermal", tilt(-0.05), theta=0.005),
    ],
    "x-c2-gaussian-ground": [times("chi", tilt(-0.1), **spin(0.2))],  # (2 − s)/3
    "three-searches": [times("alpha_c", 1.002, search="occupation")],
    "occupations": [
        times("occupation", 1.1**SITE, **FLOW, alpha_factor=1),
        times("occupation", 2.0**SITE, **FLOW, alpha_factor=0.98),
        times("occupation", at("site", 9, 0.5), **FLOW, alpha_factor=1.02),
        times("occupation", 0.5, **FLOW, alpha_factor=1),
    ],
    "slow-shift-feeds-back": [  # only the last two sites feel it, as in NRG with little feedback
        times("occupation", lambda d: 0.5 + 0.5 * (d.site >= d.length - 1), **FLOW, alpha_factor=1)
    ],
    "two-phases": [
        times("magnetization", 1e-3, alpha_factor=1.2),
        times("magnetization", 1e3, alpha_factor=0.8),
        times("displacement", (1 + SITE) / 1.3**SITE, alpha_factor=1.2),  # only linear
    ],
    "no-discretization-artefacts": [times("alpha_c", 0.973, Lambda=3)],
    "stationary-flows": [
        times("excitation", lambda d: d.scale ** (0.03 * (d.level == 3)), **spin(s, c, "flow"))
        for c, s in (("C2", 0.6), ("C1", 0.6), ("C1", 0.4))
    ],
    "gaussian-flow": [
        times(
            "excitation", lambda d: d.scale ** (-0.067 * (d.level == 3)), **spin(0.4, "C2", "flow")
        )
    ],
    "marginal-flow": [
        times("gap", lambda d: d.scale * (1 + d.scale**0.2) / d.gap, **spin(0.5)),  # as at s = 0.6
        times("gap", tilt(0.02), **spin(0.5)),
    ],
    "quartic-oscillator": [  # a harmonic one
        times("excitation", lambda d: (d.level * d.scale / d.excitation).fillna(0), s=0.3)
    ],
    "kappa-s0.3": [times("excitation", tilt(power), s=0.3) for power in (-0.015, 0.015)],
    "kappa-s0.4": [times("excitation", tilt(power), s=0.4) for power in (0.015, -0.015)],
    "kappa-small-s": [times("gap", tilt(-0.02), **spin(0.1))],
    "stable-fixed-points": [
        # A doublet that is only assumed, from where the splitting is still large.
        times("excitation", lambda d: (d.level != 1) | (d.length < 3), alpha_factor=1.02),
        times("excitation", at("level", 1, 1e-3), alpha_factor=0.98),
    ],
}


@pytest.fixture(scope="module")
def right():
    """Each dataset with its fits, which are kept as long as it is."""
    return [(dataset, fit_exponents([dataset])) for dataset in world()]


def spoilt(right, where, change):
    for dataset, fits in right:
        try:
            changed = change(dataset) if matches(point_of(dataset), where) else None
        except (KeyError, AttributeError):  # it has no such variable
            changed = None
        yield (dataset, fits) if changed is None else (changed, fit_exponents([changed]))


def judged(name, pairs):
    datasets, fits = zip(*pairs, strict=True)
    return judge(BY_ID[name], Evidence(datasets, [fit for found in fits for fit in found]))


@pytest.mark.parametrize("name", BY_ID)
def test_wrong_physics_turns_each_check_of_the_claim_from_reproduced_to_differs(name, right):
    if name == "scale-separation":  # which the real chain misses
        right = list(spoilt(right, *times("epsilon", lambda d: d.scale / d.epsilon, **OPEN)))
    assert judged(name, right).verdict == "reproduced"
    assert len(FAULTS[name]) == len(BY_ID[name].checks)
    for index, fault in enumerate(FAULTS[name]):
        verdict = judged(name, spoilt(right, *fault))
        assert (index, verdict.checks[index].deciding.verdict) == (index, "differs")
        assert verdict.verdict == "differs"


def test_a_failure_of_nrg_that_our_limit_on_the_bosons_explains_is_inconclusive(right):
    def few_bosons(data):  # off at N = 0 too, where NRG discards nothing else
        return data.assign(chi=100 + 0 * data.chi, converged=data.length < 0)

    assert (
        judged("nrg-fails-on-c2-gw", spoilt(right, nrg("C2"), few_bosons)).verdict == "inconclusive"
    )


def test_the_better_truncation_of_nrg_decides_each_length(right):
    (job,) = [dataset for dataset, _ in right if matches(point_of(dataset), nrg("C2"))]
    more_bosons = job.assign(chi=200 + 0 * job.chi, error=job.error / 2)
    assert judged("nrg-fails-on-c2-gw", [*right, (more_bosons, [])]).verdict == "differs"


def unconverged(length):
    return lambda data: data.assign(converged=data.length != length)


@pytest.mark.parametrize(
    ("name", "doubt"),
    [
        ("oscillator-c2-exact", ({"stage": "vmps"}, unconverged(3))),
        ("two-phases", ({"stage": "vmps"}, unconverged(16))),
        ("static-self-energy", (OPEN, lambda data: data.assign(converged=False))),
        ("oscillator-c2-exact", times("error", 2e3, stage="vmps")),
        ("alpha-c-c2", times("error", 1e4, stage="critical")),
        ("x-c1", times("error", 1e5, **spin(0.3, "C1"))),
        ("kappa-small-s", times("error", 1e5, **spin(0.2))),
        ("oscillator-btv-mass-flow", times("thermal_converged", False, **nrg("BTV"))),
        # Within the range, but still on its way at a pace that would carry it out.
        (
            "oscillator-c1-mass-flow",
            times("chi_thermal", lambda d: 1.02 - 0.2 * 0.7 ** (d.length - 12), **nrg("C1")),
        ),
    ],
)
def test_results_that_are_unconverged_or_too_vague_support_no_claim(name, doubt, right):
    assert judged(name, spoilt(right, *doubt)).checks[0].deciding.verdict == "inconclusive"


@pytest.mark.parametrize("s", [0.1, 0.2, 0.3, 0.4])
def test_the_mass_flow_at_any_one_s_refutes_the_central_claim(s, right):
    mass_flow = times("chi_thermal", tilt(0.5 - s), **spin(s))
    assert judged("x-c2-gaussian", spoilt(right, *mass_flow)).verdict == "differs"


def test_what_the_paper_says_of_some_lengths_need_not_hold_at_all(right):
    def exact_on_long_chains(data):
        return data.assign(chi=data.chi.where(data.length < 3, 200))

    verdict = judged("nrg-fails-on-c2-gw", spoilt(right, nrg("C2"), exact_on_long_chains))
    assert verdict.verdict == "reproduced"


def test_a_failure_of_nrg_on_a_single_site_shows_no_lack_of_feedback(right):
    fault = times("chi", lambda d: xr.where(d.length == 0, 100, 200) / d.chi, **nrg("C2"))
    assert judged("nrg-fails-on-c2-gw", spoilt(right, *fault)).verdict == "differs"


def test_an_exponent_at_another_lambda_is_no_evidence(right):
    other = vmps(0.7, s=0.6, Lambda=2.0, length=20, thermal=False)
    verdict = judged("x-c2-interacting", [(other, fit_exponents([other])), *right])
    assert verdict.verdict == "reproduced"


def test_the_longest_chain_speaks_for_an_exponent(right):
    short = vmps(0.7, s=0.6, length=6, thermal=False)
    assert (
        judged("x-c2-interacting", [(short, fit_exponents([short])), *right]).verdict
        == "reproduced"
    )


def test_the_self_energy_of_a_stored_open_chain_is_that_of_the_c2_chain():
    chain, z = owc.make_chain(shipped_bath("lopsided-band"), 4, 1), np.array([0.01j, 1j])
    h = np.diag(chain.onsite) + chain.hopping[0] * (1 - np.eye(2))
    exact = [chain.weight * np.linalg.inv(at * np.eye(2) - h)[0, 0] for at in z]
    assert other_baths._self_energy(chain.to_xarray(), z) == pytest.approx(exact)


def test_the_closed_form_of_the_lopsided_band_is_that_of_its_table():
    z = np.array([1e-3j, 0.3j, 5j])
    exact = hybridisation(shipped_bath("lopsided-band"), z)
    assert other_baths._exact_self_energy(z) == pytest.approx(exact, rel=1e-10)


def test_the_error_of_the_occupation_is_that_of_an_exact_diagonalisation(right):
    chain = Evidence([d for d, _ in right], []).chain(bath="lopsided-band", scheme="BTV")
    hopping = np.append(chain.t_imp, chain.t_slow[:-1])

    def miss(level):
        def green(nu):
            return (1 / (1j * nu - level - other_baths._exact_self_energy(1j * nu))).real

        energies, states = np.linalg.eigh(
            np.diag([level, *chain.epsilon.values]) + np.diag(hopping, -1)
        )
        return abs(states[0] ** 2 @ (energies < 0) - 0.5 - quad(green, 0, np.inf)[0] / np.pi)

    largest = max(map(miss, other_baths.LEVELS))
    assert other_baths._artefact(chain, "occupation").value == pytest.approx(largest, rel=1e-4)


@pytest.mark.parametrize(
    ("accepted", "value", "error", "expected"),
    [
        (near(0.13, 0.01), 0.125, 0.001, "reproduced"),
        (near(0.13, 0.01), 0.118, 0.003, "inconclusive"),  # it only touches the range
        (near(0.13, 0.01), 0.139, 0.003, "inconclusive"),
        (near(0.13, 0.01), 0.118, 0.0015, "differs"),
        (near(0.13, 0.01), 0.13, 0.05, "inconclusive"),
        (Range(high=1), 0.5, 0.1, "reproduced"),
        (Range(high=1), 0.95, 0.1, "inconclusive"),
        (Range(low=1), 0.5, 0.1, "differs"),
    ],
)
def test_verdict_weighs_our_error_against_the_tolerance(accepted, value, error, expected):
    assert accepted.verdict(Measured(value, error)) == expected


def test_errors_of_a_ratio_add():
    assert ratio(Measured(-6, 0.06), Measured(2, 0.04)) == Measured(-3, pytest.approx(0.09))


def test_a_failing_point_hides_behind_neither_a_wide_error_bar_nor_a_missing_point():
    def measure(evidence, s):
        if s == 0.1:
            raise Missing("nothing")
        return labelled_points("N", [0.0, 0.03, np.nan], [0.5, 0.001, 0])

    check = Check("x", measure, near(0, 0.01), over={"s": (0.1, 0.2)})
    verdict = judge(Claim("id", "", "", [check]), Evidence([], []))
    assert verdict.verdict == "differs"
    assert verdict.deciding.deciding.ours == Measured(0.03, 0.001, "s = 0.2, N = 1")


def claims(datasets):
    text = summarise(datasets, study="test", claims=True)["claims.json"]
    return {claim["id"]: claim for claim in json.loads(text)}


def test_without_data_every_claim_is_inconclusive_and_says_what_is_missing():
    empty = claims([])
    assert len(empty) == len(CLAIMS)
    assert all(c["verdict"] == "inconclusive" and c["note"] for c in empty.values())
    assert all(
        {"statement", "paper", "ours", "error", "tolerance"} <= set(c) for c in empty.values()
    )


def test_chains_too_short_to_tell_break_no_claim():
    short = [make(s=s, length=1) for s in (0.1, 0.3, 0.5) for make in (vmps, flow)]
    assert {claim["verdict"] for claim in claims(short).values()} <= {"inconclusive", "differs"}


def test_claim_fares_as_its_worst_check():
    point = {"model": "oscillator", "omega": 1.0, "delta": None, "s": 0.4, "chain": "ZP"}
    right, wrong = (claims([critical(a, **point)])["alpha-c-zp"] for a in (0.19842, 0.19395))
    assert [check["verdict"] for check in right["checks"]] == ["reproduced", "inconclusive"]
    assert right["verdict"] == "inconclusive"
    assert (wrong["verdict"], wrong["ours"], wrong["paper"]) == ("differs", 0.19395, 0.1984)


def test_the_closing_line_counts_each_verdict():
    point = {"model": "oscillator", "omega": 1.0, "delta": None, "s": 0.4}
    datasets = [critical(0.2, **point), *(critical(0.1, **point, chain=c) for c in ("BTV", "ZP"))]
    text = summarise(datasets, study="test", claims=True)["results.txt"]
    assert text.endswith(f"1 reproduced, 2 differ, {len(CLAIMS) - 3} inconclusive.\n")


def test_markdown_has_a_whole_row_for_each_check_and_the_study_name_as_text():
    text = summarise([], study="<b>x</b>\n| y", claims=True)["claims.md"]
    assert text.splitlines()[0].endswith(r"\<b\>x\<\/b\> \| y")
    table = [line.replace(r"\|", "") for line in text.splitlines() if line.startswith("|")]
    assert len(table) == sum(len(claim.checks) for claim in CLAIMS) + 2
    assert {line.count("|") for line in table} == {9}


def test_the_manual_explains_each_claim_that_its_tally_does_not_count_as_reproduced():
    manual = (Path(__file__).parents[2] / "docs/results.md").read_text("utf-8")
    differ, open_ = (
        set(re.findall(r"`([\w.-]+)`", section)) & set(BY_ID)
        for section in re.findall(
            r"^## (?:Where we differ|What stays open)\n(.*?)(?=^## )", manual, re.M | re.S
        )
    )
    reproduced = len(CLAIMS) - len(differ) - len(open_)
    tally = f"{reproduced} are reproduced, {len(differ)} differ, and {len(open_)} are inconclusive"
    assert tally in " ".join(manual.split())
