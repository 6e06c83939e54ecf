"""`owc audit`"""

import argparse
from dataclasses import asdict

from owc.cli import flags
from owc.cli.output import print_json, progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    where = parser.add_mutually_exclusive_group()
    where.add_argument(
        "folder",
        nargs="?",
        metavar="WORKDIR",
        help="a working folder, or its data/ alone (default: this folder)",
    )
    where.add_argument("--workdir", metavar="DIR", help="the same, as owc reproduce spells it")
    parser.add_argument(
        "--recompute",
        type=int,
        default=0,
        metavar="N",
        help="also compute N random datasets again, and compare",
    )
    parser.add_argument("--seed", type=int, help="draw the same N datasets each time")
    flags.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from owc.pipeline.auditing.audit import audit

    folder = args.folder or args.workdir or "."
    result = audit(folder, recompute=args.recompute, seed=args.seed, progress=progress)
    if args.json:
        print_json(asdict(result))
    else:
        print(result)
    return 1 if result.problems else 0
