"""`owc audit`"""

import argparse
from dataclasses import asdict

from owc.cli.output import print_json, progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "workdir",
        nargs="?",
        default=".",
        metavar="WORKDIR",
        help="a working folder, or its data/ alone (default: this folder)",
    )
    parser.add_argument(
        "--recompute",
        type=int,
        default=0,
        metavar="N",
        help="also compute N random datasets again, and compare",
    )
    parser.add_argument("--seed", type=int, help="draw the same N datasets each time")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    from owc.pipeline.auditing.audit import audit

    result = audit(args.workdir, recompute=args.recompute, seed=args.seed, progress=progress)
    if args.json:
        print_json(asdict(result))
    else:
        print(result)
    return 1 if result.problems else 0
