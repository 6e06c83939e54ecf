"""format1/ was written by release 1.0. Every later release must read it: never make it anew."""

import json
from pathlib import Path

import pytest

from owc.pipeline.auditing.audit import audit
from owc.pipeline.auditing.explain import explain
from owc.store import datasets
from owc.store.datasets import read_dataset

DATA = Path(__file__).with_name("format1")


def test_a_dataset_of_the_first_release_opens_whole():
    dataset = read_dataset(next(DATA.glob("vmps/*.nc")))
    assert dataset.attrs["format_version"] == 1
    assert json.loads(dataset.attrs["parameters"])["alpha"] == 0.1
    assert dataset["chi"].values == pytest.approx([2, 2], rel=1e-4)  # 1/(Ω − 2α/s)
    assert dataset["converged"].values.tolist() == [True, True]
    assert dataset["occupation"].dims == ("length", "site")


def test_its_hashes_record_and_lineage_hold_and_it_is_at_most_stale():
    result = audit(DATA)
    faults = [p for p in result.problems if p.kind != "stale" and "(stale)" not in p.detail]
    assert [(p.file, p.kind) for p in faults] == [("summary/first/report.html", "missing")]
    assert "bath: Γ(ω) = 2α ω^0.4" in str(explain(DATA / "summary/first/exponents.csv"))


def test_scipys_private_list_of_attributes_is_what_the_netcdf_library_reads():
    for file in DATA.glob("*/*.nc"):
        ours, theirs = datasets._classic(file.read_bytes()), datasets._hdf5(file)
        assert ours[1] == theirs[1]
        for name, (_, _, attributes) in theirs[0].items():
            assert ours[0][name][2].keys() == attributes.keys()
