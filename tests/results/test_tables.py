import csv
import io
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from owc.results.catalogue import summary_files
from owc.results.labels import supported, with_error
from owc.results.selection import find, from_json
from owc.results.tables import summarise
from tests.results.synthetic import (
    critical,
    crossover,
    equilibrium,
    flow,
    model_alpha_c,
    scans,
    vmps,
)


def files(datasets):
    return summarise(datasets, study="test", claims=False)


def rows(datasets, name="exponents.csv"):
    return list(csv.DictReader(io.StringIO(files(datasets)[name])))


@pytest.mark.parametrize("claims", [False, True])
def test_even_an_empty_study_gives_the_files_that_the_plan_expects(claims):
    assert set(summarise([], study="empty", claims=claims)) == set(summary_files(claims))


def test_exponents_table_has_the_promised_columns_and_every_quantity():
    table = rows([vmps(0.57, 0.49), flow(), critical(0.036), *crossover(3)])
    assert ",".join(table[0]).startswith("s,Lambda,chain,average,quantity,value,error,")
    values = {(row["quantity"], row["average"]): float(row["value"]) for row in table}
    expected = {("x", "ground"): 0.57, ("x", "thermal"): 0.49, ("kappa", ""): 0.13}
    assert values == pytest.approx(expected | {("alpha_c", ""): 0.036, ("nu", ""): 3}, rel=3e-3)


def test_further_columns_tell_grid_points_apart():
    table = rows([vmps(0.4, delta=0.1, thermal=False), vmps(0.6, delta=0.2, thermal=False)])
    assert {row["delta"]: round(float(row["value"]), 9) for row in table} == {
        "0.1": 0.4,
        "0.2": 0.6,
    }


def test_only_unbiased_jobs_at_the_critical_coupling_give_exponents():
    away = [vmps(bias=1e-3), vmps(alpha_factor=0.5), vmps(alpha_factor=None, alpha=0.02)]
    assert rows(away) == []
    assert "χ (ground)" in files(away)["results.txt"]


def test_unconverged_points_are_left_out_of_the_fit_and_reported():
    datasets = [vmps(0.5, failed=[8, 10])]
    assert float(rows(datasets)[0]["value"]) == pytest.approx(0.5)
    (omitted,) = rows(datasets, "omitted.csv")
    assert (omitted["reason"], omitted["lengths"]) == ("not converged", "8 10")
    assert "left out" in files(datasets)["results.txt"]


def test_lengths_without_a_ground_state_are_left_out_of_the_fit():
    dataset = vmps(0.5, thermal=False)
    dataset["stable"][10], dataset["chi"][10] = False, 1
    assert float(rows([dataset])[0]["value"]) == pytest.approx(0.5)


def test_nu_ignores_flows_far_from_alpha_c():
    assert rows([*crossover(3), *crossover(1, factors=[0.5, 0.8])]) == rows(crossover(3))


def test_a_failed_thermal_average_is_left_out_of_the_thermal_fit_alone():
    dataset = vmps()
    dataset["thermal_converged"] = dataset["length"] < 9
    dataset["chi_thermal"][9:] = 1
    assert [float(row["value"]) for row in rows([dataset])] == pytest.approx([0.5, 0.5])
    assert rows([dataset], "omitted.csv")[0]["reason"] == "thermal average not converged"


def test_nu_ignores_the_sites_above_the_spins_own_energy():
    datasets = crossover(3)
    for dataset in datasets:
        dataset["excitation"][0] *= 1e-3
    assert rows(datasets) == rows(crossover(3))


def test_result_that_cannot_be_had_keeps_its_row_and_says_why():
    table = rows([vmps(failed=range(2, 11)), critical(np.nan, converged=False)])
    assert len(table) == 3
    assert all(row["value"] == "" and row["note"] for row in table)


def test_lengths_beyond_the_precision_of_alpha_c_are_not_fitted():
    dataset = vmps(0.5, length=30, thermal=False)
    dataset["chi"][20:] = dataset["chi"][20]  # the flow has left for the delocalised phase
    assert float(rows([dataset, critical()])[0]["value"]) == pytest.approx(0.5)
    assert "error of α_c" in rows([dataset, critical()], "omitted.csv")[0]["reason"]


def test_error_of_kappa_covers_the_higher_levels():
    dataset = flow(lambda scale: scale**0.13)
    dataset["excitation"][:, 3] *= dataset["scale"] ** 0.02
    (row,) = rows([dataset])
    assert (float(row["value"]), float(row["error"])) == pytest.approx((0.13, 0.02), abs=1e-5)


def test_error_of_kappa_includes_that_of_the_fit():
    dataset = flow()
    (row,) = rows([dataset.assign(error=1e3 * dataset.error)])
    assert float(row["error"]) == pytest.approx(2e-3 / np.log(4**3))


def test_each_average_of_x_carries_its_own_solver_error():
    dataset = vmps()
    ground, thermal = rows([dataset.assign(thermal_error=1e3 * dataset.error)])
    assert float(thermal["error"]) == pytest.approx(1e3 * float(ground["error"]), rel=1e-3)


def test_closing_table_has_one_row_for_a_problem_whatever_its_stages():
    datasets = [vmps(0.55, s=s, tolerance=1e-3) for s in (0.3, 0.4)] + [flow(), critical()]
    heading, header, first, _ = files(datasets)["results.txt"].splitlines()
    assert heading == "spin-boson, Λ = 4, C2, Δ = 0.1"
    assert header.split()[:2] == ["s", "α_c"]
    assert [cell[:4] for cell in first.split()] == ["0.3", "0.04", "0.55", "0.50", "0.13"]


def test_fit_on_too_short_a_chain_is_flagged():
    assert "not asymptotic" in rows([vmps(length=4)])[0]["note"]


def test_error_of_x_includes_those_of_the_solver_and_of_alpha_c():
    def error(*datasets):
        return float(rows(datasets)[0]["error"])

    clean = vmps(thermal=False)
    assert error(clean.assign(error=1e3 * clean.error)) == pytest.approx(2e-3 / np.log(4**3))
    growth = (0.1 * 4**10) ** ((2 - 0.3) / 3)
    assert error(clean, critical(error=4e-8)) == pytest.approx(1e-6 * growth, rel=1e-3)


def model_exponents(datasets):
    return {row["quantity"]: row for row in rows(datasets) if row["quantity"] != "alpha_c"}


def test_the_model_itself_has_rows_for_x_beta_and_delta():
    found = model_exponents([*scans(0.47, 0.4, 0.25), model_alpha_c()])
    values = {name: float(row["value"]) for name, row in found.items()}
    assert values == pytest.approx({"x": 0.47, "beta": 0.4, "delta": 4})
    assert {(row["chain"], row["Lambda"]) for row in found.values()} == {("continuum", "")}
    assert found["x"]["average"] == "thermal"


def test_error_of_delta_is_that_of_the_inverse_slope():
    slope_error = 2e-3 / np.log(100)
    error = float(model_exponents(scans(noise=1e-3))["delta"]["error"])
    assert error == pytest.approx(1 / (0.25 - slope_error) - 4)


def test_a_magnetisation_within_its_error_of_zero_enters_no_fit():
    assert rows([*scans(), equilibrium(m=1e-9, bias=1e-9, noise=2)]) == rows(scans())


def test_the_finer_of_two_tolerances_enters_the_fit():
    coarse = equilibrium(1.0, temperature=1e-8, tolerance=0.1)
    assert float(model_exponents([*scans(), coarse])["x"]["value"]) == pytest.approx(0.5)


def test_jobs_that_are_off_criticality_in_two_ways_enter_no_fit():
    others = [equilibrium(1, 1, temperature=T, bias=1e-9) for T in (1e-9, 1e-10, 1e-11, 1e-12)]
    others += [equilibrium(1, 0, alpha_factor=factor) for factor in (0.9, 0.99, 0.999, 0.9999)]
    others += [equilibrium(1, 1, alpha_factor=factor) for factor in (2, 3, 4, 5)]
    assert rows([*scans(), *others]) == rows(scans())


def test_unconverged_equilibrium_is_left_out_and_reported():
    datasets = [*scans(), equilibrium(1.0, temperature=1e-9, converged=False)]
    assert float(model_exponents(datasets)["x"]["value"]) == pytest.approx(0.5)
    assert [row["temperature"] for row in rows(datasets, "omitted.csv")] == ["1e-09"]


def test_points_too_near_for_the_error_of_the_models_alpha_c_are_left_out_and_reported():
    datasets = [*scans(), model_alpha_c(error=0.04 * 5e-6)]
    omitted = rows(datasets, "omitted.csv")
    places = {(row["temperature"], row["alpha_factor"], row["bias"]) for row in omitted}
    assert places == {
        ("1e-08", "1", "0"),
        ("0", str(1 + 4.0**-6), "0"),
        ("0", "1", "1e-06"),
        ("0", "1", "1e-07"),
    }
    assert model_exponents(datasets)["delta"]["value"] == ""


def test_closing_table_lists_equilibrium_results_with_errors_and_marks():
    point = {"alpha_factor": None, "alpha": 0.1, "s": None, "bath": "drude(width=0.5)"}
    datasets = [
        equilibrium(33.7629, noise=1e-4, temperature=0.01, **point),
        equilibrium(np.inf, converged=False, **point),
        equilibrium(np.nan, np.nan, False, model="oscillator", **point),
    ]
    heading, _, cold, warm, unstable = files(datasets)["results.txt"].splitlines()[:5]
    assert "drude(width=0.5)" in heading
    assert warm.endswith("33.763(4)")
    assert cold.endswith("not converged")
    assert unstable.endswith("unstable")


def test_an_impurity_of_matrices_gets_exponents_without_a_delta():
    point = {"model": "impurity", "impurity": "two spins", "delta": None}
    table = rows([vmps(0.55, **point), flow(**point), *scans(**point)])
    assert [row["quantity"] for row in table] == ["x", "x", "kappa", "x", "beta", "delta"]
    assert all(row["value"] and row["impurity"] == "two spins" for row in table)


def test_gauss_chains_are_not_extrapolated_in_lambda():
    assert len(rows([critical(Lambda=L, chain="gauss") for L in (2.0, 3.0, 4.0)])) == 3


def test_three_lambdas_give_a_row_for_the_continuum():
    table = rows([critical(0.15 + 0.01 * np.log(L), Lambda=L) for L in (2.0, 3.0, 4.0)])
    assert table[-1]["Lambda"] == "1"
    assert float(table[-1]["value"]) == pytest.approx(0.15)


def test_truncation_error_is_measured_from_the_largest_setting():
    small, large = vmps(max_bond=8, failed=[10]), vmps(max_bond=32)
    fits = find(from_json(files([large, small])["fits.json"]), "deviation", max_bond=8)
    assert {fit.details["of"]: round(fit.value, 9) for fit in fits} == {
        "gap": 0,
        "chi": 49,
        "chi_thermal": 49,
    }
    assert all(fit.note == "not converged" for fit in fits)


def test_summary_does_not_depend_on_the_order_of_the_datasets():
    datasets = [vmps(s=0.6), flow(), critical(), vmps(s=None, bath="file"), vmps(chain="C1")]
    assert files(datasets) == files(datasets[::-1])


def test_bath_name_stays_text_in_a_spreadsheet():
    assert rows([vmps(s=None, bath='=1+1,"x"')])[0]["bath"] == '\'=1+1,"x"'


def test_closing_table_of_a_large_study_is_short():
    text = files([critical(s=s) for s in np.linspace(0.1, 0.9, 100)])["results.txt"]
    assert len(text.splitlines()) < 35
    assert "70 more" in text


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (0.49712, 0.0021, "0.497(3)"),
        (2.0, 0.3, "2.0(3)"),
        (0.5361, 0.0135, "0.536(14)"),
        (-1e-5, 0.005, "0.000(5)"),
        (0.5, 0.0096, "0.500(10)"),
        (0.5, 0, "0.5"),
        (4123456789.0, 1.3e8, "4.12(13)e+09"),
        (4.1e9, 3e10, "0 ± 3e+10"),
        (1.23456e-12, 4e-15, "1.235(4)e-12"),
        (12345.6, 3, "12346(3)"),
    ],
)
def test_errors_are_rounded_up(value, error, text):
    assert with_error(value, error) == text


@given(st.floats(-20, 20), st.floats(-10, 0))
def test_the_last_digit_that_is_printed_is_about_as_large_as_the_error(size, relative):
    value, error = 10**size, 10 ** (size + relative) / 2
    text = supported(value, error)
    assert abs(float(text) - value) <= error / 3
    assert error / 21 < 10.0 ** Decimal(text).as_tuple().exponent < error
