"""Run the examples of one page in the working folder: `python examples.py PAGE`.

The blocks marked `bash` and `python` run in order, and the Python ones share their variables. A `toml` block
whose first line is a comment with a file's name is written to that file. A `text` block must be what the
block before it prints. Blocks marked `sh` install things or take minutes, and are not run.
"""

from __future__ import annotations

import contextlib
import io
import math
import os
import re
import subprocess
import sys
from pathlib import Path
from typing import Any

_NUMBER = re.compile(r"([-+]?\d+\.\d+(?:e[-+]?\d+)?)")


def blocks(page: Path) -> list[tuple[str, str]]:
    """Return the language and the content of each fenced block."""
    return re.findall(r"^```(\S*)\n(.*?)^```", page.read_text("utf-8"), re.MULTILINE | re.DOTALL)


def agree(shown: str, printed: str) -> bool:
    """Tell whether two outputs have the same words. Decimal numbers may differ by 1% between machines."""
    first, second = (_NUMBER.split(" ".join(text.split())) for text in (shown, printed))
    return first[::2] == second[::2] and all(
        math.isclose(float(one), float(other), rel_tol=0.01)
        for one, other in zip(first[1::2], second[1::2], strict=True)
    )


def run_examples(page: Path) -> None:
    environment = os.environ | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}
    variables: dict[str, Any] = {"__name__": "__main__"}
    printed = ""
    for language, content in blocks(page):
        if language == "bash":
            printed = subprocess.check_output(["bash", "-euc", content], env=environment, encoding="utf-8")
        elif language == "python":
            with contextlib.redirect_stdout(io.StringIO()) as output:
                exec(content, variables)
            printed = output.getvalue()
        elif language == "toml" and (file := re.match(r"# (\S+\.toml)\n", content)):
            Path(file[1]).write_text(content, "utf-8")
        elif language == "text" and not agree(content, printed):
            sys.exit(f"{page} shows\n{content}\nbut its example prints\n{printed}")


if __name__ == "__main__":
    run_examples(Path(sys.argv[1]))
