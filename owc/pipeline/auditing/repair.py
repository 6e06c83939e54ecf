"""The shell commands that make files again."""

import os
import shlex
from collections.abc import Sequence
from pathlib import Path

from owc.pipeline.auditing.findings import SHORTFALLS, Finding
from owc.pipeline.auditing.survey import Studies
from owc.shipped import shipped_studies
from owc.store.layout import Folder
from owc.store.studies import copy_path, file_hash, report_path

_UNSEEN_BY_A_RUN = {"physics", "recompute"}  # a run goes by hashes, and these files' are in order


def repair_command(folder: Folder, studies: Studies, problems: Sequence[Finding]) -> str | None:
    """Run each study that wants a faulty file, having set aside what a run would leave as it is."""
    if any(problem.kind == "unreadable" for problem in problems):
        return None  # a run would stop at that file
    problems = [problem for problem in problems if problem.kind not in SHORTFALLS]
    runnable = runnable_studies(folder, studies)
    if not problems or not runnable:
        return None
    affected: set[str] = set()
    aside: set[str] = set()
    for problem in problems:
        owners = runnable.keys() & studies.owners.get(problem.file, [])
        affected |= owners
        damaged_record = problem in studies.problems
        overlooked = problem.kind in _UNSEEN_BY_A_RUN or not owners or damaged_record
        if overlooked and folder.locate(problem.file).exists():
            aside.add(problem.file)
    if None in studies.records.values():  # without its record, a study may want any file
        affected |= {name for name in runnable if studies.records[name] is None}
    configs = [runnable[name] for name in sorted(affected) or list(runnable)[:1]]
    return reproduce_command(folder, configs, sorted(aside))


def runnable_studies(folder: Folder, studies: Studies) -> dict[str, str]:
    """What to give to --config for each study whose study file can still be had."""
    configs, shipped = {}, shipped_studies()
    for name, record in studies.records.items():
        copy = folder.locate(copy_path(name))
        if record is None:
            choices = {str(copy): copy.is_file(), name: name in shipped}
        else:
            original = Path(record.config)
            unchanged = original.is_absolute() and file_hash(original) == record.config_hash
            choices = {
                record.config: record.config in shipped or (unchanged and original.is_file()),
                str(copy): file_hash(copy) == record.copy_hash,
            }
        if usable := [config for config, works in choices.items() if works]:
            configs[name] = usable[0]
    return configs


def config_that_makes(path: str, folder: Folder, name: str, config: str) -> str:
    """`config`; or the folder's copy, if that is a shipped study that has dropped the file."""
    if config in shipped_studies():
        from owc.pipeline.study.plan import plan_study

        made = {target.path for target in plan_study(config, folder.root).record().targets}
        if path not in {*made, report_path(name)}:
            return str(folder.locate(copy_path(name)))
    return config


def reproduce_command(folder: Folder, configs: Sequence[str], aside: Sequence[str]) -> str:
    """One line of shell. Runs are joined by `;`, as one with an unconverged point exits with 1."""
    workdir, prelude = folder.root, ""
    if folder.data != folder.root / "data":  # a run needs it under the name data
        workdir = folder.data.with_name(f"{folder.data.name}.work")
        if not (workdir / "data").exists():
            link = ["ln", "-s", str(folder.data), str(workdir / "data")]
            prelude = f"{shlex.join(['mkdir', '-p', str(workdir)])} && {shlex.join(link)} && "
    runs = [
        ["owc", "reproduce", "--config", _operand(config), "--workdir", _operand(str(workdir))]
        for config in configs
    ]
    if aside:
        runs[0] += ["--set-aside", *aside]
    return prelude + "; ".join(" ".join(map(_quoted, run)) for run in runs)


def _quoted(word: str) -> str:
    """Control characters are spelt as bash and zsh read them, so that none reaches a terminal."""
    if word.isprintable():
        return shlex.quote(word)
    return "$'" + "".join(f"\\x{byte:02x}" for byte in os.fsencode(word)) + "'"


def _operand(path: str) -> str:
    return f"./{path}" if path.startswith("-") else path
