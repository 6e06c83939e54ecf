"""`owc init`: write a study file to start from."""

import argparse
import shlex

from owc.pipeline.study.template import init_study


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", nargs="?", default="study.yaml", metavar="FILE", help="default: study.yaml"
    )


def run(args: argparse.Namespace) -> int:
    path = init_study(args.file)
    print(f"Wrote {path}. Edit it, then: owc reproduce --config {shlex.quote(str(path))}")
    return 0
