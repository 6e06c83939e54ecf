import re
import subprocess
import sys

import pytest
from hypothesis import given
from hypothesis import strategies as st

from owc.store.layout import canonical_json, dataset_path, format_number

POINT = {"model": "spin-boson", "s": 0.3, "Lambda": 4, "chain": "C2", "alpha": 0.02, "length": 8}


def test_a_path_shows_the_main_parameters_and_hashes_the_rest():
    path = dataset_path("vmps", POINT)
    assert re.fullmatch(r"data/vmps/spin-boson_s0.3_L4_C2_a0.02_N8_[0-9a-f]{10}\.nc", path)
    assert dataset_path("vmps", {**POINT, "theta": 0.01}) != path


def test_the_spelling_and_order_of_numbers_do_not_change_a_path():
    respelt = dict(reversed({**POINT, "Lambda": 4.0, "bias": -0.0, "cutoffs": (1.0, 0.5)}.items()))
    plain = {**POINT, "bias": 0, "cutoffs": [1, 0.5]}
    assert dataset_path("vmps", respelt) == dataset_path("vmps", plain)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_formatted_number_reads_back_exactly(number):
    assert float(format_number(number)) == number


@given(st.text(max_size=300))
def test_any_bath_name_gives_a_short_plain_file_name(name):
    path = dataset_path("bath", {"bath": name})
    assert re.fullmatch(r"data/bath/[A-Za-z0-9+][A-Za-z0-9._+-]{9,60}\.nc", path)


def test_parameters_that_are_not_finite_have_no_json():
    with pytest.raises(ValueError, match="not JSON compliant"):
        canonical_json({"s": float("nan")})


def test_planning_and_judging_an_empty_cache_import_no_numpy():
    code = "import sys, owc.store.verdict, owc.store.studies; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0
