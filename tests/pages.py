"""Run the examples of a page of the manual, in the current folder: pages.py PAGE [HEADING]

The `python` and `sh` blocks run in order, and the `python` blocks share their names. A `yaml`
block that starts with `# NAME.yaml` is saved under that name. This file needs only the standard
library, so that the Python of a bare installation can run it.
"""

import re
import subprocess
import sys
import textwrap
from pathlib import Path

FENCE = re.compile(r"^( *)```(?P<language>\w*)\n(?P<code>.*?)^\1```$", re.MULTILINE | re.DOTALL)


def blocks(page, heading=None):
    """The (line, language, code) of each fenced block, or of those under one `## heading`."""
    text = page.read_text("utf-8")
    start, end = 0, len(text)
    if heading:
        start = text.index(f"\n## {heading}\n")
        end = (text + "\n## ").index("\n## ", start + 1)
    return [
        (text.count("\n", 0, match.start()) + 1, match["language"], textwrap.dedent(match["code"]))
        for match in FENCE.finditer(text, start, end)
    ]


def run_examples(page, heading=None):
    names = {"__name__": "__main__"}
    for line, language, code in blocks(page, heading):
        if language == "yaml" and (name := re.match(r"# (\S+\.yaml)\n", code)):
            Path(name[1]).write_text(code, "utf-8")
        elif language == "python":
            # Padded, so that a traceback points at the line of the page.
            exec(compile("\n" * line + code, str(page), "exec"), names)
        elif language == "sh":
            subprocess.run(["bash", "-e", "-o", "pipefail", "-c", code], check=True, timeout=600)


if __name__ == "__main__":
    run_examples(Path(sys.argv[1]), *sys.argv[2:])
