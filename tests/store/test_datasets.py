import json
import random
import subprocess

import netCDF4
import numpy as np
import pytest
import xarray as xr

from owc.store import environment
from owc.store.content import content_hash
from owc.store.datasets import read_dataset
from owc.store.layout import dataset_target
from owc.store.making import begin, export_dataset
from owc.store.provenance import DamagedFile, LaterFormat

TARGET = dataset_target("vmps", {"s": 0.3, "Lambda": 4.0, "length": 2})


def sample():
    return xr.Dataset(
        {
            "chi": ("length", [1.5, np.nan, 1e-300], {"long_name": "χ(T)"}),
            "converged": ("length", [True, False, True]),
            "stable": ("length", [True, False, True]),
            "targets": ("length", [2, 0, 4]),
            "alpha": 0.25,
        },
        coords={"length": [0, 1, 2], "variant": ["exact", "Σ only"]},
        attrs={"note": "unstable at α = 0.25", "seed": 7},
    )


@pytest.fixture
def stored(tmp_path):
    begin(tmp_path, TARGET).save(sample())
    return tmp_path / TARGET.path


def test_a_dataset_comes_back_as_it_went_in_also_with_plain_xarray(stored):
    for dataset in (read_dataset(stored), xr.load_dataset(stored)):
        xr.testing.assert_equal(dataset, sample())
        assert dataset["converged"].dtype == bool
        assert dataset.attrs["content_hash"] == content_hash(dataset) == content_hash(sample())


def test_a_dataset_carries_its_whole_provenance(tmp_path, stored):
    user = dataset_target("flow", {"s": 0.3}, {"source": TARGET.path})
    begin(tmp_path, user).save(sample())
    attrs = read_dataset(tmp_path / user.path).attrs
    used = {"path": TARGET.path, "content_hash": content_hash(sample())}
    assert json.loads(attrs["inputs"]) == {"source": used}
    assert (attrs["format_version"], attrs["stage"], attrs["parameters"]) == (
        1,
        "flow",
        '{"s":0.3}',
    )
    assert (attrs["seed"], attrs["converged"]) == ("7", "true")
    assert json.loads(attrs["versions"])["numpy"] == np.__version__
    assert json.loads(attrs["versions"])["blas"]
    assert attrs["git_commit"] == environment.git_state()[0]
    assert 0 <= attrs["run_time_s"] < 600
    assert 10 < attrs["peak_memory_mb"] < 20_000


def test_the_content_hash_is_blind_to_time_and_host(tmp_path, stored, monkeypatch):
    monkeypatch.setattr(environment, "versions", lambda: {"platform": "elsewhere"})
    making = begin(tmp_path / "other", TARGET)
    making.started -= 100
    there, here = making.save(sample()), read_dataset(stored).attrs
    assert there.run_time_s > here["run_time_s"]
    assert there.content_hash == here["content_hash"]


@pytest.mark.parametrize(
    "change",
    [
        lambda d: d.assign(alpha=np.nextafter(0.25, 1)),
        lambda d: d.rename(chi="gap"),
        lambda d: d.assign_coords(variant=["exact", "other"]),
        lambda d: d.assign(chi=d.chi.assign_attrs(scale_factor=2.0)),
        lambda d: d.assign(chi=d.chi.assign_attrs(_FillValue=1.5)),
        lambda d: d.assign(chi=d.chi.assign_attrs(dtype="bool")),
        lambda d: d.assign_attrs(units="eV"),
    ],
)
def test_the_content_hash_sees_the_last_bit_and_every_label(change):
    assert content_hash(change(sample())) != content_hash(sample())


def test_saving_again_with_another_tool_does_no_harm(stored):
    xr.load_dataset(stored).to_netcdf(stored, format="NETCDF4")
    xr.testing.assert_equal(read_dataset(stored), sample())


def test_a_dimension_may_be_empty(tmp_path):
    chain = xr.Dataset({"hopping": ("bond", np.zeros(0)), "onsite": ("site", [0.5])})
    export_dataset(tmp_path / "x.nc", chain, stage="chain", params={}, modules=())
    xr.testing.assert_equal(read_dataset(tmp_path / "x.nc"), chain)


def test_a_cut_at_any_byte_is_found(stored):
    whole = stored.read_bytes()
    for size in [*range(0, len(whole), 37), *range(len(whole) - 9, len(whole))]:
        stored.write_bytes(whole[:size])
        with pytest.raises(DamagedFile, match="cut short"):
            read_dataset(stored)


def test_bytes_added_at_the_end_are_found(stored):
    stored.write_bytes(stored.read_bytes() + b"junk")
    with pytest.raises(DamagedFile, match="corrupt"):
        read_dataset(stored)


def test_no_flipped_bit_changes_a_result_unseen(stored):
    whole, rng, refused = stored.read_bytes(), random.Random(1), 0
    for _ in range(300):
        content = bytearray(whole)
        content[rng.randrange(len(whole))] ^= 1 << rng.randrange(8)
        stored.write_bytes(content)
        try:
            xr.testing.assert_equal(read_dataset(stored), sample())  # the bit was padding
        except (DamagedFile, LaterFormat):
            refused += 1
    assert refused > 250


def test_a_later_format_is_refused_by_name(stored):
    with netCDF4.Dataset(stored, "r+") as file:
        file.format_version = 2
    with pytest.raises(LaterFormat, match=r"format version 2.*only up to version 1"):
        read_dataset(stored)


def test_git_state_tells_a_dirty_tree_but_ignores_outer_repositories(tmp_path):
    def git(*words):
        who = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
        return subprocess.check_output(["git", *who, *words], cwd=tmp_path, text=True).strip()

    state = environment.git_state.__wrapped__
    git("init", "-q")
    git("commit", "-q", "--no-gpg-sign", "--no-verify", "--allow-empty", "-m", "Start")
    (tmp_path / "inner").mkdir()
    assert state(tmp_path) == (git("rev-parse", "HEAD"), False)
    (tmp_path / "new.py").touch()
    assert state(tmp_path) == (git("rev-parse", "HEAD"), True)
    assert state(tmp_path / "inner")[0] != git("rev-parse", "HEAD")
