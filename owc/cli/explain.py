"""`owc explain`"""

import argparse
from dataclasses import asdict

from owc.cli.output import print_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("file", metavar="FILE", help="a figure, table or dataset")
    parser.add_argument("--json", action="store_true", help="print one JSON object")


def run(args: argparse.Namespace) -> int:
    from owc.pipeline.auditing.explain import explain

    lineage = explain(args.file)
    if args.json:
        print_json(asdict(lineage))
    else:
        print(lineage)
    return 0 if lineage.sound else 1
