import pytest

from owc.pipeline.resources import mem_mb, overruns, runtime

HEADER = "s\th:m:s\tmax_rss\tmax_vms\n"


@pytest.mark.parametrize("request_for", [mem_mb, runtime])
@pytest.mark.parametrize(
    ("stage", "small", "large"),
    [
        ("vmps", {"length": 4, "chain": "C2"}, {"length": 60, "chain": "C2"}),
        ("vmps", {"length": 12, "chain": "C2", "s": 0.6}, {"length": 12, "chain": "C2", "s": 0.2}),
        ("vmps", {"length": 20}, {"length": 20, "headroom": 2}),
        ("flow", {"length": 20, "levels": 2}, {"length": 20, "levels": 30}),
        ("vmps", {"chain": "C2", "max_bond": 16}, {"chain": "C2", "max_bond": 400}),
        ("nrg", {"length": 20, "kept": 50}, {"length": 20, "kept": 300}),
    ],
)
def test_a_larger_problem_asks_for_more(request_for, stage, small, large):
    assert request_for(stage, small) < request_for(stage, large)


@pytest.mark.parametrize("request_for", [mem_mb, runtime])
@pytest.mark.parametrize("stage", ["discretize", "critical", "vmps", "nrg", "figure"])
def test_each_retry_doubles_the_request(request_for, stage):
    first, second, third = (request_for(stage, {"length": 8}, attempt) for attempt in (1, 2, 3))
    assert (second, third) == (2 * first, 4 * first)


@pytest.mark.parametrize(
    ("row", "found"),
    [
        ("3.2\t0:00:03\t150.5\t90000", []),
        ("0.01\t0:00:00\tNA\tNA", []),
        ("3.2\t0:00:03\t64000.2\t90000", ["used 64000 MB"]),
        ("80000\t22:13:20\t150.5\t90000", ["used 80000 s"]),
    ],
)
def test_a_benchmark_file_shows_what_a_job_used_beyond_its_request(row, found, tmp_path):
    benchmark = tmp_path / "job.tsv"
    benchmark.write_text(HEADER + row + "\n")
    assert [line.split(",")[0] for line in overruns("vmps", {"length": 8}, benchmark)] == found
