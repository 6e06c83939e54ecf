"""`owc reproduce`: run a study."""

import argparse
import signal

from owc.cli.output import progress
from owc.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        default="paper",
        metavar="NAME|FILE",
        help="a study file, a shipped study such as paper (the default), or one that has run here",
    )
    parser.add_argument(
        "--workdir", default=".", metavar="DIR", help="where the results go (default: here)"
    )
    parser.add_argument(
        "--cores", type=int, metavar="N", help="jobs at a time (default: all cores)"
    )
    parser.add_argument(
        "--profile",
        metavar="NAME|DIR",
        help="run on a cluster: slurm, cluster-generic, or a Snakemake profile of your own; none "
        "runs locally (default: $SNAKEMAKE_PROFILE, or else none)",
    )
    parser.add_argument(
        "--keep-stale",
        action="store_true",
        help="use intact results that other code made, and run only what is missing",
    )
    parser.add_argument(
        "-n", "--dry-run", action="store_true", help="count the jobs to do and cached; run none"
    )
    parser.add_argument(
        "--set-aside",
        nargs="+",
        action="extend",
        default=[],
        metavar="FILE",
        help="first move these results to set-aside/, so that they are made again",
    )
    parser.add_argument(
        "--prune",
        action="store_true",
        help="then move the datasets that no study here asks for to set-aside/",
    )
    parser.add_argument(
        "snakemake_args",
        nargs=argparse.REMAINDER,
        metavar="-- SNAKEMAKE ARGS",
        help="handed to Snakemake",
    )


def run(args: argparse.Namespace) -> int:
    from owc.pipeline.running.reproduce import reproduce

    separator, *snakemake_args = args.snakemake_args or ["--"]
    if separator != "--":
        raise InputError(
            f"unexpected {separator!r}: name a study with --config, and put -- before "
            "arguments for Snakemake"
        )
    # As by Ctrl-C, so that jobs on a cluster are cancelled.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        outcome = reproduce(
            args.config,
            args.workdir,
            cores=args.cores,
            profile=args.profile,
            dry_run=args.dry_run,
            keep_stale=args.keep_stale,
            prune=args.prune,
            set_aside=args.set_aside,
            snakemake_args=snakemake_args,
            progress=print if args.dry_run else progress,
        )
    except OSError as error:
        progress(f"owc reproduce: {error}")
        progress("Finished jobs are kept, and the same command does the rest.")
        return 1
    if text := str(outcome):
        print(text)
    return 0 if outcome.ok else 1
