"""Write the files of an analysis: its JSON, tables, figures, HEPData submission and page."""

from __future__ import annotations

import functools
import zipfile
from collections.abc import Callable, Iterator, Mapping

from .._support.files import json_text, new_root_file, replacing, write_text
from .._support.tables import Table
from ..plots.canvas import drawing, save_canvas
from ..plots.plot_options import PlotOptions
from . import report_tables, study_tables
from .analysis import Analysis
from .contours import contour_figure
from .figures import Figure, quantity_figure
from .folder import Folder, file_names
from .hepdata import submission_files
from .job import options_for
from .page import ShownFigure, data_address, page
from .results import Band
from .slice_fits import SliceFit
from .study_figures import band_figure, compare_figure

_QUANTITIES_ON_A_PAGE, _ROWS_ON_A_PAGE = 3, 30
_COLUMN_WIDTH, _TWO_COLUMNS = 8.6, 17.8  # cm
_FLOATS_AT_ONCE = 16  # that LaTeX can keep waiting for a place


def write_report(analysis: Analysis, folder: Folder, fits: Mapping[str, SliceFit]) -> None:
    write_text(folder.claim("analysis.json"), json_text(analysis.to_dict()))
    _write_tables(analysis, folder)
    _write_hepdata(analysis, folder)
    write_text(
        folder.claim("index.html"), page(analysis, _write_figures(analysis, folder, fits), folder.path)
    )


def _write_tables(analysis: Analysis, folder: Folder) -> None:
    slices, presentation = analysis.slices, analysis.plan.presentation
    shown = analysis.tables(_QUANTITIES_ON_A_PAGE, with_budget=True) + [
        report_tables.budget_table(members, presentation, name, series)
        for name in (report_tables.own_quantities(slices) if report_tables.sources_in(slices) else ())
        for series, members in report_tables.by_series(slices).items()
    ]
    if of_studies := [table for tables in analysis.study_tables().values() for table in tables]:
        write_text(folder.claim("tables/studies.md"), "\n".join(table.markdown() for table in of_studies))
        write_text(folder.claim("tables/studies.tex"), _latex(of_studies, True))
        write_text(
            folder.claim("tables/studies.csv"),
            study_tables.numeric_table(analysis.lines, analysis.plan).csv(),
        )
    write_text(folder.claim("tables/results.md"), "\n".join(table.markdown() for table in shown))
    # Generated names only repeat the series and x, and have no place in a paper.
    write_text(folder.claim("tables/results.tex"), _latex(shown, "slices" not in analysis.plan.given))
    write_text(
        folder.claim("tables/results.csv"), report_tables.numeric_table(slices, ("name", "series", "x")).csv()
    )
    if analysis.trends:
        numbers = report_tables.numeric_table(
            analysis.trends, ("name", "series", "quantity", "model"), ("method",)
        )
        write_text(folder.claim("tables/trends.csv"), numbers.csv())


def _latex(shown: list[Table], with_names: bool) -> str:
    """Return LaTeX tables that each fit a page, and need no package."""
    pieces = []
    for table in shown:
        skipped = int(table.header[0] == "slice" and not with_names)
        header, *rows = (row[skipped:] for row in (table.header, *table.rows))
        for first in range(0, len(rows), _ROWS_ON_A_PAGE):
            text = Table(header, rows[first : first + _ROWS_ON_A_PAGE], table.above, table.below).latex()
            # A table wider than the text then reaches into both margins.
            text = text.replace("\\begin{tabular}", "\\footnotesize\n\\makebox[\\linewidth]{\\begin{tabular}")
            pieces.append(text.replace("\\end{tabular}", "\\end{tabular}}"))
    pages = (pieces[first : first + _FLOATS_AT_ONCE] for first in range(0, len(pieces), _FLOATS_AT_ONCE))
    return "{\\renewcommand{\\arraystretch}{1.4}\n" + "\\clearpage\n".join(map("\n".join, pages)) + "}\n"


def _write_hepdata(analysis: Analysis, folder: Folder) -> None:
    remark = report_tables.barlow_rule(analysis.plan.barlow)
    files = submission_files(analysis, remark)
    with replacing(folder.claim("hepdata.zip")) as partial, zipfile.ZipFile(partial, "w") as archive:
        for name, text in files.items():
            write_text(folder.claim(f"hepdata/{name}"), text)
            archive.writestr(name, text, zipfile.ZIP_DEFLATED)


def _figures(analysis: Analysis) -> Iterator[tuple[str, str, Callable[[], Figure]]]:
    """Yield the name of each figure, its section of the page, and what draws it."""
    presentation, slices = analysis.plan.presentation, analysis.slices
    along_x = [trend for trend in analysis.trends if not trend.against]
    for name in report_tables.quantities_of(slices):
        yield name, "trends", functools.partial(quantity_figure, name, slices, along_x, presentation)
    for view in (view for view in analysis.across if any(point.parameters for point in view.points)):
        look = presentation.against(view.against, view.at)
        yield (
            view.name,
            "across",
            functools.partial(quantity_figure, view.quantity, view.points, view.trends, look),
        )
    for name in dict.fromkeys(contour.name for contour in analysis.contours):
        own = [contour for contour in analysis.contours if contour.name == name]
        yield name, "contours", functools.partial(contour_figure, own, presentation)


def _study_figures(
    analysis: Analysis, fits: Mapping[str, SliceFit]
) -> Iterator[tuple[str, str, Callable[[], Figure]]]:
    presentation, studies = analysis.plan.presentation, analysis.plan.studies
    if studies.compare and report_tables.quantities_of(analysis.slices):
        yield (
            "compare",
            "compare",
            functools.partial(compare_figure, analysis.lines, studies.compare, presentation),
        )
    if not studies.combinations.count:
        return
    slices, along_x = (
        [*map(study_tables.as_combined, analysis.slices)],
        [own for own in analysis.trends if not own.against],
    )
    for name in report_tables.quantities_of(slices):
        draw = functools.partial(quantity_figure, name, slices, along_x, presentation, combined=True)
        yield f"{name} {study_tables.COMBINED}", "combinations", draw

    def of_slice(fit: SliceFit, band: Band) -> Figure:
        assert fit.origin
        channel = fit.origin.load().channels[fit.naming.channels[0]]
        return band_figure(channel, band, PlotOptions(**options_for(channel, presentation.drawing)))

    for own in (own for own in slices if presentation.pictures != "none"):
        if own.band:
            yield f"band {own.name}", "bands", functools.partial(of_slice, fits[own.name], own.band)


def _write_figures(analysis: Analysis, folder: Folder, fits: Mapping[str, SliceFit]) -> list[ShownFigure]:
    shown, figures = [], [*_figures(analysis), *_study_figures(analysis, fits)]
    # The spaces keep equal names apart.
    stems = file_names(name + " " * number for number, (name, _, _) in enumerate(figures)).values()
    with drawing(batch=True):
        for (name, section, draw), stem in zip(figures, stems, strict=True):
            figure = draw()
            for suffix in ("pdf", "png"):
                width = _TWO_COLUMNS if section in ("compare", "bands") else _COLUMN_WIDTH
                save_canvas(figure.canvas, path := folder.claim(f"figures/{stem}.{suffix}"), width)
            shown.append(ShownFigure(name, section, data_address(path), figure.places))
            with new_root_file(folder.claim(f"figures/{stem}.root")) as file:
                file.WriteTObject(figure.canvas, "canvas")
                for label, key in file_names(figure.graphs).items():
                    file.WriteTObject(figure.graphs[label], key)
            figure.canvas.Close()
    return shown
