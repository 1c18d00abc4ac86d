"""A campaign's quality on one HTML page, which needs no network and runs no script."""

from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from orbitool.arrays import Floats
from orbitool.campaign.live.health import file_errors, reagent_signal
from orbitool.campaign.results import Results
from orbitool.campaign.settings.recipe import MarkKind, Recipe
from orbitool.campaign.settings.recipe_file import recipe_text
from orbitool.export.campaign.datasets import FLAG_NAMES
from orbitool.export.sidecar import PROGRAM
from orbitool.export.times import clock_name
from orbitool.notices import Notice
from orbitool.quantities.marks import Quality, periods
from orbitool.quantities.quantity import Quantity

_WIDTH, _HEIGHT, _LEFT, _TOP, _BOTTOM = 440, 130, 56, 8, 20
_MOST_NOTICES = 12
_MARK_COLOURS: dict[MarkKind, str] = {"zero": "#bcdff5", "calibration": "#c9ebc4", "bad": "#f6c4c0"}
_STYLE = """
body { font: 13px/1.4 system-ui, sans-serif; color: #222; background: #fff; max-width: 920px; margin: 16px auto }
h1 { font-size: 21px; margin: 0 } h2 { font-size: 14px; margin: 12px 0 3px } p, ul { margin: 3px 0 }
section { display: inline-block; width: 48%; margin-right: 2%; vertical-align: top } svg { width: 100%; height: auto }
table { border-collapse: collapse } td { padding: 0 14px 0 0; vertical-align: top }
td:first-child { color: #555; white-space: nowrap } pre { white-space: pre-wrap } li, h1 { overflow-wrap: anywhere }
span { padding: 0 6px } @page { margin: 12mm } @media print { details { display: none } body { font-size: 11px } }
"""


def report_page(results: Results, quantity: Quantity, recipe: Recipe, notices: Sequence[Notice]) -> str:
    windows, fits = results.windows, results.file_fits
    name, times, signal = reagent_signal(results)
    mz, ppm = file_errors(results)
    by_file = {
        f"Mass error as acquired at m/z {mz:.0f} (ppm)": ppm,
        "Scatter of the calibration ions (ppm)": [f.own.scatter_ppm if f.own else np.nan for f in fits],
        "Resolution at m/z 200": [f.shape.resolution_at_200 if f.shape else np.nan for f in fits],
    }
    half = (windows.end - windows.start)[windows.n_scans > 0] / 2
    plots = {name.capitalize(): (times + half, signal), "Total ion current": (quantity.source.middle, windows.tic)}
    plots["Scans per window"] = quantity.source.middle, windows.n_scans.astype(float)
    plots |= {title: ((results.files.start + results.files.end) / 2, np.array(v)) for title, v in by_file.items()}
    cells = [f"<h2>{escape(title)}</h2>{_plot(quantity, *points)}" for title, points in plots.items()]
    summary = [f"<h2>Campaign</h2>{_table(_summary(results, quantity))}", f"<h2>Values</h2>{_table(_shares(quantity))}"]
    grid = "".join(f"<section>{cell}</section>" for cell in [*summary, *cells])
    warnings = [f"<li>{escape(notice.text)}</li>" for notice in notices if notice.is_warning]
    rest = warnings[_MOST_NOTICES:]
    more = f"<details><summary>{len(rest)} more</summary><ul>{''.join(rest)}</ul></details>" if rest else ""
    legend = " ".join(f'<span style="background:{colour}">{kind}</span>' for kind, colour in _MARK_COLOURS.items())
    title = escape(recipe.dataset.title or results.folder.path.name)
    settings = "\n".join(line for line in recipe_text(recipe).splitlines() if not line.startswith("#"))
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">"
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>Quality of {title}</h1>"
        f"<p>Written by {PROGRAM}. Times are on {escape(clock_name(results.clock))}.</p>"
        f"<h2>Warnings</h2><ul>{''.join(warnings[:_MOST_NOTICES]) or '<li>None.</li>'}</ul>{more}"
        f"{grid}{f'<p>Marked periods: {legend}</p>' if recipe.results.marks else ''}"
        f"<details><summary>Settings</summary><pre>{escape(settings)}</pre></details></body></html>\n"
    )


def _table(rows: Iterable[tuple[str, str]]) -> str:
    return f"<table>{''.join(f'<tr><td>{escape(a)}</td><td>{escape(b)}</td></tr>' for a, b in rows)}</table>"


def _summary(results: Results, quantity: Quantity) -> Iterable[tuple[str, str]]:
    files, windows, ions, fits = results.files, results.windows, results.mass_list, results.file_fits
    first, last = files.start.min(), files.end.max()
    yield "Time", f"{results.clock.wall(first):%Y-%m-%d %H:%M} to {results.clock.wall(last):%Y-%m-%d %H:%M}"
    yield "Covered by scans", f"{min(results.pieces.seconds.sum() / max(last - first, 1e-3), 1):.1%}"
    yield "Scans", f"{windows.n_scans.sum():,}, {results.kind}"
    yield "Files", f"{len(files):,}; {sum(fit.own is not None for fit in fits):,} with a calibration of their own"
    kinds = (Quality.ZERO, Quality.CALIBRATION, Quality.BAD, Quality.PARTLY_MARKED)
    counts = {FLAG_NAMES[k].replace("_", " "): int(np.count_nonzero(quantity.window_flags & k.value)) for k in kinds}
    yield "Windows", "; ".join([f"{len(windows):,}", *(f"{n:,} {name}" for name, n in counts.items() if n)])
    yield "Preset", results.method.preset.title
    yield "Ions", f"{len(ions):,}; {(ions.formulas != '').sum():,} with a formula"
    if (chance := results.record.chance_rate) is not None:
        yield "Formulas by chance", f"{chance:.1%} of peaks, on a shifted axis"


def _shares(quantity: Quantity) -> Iterable[tuple[str, str]]:
    total, precise, counts = 0, 0, dict.fromkeys(FLAG_NAMES, 0)
    for _, values in quantity.blocks():
        has = np.isfinite(values.value)
        flags, total = values.flags[has], total + int(has.sum())
        precise += int((values.uncertainty < 0.1 * values.value).sum())
        counts = {flag: count + int(np.count_nonzero(flags & flag)) for flag, count in counts.items()}
    yield "Value", f"{quantity.description} ({quantity.unit})"
    yield "In unmarked windows", f"{total:,}"
    if total:
        yield "Uncertainty under 10%", f"{precise / total:.1%}"
        yield from ((FLAG_NAMES[f].replace("_", " ").capitalize(), f"{n / total:.1%}") for f, n in counts.items() if n)


def _plot(quantity: Quantity, time: Floats, values: Floats) -> str:
    source, has = quantity.source, np.isfinite(values)
    if not has.any():
        return "<p>Not measured.</p>"
    first, last = source.windows.start.min(), source.windows.end.max()
    low, high = min(values[has].min(), 0), max(values[has].max(), 0)
    high += 0.08 * (high - low) or 1

    def across(seconds: Floats) -> Floats:
        return np.interp(seconds, [first, last], [_LEFT, _WIDTH - 2])

    floor = _HEIGHT - _BOTTOM
    parts = [
        f'<rect x="{a:.1f}" y="{_TOP}" width="{max(b - a, 1):.0f}" height="{floor - _TOP}" fill="{colour}"/>'
        for kind, colour in _MARK_COLOURS.items()
        for a, b in np.unique(across(periods(source, quantity.settings.marks, kind)).round(), axis=0)
        if a < _WIDTH - 2 and b > _LEFT
    ]
    points = np.unique(np.c_[across(time[has]), np.interp(values[has], [low, high], [floor, _TOP])].round(), axis=0)
    dots = "".join(f"M{x:.0f} {y:.0f}h.1" for x, y in points)
    parts.append(
        f'<path d="{dots}" stroke="#1f5fa8" stroke-width="{4 if len(points) < 60 else 2}" stroke-linecap="round"/>'
    )
    parts.append(f'<path d="M{_LEFT} {_TOP}V{floor}H{_WIDTH - 2}" fill="none" stroke="#888"/>')
    labels = [
        (_LEFT - 4, y + 3, "end", f"{v:.3g}")
        for v, y in ((high, _TOP), ((low + high) / 2, (_TOP + floor) / 2), (low, floor))
    ]
    for x, anchor, seconds in ((_LEFT, "start", first), (_WIDTH - 2, "end", last)):
        labels.append((x, _HEIGHT - 6, anchor, f"{source.clock.wall(seconds):%Y-%m-%d %H:%M}"))
    parts += [f'<text x="{x}" y="{y}" text-anchor="{anchor}">{text}</text>' for x, y, anchor, text in labels]
    return f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" font-size="11" fill="#555">{"".join(parts)}</svg>'
