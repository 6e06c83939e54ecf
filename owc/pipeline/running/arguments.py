"""What the arguments after `--` ask of Snakemake, as Snakemake's own parser reads them.

Provenance, not Snakemake, decides what is to do. So owc must itself follow the flags that force or
select jobs, and refuse those that would go behind its back.
"""

import argparse
import contextlib
import io
import posixpath
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NoReturn

from owc.errors import InputError
from owc.pipeline.study.job import Job
from owc.shipped import shipped

_BY_PROVENANCE = "each result's provenance decides what runs again"
_NAME_THE_STUDY = "name the study with --config, before the --"
_KEEP_STALE = "file times play no part: to use results as they are, put --keep-stale before the --"
_NO_TEMPORARIES = "no result is temporary: leave the flag out"
_ARCHIVE = "use owc archive"
_NOT_A_SCRIPT = "the rules hold no scripts or notebooks; for the results, use owc.open_study"
_OWN_PYTHON = "jobs use the Python that runs owc: activate the environment, and leave the flag out"

# Each flag that is refused, with what to use in its place.
REFUSED = {
    "--directory": "use --workdir, before the --",
    "--snakefile": "owc brings its own; " + _NAME_THE_STUDY,
    "--config": _NAME_THE_STUDY,
    "--configfile": _NAME_THE_STUDY,
    "--workflow-profile": "use --profile, before the --",
    "--touch": _KEEP_STALE,
    "--consider-ancient": _KEEP_STALE,
    "--delete-all-output": "owc deletes no result: use --forceall to compute all again, "
    "--set-aside for some, or remove data/ and figures/ yourself",
    "--delete-temp-output": _NO_TEMPORARIES,
    "--all-temp": _NO_TEMPORARIES,
    "--allowed-rules": "use --until or --omit-from",
    "--batch": "use --until, or split the study's grids over several study files",
    "--immediate-submit": "owc stays to follow its jobs: run it in tmux, or with nohup",
    "--cache": "studies in one --workdir share their results already",
    "--default-storage-provider": "results stay in --workdir; to share them, " + _ARCHIVE,
    "--archive": _ARCHIVE,
    "--export-cwl": _ARCHIVE,
    "--generate-unit-tests": "use owc audit --recompute",
    "--edit-notebook": _NOT_A_SCRIPT,
    "--draft-notebook": _NOT_A_SCRIPT,
}
# A site's profile may have these for other workflows, so they are refused only if typed.
REFUSED_IF_TYPED = dict.fromkeys(
    ("--use-conda", "--conda-create-envs-only", "--software-deployment-method"), _OWN_PYTHON
)
# With one of these, Snakemake runs no job.
LOOKING = (
    *("--dryrun", "--dag", "--rulegraph", "--filegraph", "--d3dag", "--summary", "--lint"),
    *("--detailed-summary", "--list-rules", "--list-target-rules", "--list-changes"),
    *("--list-input-changes", "--list-params-changes", "--list-untracked", "--list-conda-envs"),
    *("--print-compilation", "--containerize", "--unlock", "--cleanup-metadata"),
    *("--cleanup-shadow", "--conda-cleanup-envs", "--container-cleanup-images"),
)
# These ask to see more of Snakemake's output, which otherwise goes to its log alone.
VERBOSE = ("--printshellcmds", "--verbose", "--debug-dag", "--show-failed-logs")
_EVERY_JOB, START = "all", "start"  # the Snakefile's own two rules


@dataclass(frozen=True)
class SnakemakeRequest:
    """Jobs are named as for Snakemake: by their rule, or by a file that they make."""

    only_looks: bool = False
    verbose: bool = False
    quiet: bool = False
    sets_cores: bool = False
    force_all: bool = False
    force: Collection[str] = ()
    targets: Collection[str] = ()
    until: Collection[str] = ()
    omit: Collection[str] = ()

    @property
    def misses_start(self) -> bool:
        """Whether Snakemake would skip the rule that triggers the jobs to do (see schedule.py).

        The rule `all` asks for it, and that is out of play when only some jobs are selected.
        """
        return bool(self.targets or self.until or self.omit) and START not in self.force

    def left_out(self, jobs: Sequence[Job]) -> set[str]:
        """The paths of the jobs that Snakemake will not look at."""
        wanted = {job.path for job in jobs}
        if self.targets and _EVERY_JOB not in self.targets:
            wanted = _with_inputs(jobs, _named(jobs, self.targets))
        if self.until and _EVERY_JOB not in self.until:
            wanted &= _with_inputs(jobs, wanted & _named(jobs, self.until))
        return {job.path for job in jobs} - wanted | _with_users(jobs, _named(jobs, self.omit))

    def forced(self, jobs: Sequence[Job]) -> set[str]:
        """The paths of the jobs to run even if their results are sound."""
        chosen = {job.path for job in jobs} if self.force_all else _named(jobs, self.force)
        return _with_users(jobs, chosen) - self.left_out(jobs)

    def check_names(self, jobs: Sequence[Job]) -> None:
        stages = dict.fromkeys(job.stage for job in jobs)
        known = {_EVERY_JOB, START, *stages, *(path for job in jobs for path in job.outputs)}
        for name in sorted({*self.force, *self.targets, *self.until, *self.omit} - known):
            raise InputError(
                f"the study has no rule or file {name!r}: name one of {', '.join(stages)}, "
                "or a result by its path from the working folder"
            )
        for name in sorted(stages.keys() & set(self.targets)):
            raise InputError(f"the rule {name} has many files, so is no target: use --until {name}")


def take_profile(words: Sequence[str]) -> tuple[str | None, list[str]]:
    """A --profile among Snakemake's arguments, and the rest of them."""
    parser = argparse.ArgumentParser(add_help=False, allow_abbrev=False)
    parser.add_argument("--profile", action="append", default=[])
    parser.error = _refuse_arguments  # type: ignore[method-assign]
    found, rest = parser.parse_known_args(words)
    if len(found.profile) > 1:
        raise InputError("--profile is given twice: merge the two into one config.yaml")
    return next(iter(found.profile), None), rest


def read_request(words: Sequence[str], profile: Path | None) -> SnakemakeRequest:
    """Raises InputError for a flag, typed or in the profile, that cannot work here."""
    if not words and not profile:
        return SnakemakeRequest()  # without importing Snakemake
    typed = _parse(words)
    if typed is None:
        return SnakemakeRequest(only_looks=True)
    _refuse(typed, REFUSED | REFUSED_IF_TYPED, "")
    if {str(trigger) for trigger in typed.rerun_triggers or ()} - {"mtime"}:
        raise InputError(f"--rerun-triggers cannot be used: {_BY_PROVENANCE}; see --keep-stale")
    options = typed
    if profile:
        options = _parse(words, profile, shipped("profiles", "default")) or typed
        _refuse(options, REFUSED, f" (set in {profile})")
    return _request(options, verbose=any(_given(typed, flag) for flag in VERBOSE))


def own_request(words: Sequence[str]) -> SnakemakeRequest:
    """What plain `snakemake` was asked. Its flags are the user's own affair, but for one."""
    try:
        options = _parse(words)
    except InputError:  # Snakemake runs inside another program
        options = None
    if options and options.touch:
        raise InputError(f"--touch cannot be used: {_BY_PROVENANCE}; use --config keep_stale=true")
    return _request(options) if options else SnakemakeRequest()


def _request(options: argparse.Namespace, verbose: bool = False) -> SnakemakeRequest:
    def names(words: Collection[str] | None) -> set[str]:
        return {posixpath.normpath(word) for word in words or ()}

    reports = (options.report or options.reporter) and not options.report_after_run
    looks = reports or options.executor == "dryrun" or any(_given(options, f) for f in LOOKING)
    return SnakemakeRequest(
        only_looks=bool(looks),
        verbose=verbose,
        quiet=options.quiet is not None,
        sets_cores=options.cores is not None or options.jobs is not None,
        force_all=options.forceall,
        force=names(options.forcerun) | names(options.targets if options.force else ()),
        targets=names(options.targets),
        until=names(options.until),
        omit=names(options.omit_from),
    )


def _parse(words: Sequence[str], *profiles: Path) -> argparse.Namespace | None:
    """None for --help and --version, which end the parsing."""
    from snakemake.cli import get_argument_parser

    try:
        parser = get_argument_parser([str(profile) for profile in profiles])
        parser.error = _refuse_arguments
        parser.set_defaults(rerun_triggers=None)
        with contextlib.redirect_stdout(io.StringIO()):
            options: argparse.Namespace = parser.parse_args(list(words), env_vars={})
        return options
    except SystemExit:
        return None
    except Exception as error:  # each flag's converter has its own kind
        where = f"the profile {profiles[0]}" if profiles else "its arguments"
        raise InputError(f"Snakemake refuses {where}: {error}") from None


def _refuse_arguments(message: str) -> NoReturn:
    raise InputError(message)


def _given(options: argparse.Namespace, flag: str) -> Any:
    return getattr(options, flag.removeprefix("--").replace("-", "_"), None)


def _refuse(options: argparse.Namespace, refused: dict[str, str], where: str) -> None:
    for flag, advice in refused.items():
        if _given(options, flag) or (flag == "--touch" and options.executor == "touch"):
            raise InputError(f"Snakemake's {flag}{where} cannot be used here: {advice}")


def _named(jobs: Sequence[Job], names: Collection[str]) -> set[str]:
    return {job.path for job in jobs if any(n in names for n in (job.stage, *job.outputs))}


def _with_users(jobs: Sequence[Job], paths: set[str]) -> set[str]:
    """`paths`, and the jobs downstream of them."""
    files: set[str] = set()
    for job in jobs:
        if job.path in paths or not files.isdisjoint(job.inputs.values()):
            files.update(job.outputs)
    return {job.path for job in jobs if job.path in files}


def _with_inputs(jobs: Sequence[Job], paths: set[str]) -> set[str]:
    """`paths`, and the jobs upstream of them."""
    files = set(paths)
    for job in reversed(jobs):
        if not files.isdisjoint(job.outputs):
            files.update([job.path, *job.inputs.values()])
    return {job.path for job in jobs if job.path in files}
