"""What commands print: results on standard output, everything else on standard error."""

import sys
from typing import Any

from owc.formats.export.strict_json import to_json


def print_json(result: Any) -> None:
    print(to_json(result))


def progress(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def warn(message: str) -> None:
    progress(f"warning: {message}")
