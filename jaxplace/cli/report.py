"""`jaxplace report`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from jaxplace.cli.common import check_output, read_result
from jaxplace.errors import InputError, located
from jaxplace.report.terminal import say, warn

if TYPE_CHECKING:
    from jaxplace.report.facts import SweepLike
    from jaxplace.report.placed import Placed


def report(
    source: Annotated[Path, typer.Argument(metavar="RESULT_OR_SWEEP", help="A saved result, or a sweep's folder.")],
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE.html", help="The page. Default: beside the result, or in the sweep's folder."),
    ] = None,
    png: Annotated[Path | None, typer.Option(metavar="DIR", help="Also save each figure here as PNG.")] = None,
    svg: Annotated[Path | None, typer.Option(metavar="DIR", help="Also save each figure here as SVG.")] = None,
    csv: Annotated[Path | None, typer.Option(metavar="FILE", help="Also save the assignments as CSV.")] = None,
    geojson: Annotated[Path | None, typer.Option(metavar="FILE", help="Also save the assignments as GeoJSON.")] = None,
    problem: Annotated[
        Path | None, typer.Option(metavar="PROBLEM.toml", help="The result's problem file, if it has moved.")
    ] = None,
) -> None:
    """Draw a result or a sweep on one HTML page."""
    from jaxplace.atomic import write_atomically
    from jaxplace.report import canvas, document, exports, pictures
    from jaxplace.report.placed import Placed

    if out and out.suffix.lower() in (".png", ".svg", ".csv", ".geojson"):
        raise InputError(f"this names the HTML page; for {out.suffix} use --{out.suffix[1:].lower()}", "--out")
    if source.is_dir() and (csv or geojson or problem):
        raise InputError("--csv, --geojson and --problem are for one result, not for a sweep", file=source)
    subject, inputs = _read_sweep(source) if source.is_dir() else _read_result(source, problem)
    # Everything is made and checked first, so that a refusal leaves nothing half done.
    files: list[tuple[Path, str | bytes]] = []
    if isinstance(subject, Placed):
        files += [
            (path, export(subject)) for path, export in ((csv, exports.as_csv), (geojson, exports.as_geojson)) if path
        ]
        if geojson and not subject.problem.network.geographic:
            warn("note: these coordinates are not longitudes and latitudes; the GeoJSON has them as they are")
    figures = pictures.draw(subject)
    out = out or (source / "report.html" if source.is_dir() else source.with_suffix(".html"))
    files.insert(0, (out, document.compose(subject, figures)))
    for kind, folder in (("png", png), ("svg", svg)):
        if folder:
            files += [(folder / f"{name}.{kind}", canvas.render(figure, kind)) for name, figure in figures.items()]
    for index, (path, _) in enumerate(files):
        check_output(path, [*inputs, *(other for other, _ in files[:index])])
    for path, content in files:
        write_atomically(path, content)
        say(f"Saved {path}")


def _read_result(file: Path, problem: Path | None) -> tuple["Placed", list[Path | str]]:
    """The result with its problem, and the files read for them."""
    from jaxplace.report.placed import examine, problem_of

    result = read_result(file)
    with located(file):
        placed = examine(result, problem_of(result, problem))
    if placed.warnings:
        warn(f"warning: {file} does not hold for the problem as it is now: {placed.warnings[0]}")
    return placed, [file, *placed.problem.input_files]


def _read_sweep(folder: Path) -> tuple["SweepLike", list[Path | str]]:
    from jaxplace.study import results

    return results.load_sweep(folder), [folder / name for name in (results.MANIFEST, results.JOURNAL, results.TABLE)]
