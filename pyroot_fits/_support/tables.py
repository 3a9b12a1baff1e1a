"""Tables of text for a terminal, a notebook, Markdown, CSV or LaTeX."""

from __future__ import annotations

import csv
import html
import io
import math
import re
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass

from .latex import latex_text, one_line


@dataclass(frozen=True)
class Table:
    """A table whose cells are plain text. Each format escapes what it would read as markup."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    above: Sequence[str] = ()
    below: Sequence[str] = ()

    def text(self, width: int | None = None) -> str:
        """Return the table for a terminal.

        Columns that have no room within `width` follow in a table below.
        """
        cells = [[one_line(cell) for cell in row] for row in (self.header, *self.rows)]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        cells.insert(1, ["-" * width for width in widths])
        parts = [[0]]
        for column in range(1, len(widths)):
            taken = sum(widths[column] + 2 for column in parts[-1])
            if width and len(parts[-1]) > 1 and taken + widths[column] > width:
                parts.append([0])
            parts[-1].append(column)
        tables = (
            "\n".join(
                "  ".join(row[column].ljust(widths[column]) for column in part).rstrip() for row in cells
            )
            for part in parts
        )

        def wrapped(lines: Sequence[str]) -> list[str]:
            if width is None:
                return list(map(one_line, lines))
            return [
                textwrap.fill(one_line(line), width, subsequent_indent="  ", break_on_hyphens=False)
                for line in lines
            ]

        return "\n".join([*wrapped(self.above), "\n\n".join(tables), *wrapped(self.below)])

    def markdown(self) -> str:
        def escape(cell: str) -> str:
            return re.sub(r"([\\|*_`\[\]<>])", r"\\\1", one_line(cell))

        rows = [self.header, ["---"] * len(self.header), *self.rows]
        table = "\n".join("| " + " | ".join(map(escape, row)) + " |" for row in rows)
        return "\n\n".join([*map(escape, self.above), table, *map(escape, self.below)]) + "\n"

    def html(self) -> str:
        def row(cells: Sequence[str], tag: str) -> str:
            return "<tr>" + "".join(f"<{tag}>{html.escape(cell)}</{tag}>" for cell in cells) + "</tr>"

        def lines(texts: Sequence[str]) -> str:
            return "".join(f"<div>{html.escape(text)}</div>" for text in texts)

        body = row(self.header, "th") + "".join(row(cells, "td") for cells in self.rows)
        return f"{lines(self.above)}<table>{body}</table>{lines(self.below)}"

    def csv(self) -> str:
        output = io.StringIO()
        rows = ([_inert_in_spreadsheets(cell) for cell in row] for row in (self.header, *self.rows))
        csv.writer(output, lineterminator="\n").writerows(rows)
        return output.getvalue()

    def latex(self) -> str:
        header, *rows = (" & ".join(map(latex_text, row)) + r" \\" for row in (self.header, *self.rows))
        lines = [
            r"\begin{table}",
            r"\centering",
            rf"\caption{{{' '.join(map(latex_text, [*self.above, *self.below]))}}}",
            rf"\begin{{tabular}}{{l{'r' * (len(self.header) - 1)}}}",
            *(r"\hline", header, r"\hline", *rows, r"\hline"),
            r"\end{tabular}",
            r"\end{table}",
        ]
        return "\n".join(lines) + "\n"


def _inert_in_spreadsheets(cell: str) -> str:
    try:
        float(cell)
    except ValueError:
        if cell.startswith(("=", "+", "-", "@", "\t", "\r")):
            return "'" + cell
    return cell


def round_to_error(value: float, error: float, digits: int = 3) -> tuple[str, str]:
    """Return a value and its error as text, with this many significant digits in the error."""
    if not (math.isfinite(value) and math.isfinite(error) and error > 0):
        return f"{value:.6g}", f"{error:.{digits}g}" if math.isfinite(error) else "n/a"
    last_digit = math.floor(math.log10(float(f"{error:.{digits - 1}e}"))) - digits + 1
    if -9 <= last_digit <= 4 and abs(value) < 1e12:
        decimals = max(-last_digit, 0)
        return f"{round(value, decimals) + 0.0:.{decimals}f}", f"{error:.{decimals}f}"
    first_digit = math.floor(math.log10(abs(value))) if value else last_digit
    return f"{value:.{min(max(first_digit - last_digit, 0), 15)}e}", f"{error:.{digits - 1}e}"


def with_error(value: float, error: float) -> str:
    return " ± ".join(round_to_error(value, error))


def probability_text(probability: float | None) -> str:
    if probability is None:
        return "n/a"
    # The far tail of a distribution matched by its moments says "tiny", and no more.
    return "< 1e-12" if probability < 1e-12 else f"{probability:.3g}"


def count_of(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
