"""Kills, Ctrl-C, a full disk, a failed job, and two runs at once."""

import os
import random
import signal
import sys

import psutil
import pytest

from benchmarks.kills import kill_and_resume, survivors
from owc.errors import InputError
from owc.pipeline.running import preloading
from owc.pipeline.running.reproduce import reproduce
from owc.pipeline.running.schedule import JobSchedule
from owc.shipped import shipped


@pytest.mark.parametrize("group", [False, True], ids=["owc alone", "the group"])
def test_after_a_kill_the_same_command_gives_the_same_results(first_run, empty, group):
    moment = random.Random(group).uniform(0.3, 0.8), first_run.seconds
    _, faults = kill_and_resume(str(empty.study), empty.workdir, *moment, group, first_run.hashes())
    assert faults == []


@pytest.fixture
def victim(done):
    """The one job that is to do."""
    job = done.jobs("vmps")[0]
    (done.workdir / job.path).unlink()
    return job


def start_and_hold(site, job, at_exit=False):
    """A run whose job hangs: before it starts, or when it has written its result."""
    hold = "open('held', 'w').close() or time.sleep(300)"
    site.upset(job, f"os._exit = lambda s, end=os._exit: end(s or {hold})" if at_exit else hold)
    run = site.start(site.command())
    site.wait_until((site.workdir / "held").exists)
    site.environment.clear()
    return run, psutil.Process(run.pid).children(recursive=True)


def test_a_job_that_ends_unknown_to_snakemake_is_kept_and_no_process_lingers(done, victim):
    run, family = start_and_hold(done, victim, at_exit=True)
    before = done.finished()
    run.kill()
    run.communicate()
    assert survivors(family) == []
    # An argument starts Snakemake, though nothing is to do.
    assert reproduce(done.study, done.workdir, snakemake_args=["--keep-going"]).to_do == 0
    assert done.remade_since(before) == []


@pytest.mark.parametrize("send", [os.killpg, os.kill], ids=["terminal", "owc alone"])
def test_a_second_run_is_refused_and_ctrl_c_names_the_job_and_its_log(done, victim, send):
    run, family = start_and_hold(done, victim)
    with pytest.raises(InputError, match=rf"another run \(process {run.pid} "):
        reproduce(done.study, done.workdir)
    send(run.pid, signal.SIGINT)
    output = run.communicate(timeout=60)[0]
    assert run.returncode == 130
    assert f"{victim.label}; its log is {victim.log}" in output
    assert "Traceback" not in output
    assert survivors(family) == []
    assert len(list((done.workdir / "data/vmps").iterdir())) == 1


def test_a_write_that_runs_out_of_room_leaves_no_part_of_a_dataset(done, victim):
    JobSchedule([victim], frozenset([victim.path])).write(done.workdir)
    done.upset(victim, "resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))")
    done.root = done.workdir
    output = done.call([sys.executable, "-m", "owc.pipeline.running.worker", victim.path], 1)
    assert output.splitlines()[-1].startswith("[Errno 27] File too large")
    assert len(list((done.workdir / "data/vmps").iterdir())) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="only there are jobs forked")
def test_a_forked_job_ends_with_its_worker_and_a_worker_fails_with_its_fork(done, victim):
    JobSchedule([victim], frozenset([victim.path])).write(done.workdir)
    chain = done.workdir / victim.inputs["discretize"]
    chain.unlink()
    os.mkfifo(chain)  # the job waits for its input
    environment = os.environ | {"PYTHONPATH": str(shipped())}
    done.root = done.workdir
    with preloading.server(done.workdir, environment, preloading.FEWEST_JOBS) as variables:
        done.environment = environment | variables
        children = psutil.Process().children()
        (server,) = [child for child in children if preloading.__name__ in child.cmdline()]

        def start():
            worker = done.start([sys.executable, "-m", "owc.pipeline.running.worker", victim.path])
            assert victim.label in worker.stdout.readline()
            (fork,) = survivors(server.children(), seconds=0)
            return worker, fork

        worker, fork = start()
        worker.kill()
        worker.communicate()
        assert survivors([fork]) == []
        worker, fork = start()
        fork.kill()
        assert "was killed" in worker.communicate(timeout=60)[0]
        assert worker.returncode == 1
    assert not server.is_running()


def test_a_failed_job_is_named_with_its_log_and_costs_no_other(first_run, empty):
    failing, other = empty.jobs("vmps")
    empty.upset(failing, "print('out of luck', flush=True); os._exit(3)")
    output = empty.run(status=1)
    assert f"failed: {failing.path}: its log ends with: out of luck; see {failing.log}" in output
    assert other.path in empty.finished()
    assert (empty.workdir / empty.jobs("figure")[0].path).exists()
    before = empty.finished()
    empty.environment.clear()
    empty.run()
    assert empty.remade_since(before) == ["vmps", "summary", "figure"]
    assert empty.hashes() == first_run.hashes()
