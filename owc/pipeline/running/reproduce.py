"""Running a study from start to end."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from owc.errors import InputError, require_range
from owc.pipeline.running import replacing
from owc.pipeline.running.arguments import read_request, take_profile
from owc.pipeline.running.folder import lock, require_posix
from owc.pipeline.running.launch import LOG, Snakemake
from owc.pipeline.running.outcome import Outcome, RunProblem, conclude, disk_is_full
from owc.pipeline.running.prepare import prepare, put_aside_named, put_aside_orphans, record_study
from owc.pipeline.running.profiles import choose_profile
from owc.pipeline.running.progress import JobProgress, Say, describe, listing, reasons, to_stderr
from owc.pipeline.running.schedule import JobSchedule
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
    keep_stale: bool = False,
    prune: bool = False,
) -> Outcome:
    """Make whatever a study needs that is missing, damaged or stale in `workdir`.

    `config` is a study file, or the name of a shipped study or of one that has run in `workdir`.
    `cores` defaults to all. `profile` is a
    Snakemake profile's name or folder; it defaults to $SNAKEMAKE_PROFILE, and "none" runs locally.
    A dry run counts the jobs and changes nothing. `keep_stale` uses intact results that other code
    made; without it they are computed again, and each whose values change is kept in set-aside/.
    `set_aside` names results to move away first, by paths from `workdir` or from here.
    `prune` ends by moving there the datasets that no study of the folder asks for any longer.

    Bad input raises InputError before any job starts. Failed jobs and results that cannot be
    trusted raise nothing: they are the outcome's `problems`.
    """
    require_posix()
    folder = Path(workdir).expanduser().resolve()
    plan = plan_study(config, folder)
    if cores is not None:
        require_range("cores", cores, at_least=1, at_most=10**6, whole=True)
    for name, words in (("set_aside", set_aside), ("snakemake_args", snakemake_args)):
        if isinstance(words, str | Path):
            raise InputError(f"{name} takes a list, as in {name}=[{str(words)!r}]")
    if folder.exists() and not folder.is_dir():
        raise InputError(f"cannot work in {folder}: it is a file, not a folder")
    snakemake = _snakemake(folder, cores, profile, [*map(str, snakemake_args)], progress)
    snakemake.request.check_names(plan.jobs)
    if dry_run or snakemake.request.only_looks:
        if set_aside or prune:
            raise InputError("a dry run changes nothing, so it cannot set files aside")
        return _look(plan, snakemake, keep_stale, progress)
    with lock(folder):
        earlier = replacing.settle(folder)
        put_aside_named(folder, set_aside, progress)
        outcome = _run(plan, snakemake, keep_stale, progress)
        if prune:
            put_aside_orphans(folder, progress)
        return replace(outcome, replaced=(*earlier, *outcome.replaced))


def _snakemake(
    workdir: Path, cores: int | None, named: str | Path | None, words: Sequence[str], say: Say
) -> Snakemake:
    among_words, words = take_profile(words)
    if named and among_words:
        raise InputError("--profile is given both before and after the --: keep one")
    profile = choose_profile(named or among_words)
    try:
        request = read_request(words, profile.file if profile else None)
    except InputError as error:
        if profile and profile.notice:
            raise InputError(f"{error}. {profile.notice}") from None
        raise
    if profile and profile.notice:
        say(profile.notice)
    return Snakemake(workdir, cores, profile, words, request)


def _first_triage(plan: Plan, snakemake: Snakemake, keep_stale: bool) -> Triage:
    forced = snakemake.request.forced(plan.jobs)
    found = triage(plan, snakemake.workdir, keep_stale=keep_stale, forced=forced)
    found.left_out = snakemake.request.left_out(plan.jobs) & found.to_do.keys()
    return found


def _look(plan: Plan, snakemake: Snakemake, keep_stale: bool, say: Say) -> Outcome:
    found = _first_triage(plan, snakemake, keep_stale)
    failed = snakemake.request.only_looks and snakemake.look(plan.source.config, keep_stale, say)
    say(describe(found))
    problem = RunProblem("Snakefile", "failed", f"see Snakemake's message above{snakemake.notice}")
    return Outcome(found.count_to_do, found.count_cached, (problem,) * bool(failed))


def _run(plan: Plan, snakemake: Snakemake, keep_stale: bool, say: Say) -> Outcome:
    """Run the jobs to do, calling Snakemake a second time if that leaves more, and report."""
    workdir = snakemake.workdir
    found = _first_triage(plan, snakemake, keep_stale)
    say(describe(found))
    record_study(found, workdir, say)
    (workdir / LOG).unlink(missing_ok=True)
    progress = JobProgress(plan.jobs, say)
    error = _make(found, snakemake, progress, say)
    replaced = replacing.settle(workdir)
    # Called a second time, Snakemake would force the same jobs again.
    forcing = snakemake.request.forced(plan.jobs)
    if not forcing and (more := _what_remains(found, workdir, progress, error, say)):
        second_error = _make(more, snakemake, progress, say)
        error = error or second_error
        replaced += replacing.settle(workdir)
    # A job is still running only if Snakemake died under it.
    outcome = conclude(found, workdir, {*progress.failed, *progress.running}, say)
    problems = outcome.problems
    if error and not progress.failed:
        cause = "the disk is full"
        if not disk_is_full(workdir):
            cause = f"its last lines are above{snakemake.notice}"
            say("\n".join(["Snakemake stopped:", *listing(error.splitlines())]))
        problems = (RunProblem(LOG, "failed", f"Snakemake stopped; {cause}"), *problems)
    elif error and snakemake.notice:
        problems = (RunProblem(LOG, "failed", f"some jobs failed{snakemake.notice}"), *problems)
    left_out = snakemake.request.left_out(plan.jobs)
    problems = tuple(
        problem
        for problem in problems
        if not (problem.file in left_out and problem.kind in ("not done", "out of date"))
    )
    return replace(outcome, problems=problems, replaced=tuple(replaced))


def _what_remains(
    first: Triage, workdir: Path, progress: JobProgress, error: str | None, say: Say
) -> Triage | None:
    """The jobs for a second call of Snakemake, if one is worth making."""
    plan = first.plan
    if first.to_do and not error:
        again = triage(plan, workdir, keep_stale=first.keep_stale)
        if any(path not in first.to_do for path in again.to_do):
            # As after a copy from another machine: a restored input differs in its last digits.
            say("\n".join(["More jobs are to do.", *reasons(again)]))
            return again
    elif lost := _lost_datasets(plan, progress, workdir):
        say("Making the tables and figures without the jobs that failed.")
        return triage(plan.without(lost), workdir, keep_stale=first.keep_stale)
    return None


def _make(found: Triage, snakemake: Snakemake, progress: JobProgress, say: Say) -> str | None:
    """One call of Snakemake. Returns its last lines if it failed."""
    try:
        prepare(found, JobSchedule(found.plan.jobs, frozenset(found.to_do)), snakemake.workdir, say)
        if not found.to_do and not snakemake.arguments:
            return None
        progress.expect(found.to_do.keys() - found.left_out)
        return snakemake.run(progress, found.count_to_do)
    except KeyboardInterrupt:
        cut = [f"{job.label}; its log is {job.log}" for job in progress.running.values()]
        lines = ["Cut short:", *listing(cut)] if cut else []
        say("\n".join([*lines, "Finished jobs are kept, and the same command does the rest."]))
        raise
    finally:
        remove_partials(snakemake.workdir)
        replacing.restore(snakemake.workdir)


def _lost_datasets(plan: Plan, progress: JobProgress, workdir: Path) -> set[str]:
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
