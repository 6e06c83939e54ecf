"""`owc explain`"""

import argparse
from dataclasses import asdict

from owc.cli import flags
from owc.cli.output import print_json
from owc.errors import InputError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", nargs="+", metavar="FILE", help="a figure, table or dataset")
    flags.add_json(parser)


def run(args: argparse.Namespace) -> int:
    from owc.pipeline.auditing.explain import explain

    if args.json and len(args.files) > 1:
        raise InputError("--json takes one file, since it prints one object")
    trees = [explain(file) for file in args.files]
    if args.json:
        print_json(asdict(trees[0]))
    else:
        print(*trees, sep="\n\n")
    return 0 if all(tree.sound for tree in trees) else 1
