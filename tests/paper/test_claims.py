import json
import re
from pathlib import Path

import pytest

from owc.paper.claims.evidence import Measured
from owc.paper.claims.verdicts import Range, near
from owc.pipeline.stages import discretize
from owc.results.tables import summarise
from tests.results.synthetic import critical, flow, vmps


def claims(datasets):
    text = summarise(datasets, study="test", claims=True)["claims.json"]
    return {claim["id"]: claim for claim in json.loads(text)}


def verdict(name, datasets):
    return claims(datasets)[name]["verdict"]


@pytest.mark.parametrize(
    ("accepted", "value", "error", "expected"),
    [
        (near(0.13, 0.01), 0.125, 0.001, "reproduced"),
        (near(0.13, 0.01), 0.118, 0.003, "reproduced"),
        (near(0.13, 0.01), 0.118, 0.001, "differs"),
        (near(0.13, 0.01), 0.13, 0.05, "inconclusive"),
        (Range(high=1), 0.5, 0.1, "reproduced"),
        (Range(high=1), 0.95, 0.1, "inconclusive"),
        (Range(low=1), 0.5, 0.1, "differs"),
    ],
)
def test_verdict_weighs_our_error_against_the_tolerance(accepted, value, error, expected):
    assert accepted.verdict(Measured(value, error)) == expected


def test_without_data_every_claim_is_inconclusive_and_says_what_is_missing():
    empty = claims([])
    assert len(empty) >= 25
    assert all(c["verdict"] == "inconclusive" and c["note"] for c in empty.values())
    assert all(
        {"statement", "paper", "ours", "error", "tolerance"} <= set(c) for c in empty.values()
    )


def test_one_wrong_exponent_turns_the_verdict_on_x():
    right = [vmps(thermal_x=0.5, s=s) for s in (0.1, 0.2, 0.3)]
    assert verdict("x-c2-gaussian", [*right, vmps(thermal_x=0.5, s=0.4)]) == "reproduced"
    assert verdict("x-c2-gaussian", [*right, vmps(thermal_x=0.4, s=0.4)]) == "differs"
    assert verdict("x-c2-gaussian", [*right, vmps(s=0.4, failed=range(11))]) == "inconclusive"


def test_stationary_flow_turns_the_verdicts_on_the_gaussian_fixed_point():
    falling = [flow(lambda scale: scale**0.07, s=0.4)]
    flat = [flow(lambda scale: 0.1 + 0 * scale, s=0.4)]
    for name in ("kappa-s0.4", "gaussian-flow"):
        assert (verdict(name, falling), verdict(name, flat)) == ("reproduced", "differs")


def test_claim_fares_as_its_worst_check():
    point = {"model": "oscillator", "omega": 1.0, "delta": None, "s": 0.4, "chain": "ZP"}
    right, wrong = (claims([critical(a, **point)])["alpha-c-zp"] for a in (0.19842, 0.19395))
    assert [check["verdict"] for check in right["checks"]] == ["reproduced", "inconclusive"]
    assert right["verdict"] == "inconclusive"
    assert (wrong["verdict"], wrong["ours"], wrong["paper"]) == ("differs", 0.19395, 0.1984)


def test_a_wrong_shift_in_a_real_chain_turns_the_verdict_on_the_static_self_energy():
    params = {"s": 0.4, "Lambda": 4.0, "scheme": "open", "length": 25}
    params |= {"mesh": "logarithmic", "splitting": "step", "z": 1.0}
    chain = discretize.compute(params, {}, lambda message: None)
    chain.attrs |= {"stage": "discretize", "parameters": json.dumps(params)}
    assert verdict("static-self-energy", [chain]) == "reproduced"
    chain["shift_slow"][3] *= 1.001
    assert verdict("static-self-energy", [chain]) == "differs"


def test_markdown_has_a_whole_row_for_each_check_and_the_study_name_as_text():
    text = summarise([], study="<b>x</b>\n| y", claims=True)["claims.md"]
    assert text.splitlines()[0].endswith(r"\<b\>x\<\/b\> \| y")
    table = [line.replace(r"\|", "") for line in text.splitlines() if line.startswith("|")]
    assert len(table) == sum(len(claim["checks"]) for claim in claims([]).values()) + 2
    assert {line.count("|") for line in table} == {9}


def test_the_manual_counts_the_claims_and_explains_only_real_ones():
    manual = (Path(__file__).parents[2] / "docs/results.md").read_text("utf-8")
    explained = re.findall(r"^### `([\w-]*-[\w-]*)`", manual, re.MULTILINE)
    assert set(explained) <= set(claims([]))
    assert f"{len(claims([]))} of its claims" in manual
    assert f"{len(explained)} differ" in manual
