"""Running a study from start to end."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from owc.errors import InputError, require_range
from owc.pipeline.running.folder import lock
from owc.pipeline.running.launch import LOG, Snakemake
from owc.pipeline.running.messages import describe, listing, reasons
from owc.pipeline.running.outcome import Outcome, Problem, conclude, disk_is_full
from owc.pipeline.running.prepare import prepare, put_aside_named, record_study
from owc.pipeline.running.profiles import find_profile
from owc.pipeline.running.progress import Progress, Say, to_stderr
from owc.pipeline.running.schedule import Schedule
from owc.pipeline.running.triage import Triage, triage
from owc.pipeline.study.plan import Plan, plan_study
from owc.store.atomic import remove_partials


def reproduce(
    config: str | Path = "paper",
    workdir: str | Path = ".",
    *,
    cores: int | None = None,
    profile: str | Path | None = None,
    dry_run: bool = False,
    set_aside: Sequence[str | Path] = (),
    snakemake_args: Sequence[str] = (),
    progress: Say = to_stderr,
) -> Outcome:
    """Make whatever a study needs that is missing, damaged or out of date in `workdir`.

    `config` is a shipped study's name or a study file. `cores` defaults to all. `profile` is a
    shipped Snakemake profile's name or a folder. A dry run counts the jobs and changes nothing.
    `set_aside` names results to move away first, by paths from `workdir` or from here.

    Bad input raises InputError before any job starts. Failed jobs and results that cannot be
    trusted raise nothing: they are the outcome's `problems`.
    """
    plan = plan_study(config)
    if cores is not None:
        require_range("cores", cores, at_least=1, at_most=10**6, whole=True)
    for name, words in (("set_aside", set_aside), ("snakemake_args", snakemake_args)):
        if isinstance(words, str | Path):
            raise InputError(f"{name} takes a list, as in {name}=[{str(words)!r}]")
    folder = Path(workdir).expanduser().resolve()
    if folder.exists() and not folder.is_dir():
        raise InputError(f"cannot work in {folder}: it is a file, not a folder")
    snakemake = Snakemake(folder, cores, find_profile(profile) if profile else None, snakemake_args)
    if dry_run or snakemake.only_looks:
        if set_aside:
            raise InputError("a dry run changes nothing, so it cannot set files aside")
        return _look(plan, snakemake, progress)
    with lock(folder):
        put_aside_named(folder, set_aside, progress)
        return _run(plan, snakemake, progress)


def _look(plan: Plan, snakemake: Snakemake, say: Say) -> Outcome:
    found = triage(plan, snakemake.workdir)
    failed = snakemake.only_looks and snakemake.look(plan.source.config, say)
    say(describe(found))
    problems = [Problem("Snakefile", "failed", "see Snakemake's message above")] * bool(failed)
    return Outcome(len(found.to_do), len(plan.jobs) - len(found.to_do), tuple(problems))


def _run(plan: Plan, snakemake: Snakemake, say: Say) -> Outcome:
    workdir = snakemake.workdir
    found = triage(plan, workdir)
    say(describe(found))
    record_study(found, workdir, say)
    (workdir / LOG).unlink(missing_ok=True)
    progress = Progress(plan.jobs, say)
    error = _make(found, snakemake, progress, say)
    if found.to_do and not error:
        again = triage(plan, workdir)
        if any(path not in found.to_do for path in again.to_do):
            # As after a copy from another machine: a restored input differs in its last digits.
            say("\n".join(["More jobs are to do.", *reasons(again)]))
            error = _make(again, snakemake, progress, say)
    elif lost := _lost_datasets(plan, progress, workdir):
        say("Making the tables and figures without the jobs that failed.")
        _make(triage(plan.without(lost), workdir), snakemake, progress, say)
    # A job is still running only if Snakemake died under it.
    outcome = conclude(found, workdir, {*progress.failed, *progress.running}, say)
    problems = outcome.problems
    if error and not progress.failed:
        cause = "the disk is full"
        if not disk_is_full(workdir):
            cause = "its last lines are above"
            say("\n".join(["Snakemake stopped:", *listing(error.splitlines())]))
        problems = (Problem(LOG, "failed", f"Snakemake stopped; {cause}"), *problems)
    elif not error and snakemake.arguments:  # they may have asked for a part only
        problems = tuple(problem for problem in problems if problem.kind != "not done")
    return replace(outcome, problems=problems)


def _make(found: Triage, snakemake: Snakemake, progress: Progress, say: Say) -> str | None:
    """One call of Snakemake. Returns its last lines if it failed."""
    prepare(found, Schedule(found.plan.jobs, frozenset(found.to_do)), snakemake.workdir, say)
    if not found.to_do and not snakemake.arguments:
        return None
    progress.expect(found.to_do)
    try:
        return snakemake.run(progress)
    except KeyboardInterrupt:
        cut = [f"{job.label}; its log is {job.log}" for job in progress.running.values()]
        lines = ["Cut short:", *listing(cut)] if cut else []
        say("\n".join([*lines, "Finished jobs are kept, and the same command does the rest."]))
        raise
    finally:
        remove_partials(snakemake.workdir)


def _lost_datasets(plan: Plan, progress: Progress, workdir: Path) -> set[str]:
    """The datasets that failed and all that wait for them, if the rest is worth showing."""
    if not progress.failed or plan.source.study.claims or disk_is_full(workdir):
        return set()
    lost: set[str] = set()
    for job in plan.jobs:
        waits = job.makes_dataset and not lost.isdisjoint(job.inputs.values())
        if waits or job.path in progress.failed:
            lost.add(job.path)
    datasets = {job.path for job in plan.jobs if job.makes_dataset}
    return lost if lost & datasets and datasets - lost else set()
