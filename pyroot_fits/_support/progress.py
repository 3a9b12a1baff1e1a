"""Progress goes to standard error: a bar, shown only on a terminal, and warnings that cannot wait."""

from __future__ import annotations

import contextlib
import sys
from collections.abc import Callable, Iterator


@contextlib.contextmanager
def progress_bar(label: str, total: int, show: bool = True) -> Iterator[Callable[[int], object]]:
    """Yield a function that advances the bar by a number of steps."""
    if not (show and sys.stderr.isatty()):
        yield lambda steps: None
        return
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # no thread, since workers are forked
    layout = "{desc}: {percentage:3.0f}%|{bar}| {elapsed}<{remaining}"
    with tqdm(total=total, desc=label, leave=False, bar_format=layout) as bar:
        yield bar.update


def notify(warning: str) -> None:
    """Print a warning at once, above any bar."""
    from tqdm import tqdm

    tqdm.write(f"warning: {warning}", file=sys.stderr)
    sys.stderr.flush()
