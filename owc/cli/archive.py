"""`owc archive`"""

import argparse

from owc.cli.output import progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--config",
        default="paper",
        metavar="NAME|FILE",
        help="the study, as for owc reproduce (default: paper)",
    )
    parser.add_argument(
        "--workdir", default=".", metavar="DIR", help="where it has run (default: here)"
    )
    parser.add_argument("-o", "--output", required=True, metavar="FILE.zip", help="the archive")
    parser.add_argument(
        "--author",
        action="append",
        default=[],
        metavar="NAME",
        help="once for each (default: those of a CITATION.cff beside the study)",
    )


def run(args: argparse.Namespace) -> int:
    from owc.pipeline.archive import UnsoundStudy, archive

    try:
        written = archive(
            args.config, args.workdir, args.output, progress=progress, authors=args.author
        )
    except UnsoundStudy as refusal:
        progress(f"owc archive: {refusal}")
        return 1
    print(f"Wrote {written} ({written.stat().st_size / 1e6:.1f} MB)")
    return 0
