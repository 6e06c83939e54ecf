"""The `owc` command. Command modules import the numerics lazily, so that --help is quick."""

import importlib
import io
import os
import sys
import time
from collections.abc import Sequence
from typing import TYPE_CHECKING

from owc import __version__
from owc.errors import InputError

if TYPE_CHECKING:
    import argparse

COMMANDS = {
    "reproduce": "run a study, by default the whole paper",
    "init": "write a commented study file to start from",
    "chain": "turn a bath into a chain",
    "solve": "solve one model on one chain",
    "critical": "find the critical coupling",
    "equilibrium": "find a model's equilibrium in its bath, with no chain to choose",
    "dynamics": "follow an impurity in its baths through time",
    "response": "find its spectra, peaks and rates",
    "audit": "check a folder of results",
    "explain": "show what made a figure, table or dataset",
    "archive": "write one study as a zip to cite",
}


def build_parser(command: str | None) -> "argparse.ArgumentParser":
    """The parser, with the flags of `command` alone filled in."""
    import argparse  # as all that takes time is imported where Ctrl-C is caught

    parser = argparse.ArgumentParser(
        prog="owc",
        description="Equilibrium, dynamics and spectra of an impurity in bosonic baths, with error "
        "bars; and the open Wilson chains of Bruognolo et al., Phys. Rev. B 95, 121115(R) (2017).",
        epilog="Exit status: 0 done; 1 a result cannot be trusted; 2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"owc {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")
    for name, summary in COMMANDS.items():
        subparser = commands.add_parser(name, help=summary, description=summary, allow_abbrev=False)
        if name == command:
            module = importlib.import_module(f"owc.cli.{name}")
            module.add_arguments(subparser)
            subparser.set_defaults(run=module.run)
    return parser


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):  # Γ and ω must not fail in an ASCII locale
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    # Our matrices are small: more BLAS threads only slow them, and would change the last digits.
    for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    words = list(sys.argv[1:] if argv is None else argv)
    command = " ".join(["owc", *words[:1]])
    try:
        args = build_parser(words[0] if words else None).parse_args(words)
        args.words, args.started = words, time.perf_counter()
        return int(args.run(args))
    except InputError as error:
        print(f"{command}: {error}", file=sys.stderr)
        return 2
    except BrokenPipeError:  # as with `owc chain … | head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 141
    except KeyboardInterrupt:
        print(f"{command}: interrupted", file=sys.stderr)
        return 130
