"""A campaign's quality on one HTML page, which needs no network and runs no script."""

import math
from collections.abc import Sequence
from html import escape
from pathlib import Path
from typing import NamedTuple

import numpy as np

from orbitool.arrays import Floats
from orbitool.campaign.checks.run_notices import run_notices
from orbitool.campaign.live.health import file_errors, reagent_signal
from orbitool.campaign.results import Results
from orbitool.campaign.settings.recipe import MarkKind, Recipe
from orbitool.campaign.settings.recipe_file import recipe_text
from orbitool.campaign.views.response import RATIO_NAME, SHARE_NAME, ResponseView, response_view
from orbitool.export.campaign.datasets import FLAG_NAMES, flag_words
from orbitool.export.sidecar import PROGRAM
from orbitool.export.times import clock_name
from orbitool.notices import Notice, by_harm, verdict
from orbitool.quantities.marks import Quality, periods
from orbitool.quantities.quantity import Quantity
from orbitool.runtime.atomic import writing

# A plot, in pixels from its upper left corner: its size, the edges of the area for points, and the labels.
_WIDTH = 440
_HEIGHT = 130
_LEFT = 56
_RIGHT = 438
_TOP = 8
_BOTTOM = 110
_VALUE_LABEL_X = 52
_VALUE_LABEL_DROP = 3  # puts the middle of the text at the height of its value
_X_LABEL_Y = 124
_LARGE_DOT = 4
_SMALL_DOT = 2
_MANY_DOTS = 60  # from this number on, large dots would overlap
_DOT_COLOUR = "#1f5fa8"
_CURVE_COLOUR = "#c94f00"
_SIDE_DECADES = 0.3  # left free on each side of a log axis, so that its outer labels have room
_HEADROOM = 0.08  # of the range of the values, left free above the highest

_MOST_WARNINGS = 12  # the rest are folded away unless they are serious, so that the report stays on one page
_PRECISE_SHARE = 0.1  # a value is counted as precise if its uncertainty is a smaller share of it
_SHORTEST_CAMPAIGN_S = 1e-3  # keeps a single spectrum from causing a division by zero
_MARK_COLOURS: dict[MarkKind, str] = {"zero": "#bcdff5", "calibration": "#c9ebc4", "bad": "#f6c4c0"}
_STYLE = """
body { font: 13px/1.4 system-ui, sans-serif; color: #222; background: #fff; max-width: 920px; margin: 16px auto }
h1 { font-size: 21px; margin: 0 } h2 { font-size: 14px; margin: 12px 0 3px } p, ul { margin: 3px 0 }
section { display: inline-block; width: 48%; margin-right: 2%; vertical-align: top } svg { width: 100%; height: auto }
table { border-collapse: collapse } td { padding: 0 14px 0 0; vertical-align: top }
td:first-child { color: #555; white-space: nowrap } pre { white-space: pre-wrap } li, h1 { overflow-wrap: anywhere }
.verdict { padding: 6px 10px; margin-top: 8px; font-weight: 600; background: #fdf3d7; overflow-wrap: anywhere }
.verdict.serious { background: #fdeadf; border-left: 4px solid #c94f00 }
span { padding: 0 6px } @page { margin: 12mm } @media print { details { display: none } body { font-size: 11px } }
"""


class _TimePlot(NamedTuple):
    title: str
    seconds: Floats
    values: Floats


def write_report(path: Path, results: Results, quantity: Quantity, recipe: Recipe, notices: Sequence[Notice]) -> None:
    """`notices` are those of the export. The report adds those of the run."""
    notices = by_harm([*notices, *run_notices(results)])
    sections = [
        _section("Campaign", _table(_about_the_campaign(results, quantity))),
        _section("Values", _table(_about_the_values(quantity))),
    ]
    sections += [_section(plot.title, _drawn(plot, quantity)) for plot in _plots(results, quantity)]
    response = response_view(results, is_corrected=recipe.results.correct_threshold)
    sections.append(_section("Response to weak ions", _response(response)))
    title = escape(recipe.dataset.title or results.folder.path.name)
    settings = "\n".join(line for line in recipe_text(recipe).splitlines() if not line.startswith("#"))
    parts = [
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">',
        "<meta http-equiv=\"Content-Security-Policy\" content=\"default-src 'none'; style-src 'unsafe-inline'\">",
        f"<title>{title}</title><style>{_STYLE}</style></head><body><h1>Quality of {title}</h1>",
        f"<p>Written by {PROGRAM}. Times are on {escape(clock_name(results.clock))}.</p>",
        _verdict(notices),
        _warnings(notices),
        *sections,
        _legend_of_marks() if recipe.results.marks else "",
        f"<details><summary>Settings</summary><pre>{escape(settings)}</pre></details></body></html>\n",
    ]
    with writing(path) as file:
        file.write("".join(parts).encode("utf-8", "replace"))


# Text


def _section(title: str, content: str) -> str:
    return f"<section><h2>{escape(title)}</h2>{content}</section>"


def _table(rows: dict[str, str]) -> str:
    lines = [f"<tr><td>{escape(name)}</td><td>{escape(text)}</td></tr>" for name, text in rows.items()]
    return f"<table>{''.join(lines)}</table>"


def _verdict(notices: Sequence[Notice]) -> str:
    text = verdict(notices)
    if not text:
        return ""
    look = "verdict serious" if any(notice.is_serious for notice in notices) else "verdict"
    return f'<p class="{look}">{escape(text)}</p>'


def _warnings(notices: Sequence[Notice]) -> str:
    """List the warnings, and fold away the notes. The most harmful notice must come first."""
    warnings = [notice for notice in notices if notice.is_warning]
    notes = [notice for notice in notices if not notice.is_warning]
    n_shown = max(_MOST_WARNINGS, sum(notice.is_serious for notice in warnings))
    html = f"<h2>Warnings</h2><ul>{_items(warnings[:n_shown]) or '<li>None.</li>'}</ul>"
    if folded := warnings[n_shown:]:
        html += f"<details><summary>{len(folded)} more</summary><ul>{_items(folded)}</ul></details>"
    if notes:
        html += f"<details><summary>Notes</summary><ul>{_items(notes)}</ul></details>"
    return html


def _items(notices: Sequence[Notice]) -> str:
    items = []
    for notice in notices:
        heading = "<b>Serious:</b> " if notice.is_serious else ""
        items.append(f"<li>{heading}{escape(notice.text)}</li>")
    return "".join(items)


def _legend_of_marks() -> str:
    labels = [f'<span style="background:{colour}">{kind}</span>' for kind, colour in _MARK_COLOURS.items()]
    return f"<p>Marked periods: {' '.join(labels)}</p>"


def _about_the_campaign(results: Results, quantity: Quantity) -> dict[str, str]:
    start = results.files.start.min()
    end = results.files.end.max()
    covered_share = min(results.pieces.seconds.sum() / max(end - start, _SHORTEST_CAMPAIGN_S), 1)
    calibrated_files = sum(fit.own is not None for fit in results.file_fits)
    window_counts = [f"{len(results.windows):,}"]
    for quality in (Quality.ZERO, Quality.CALIBRATION, Quality.BAD, Quality.PARTLY_MARKED):
        count = np.count_nonzero(quantity.window_flags & quality.value)
        if count:
            window_counts.append(f"{count:,} {flag_words(quality.value)}")
    ions = results.mass_list
    rows = {
        "Time": f"{results.clock.wall(start):%Y-%m-%d %H:%M} to {results.clock.wall(end):%Y-%m-%d %H:%M}",
        "Covered by scans": f"{covered_share:.1%}",
        "Scans": f"{results.windows.n_scans.sum():,}, {results.kind}",
        "Files": f"{len(results.files):,}; {calibrated_files:,} with a calibration of their own",
        "Windows": "; ".join(window_counts),
        "Preset": results.method.preset.title,
        "Ions": f"{len(ions):,}; {(ions.formulas != '').sum():,} with a formula",
    }
    if results.record.chance_rate is not None:
        rows["Formulas by chance"] = f"{results.record.chance_rate:.1%} of peaks, on a shifted axis"
    return rows


def _about_the_values(quantity: Quantity) -> dict[str, str]:
    """Count the values, and give the shares of them that are precise and that have each flag."""
    total = 0
    precise = 0
    count_of_flag = dict.fromkeys(FLAG_NAMES, 0)
    for _, block in quantity.blocks():
        flags = block.flags[np.isfinite(block.value)]
        total += len(flags)
        precise += int(np.count_nonzero(block.uncertainty < _PRECISE_SHARE * block.value))
        for flag in count_of_flag:
            count_of_flag[flag] += int(np.count_nonzero(flags & flag))
    rows = {"Value": f"{quantity.description} ({quantity.unit})", "In unmarked windows": f"{total:,}"}
    if total:
        rows[f"Uncertainty under {_PRECISE_SHARE:.0%}"] = f"{precise / total:.1%}"
    for flag, count in count_of_flag.items():
        if count:
            rows[flag_words(flag).capitalize()] = f"{count / total:.1%}"
    return rows


# Plots


def _plots(results: Results, quantity: Quantity) -> list[_TimePlot]:
    windows = results.windows
    window_middles = quantity.source.middle
    file_middles = (results.files.start + results.files.end) / 2
    signal_name, signal_starts, signal = reagent_signal(results)  # of the windows that have scans
    signal_middles = signal_starts + (windows.end - windows.start)[windows.n_scans > 0] / 2
    error_mz, error_ppm = file_errors(results)
    scatter_ppm = [fit.own.scatter_ppm if fit.own else np.nan for fit in results.file_fits]
    resolution = [fit.shape.resolution_at_200 if fit.shape else np.nan for fit in results.file_fits]
    plots = [
        _TimePlot(signal_name.capitalize(), signal_middles, signal),
        _TimePlot("Total ion current", window_middles, windows.tic),
        _TimePlot("Scans per window", window_middles, windows.n_scans.astype(float)),
        _TimePlot(f"Mass error as acquired at m/z {error_mz:.0f} (ppm)", file_middles, np.array(error_ppm)),
        _TimePlot("Scatter of the calibration ions (ppm)", file_middles, np.array(scatter_ppm)),
        _TimePlot("Resolution at m/z 200", file_middles, np.array(resolution)),
    ]
    # Without reagent ions, the first plot is the total ion current too. It is drawn only once.
    return list({plot.title: plot for plot in plots}.values())


def _drawn(plot: _TimePlot, quantity: Quantity) -> str:
    """Draw a plot as SVG. Its time axis spans the campaign, and its other axis includes zero."""
    is_measured = np.isfinite(plot.values)
    if not is_measured.any():
        return "<p>Not measured.</p>"
    values = plot.values[is_measured]
    low = min(values.min(), 0)
    high = max(values.max(), 0)
    high += _HEADROOM * (high - low) or 1
    x = _x_of(plot.seconds[is_measured], quantity)
    y = np.interp(values, [low, high], [_BOTTOM, _TOP])
    parts = [
        *_bands_of_marks(quantity),
        _dots(x, y),
        _value_label(high, y=_TOP),
        _value_label((low + high) / 2, y=(_TOP + _BOTTOM) / 2),
        _value_label(low, y=_BOTTOM),
        _time_label(quantity, quantity.source.windows.start.min(), x=_LEFT, anchor="start"),
        _time_label(quantity, quantity.source.windows.end.max(), x=_RIGHT, anchor="end"),
    ]
    return _with_axes(parts)


def _response(view: ResponseView) -> str:
    """Draw the response against the logarithm of the height, and say what it means."""
    meaning = f"<p>{escape(view.meaning)}</p>"
    if not len(view.height):
        return meaning
    decades = np.log10(view.height)
    first = math.floor(decades[0])
    last = math.ceil(decades[-1])
    x_range = [first - _SIDE_DECADES, last + _SIDE_DECADES]
    y_range = [0, (1 + _HEADROOM) * max(view.ratio.max(), 1)]
    x = np.interp(decades, x_range, [_LEFT, _RIGHT])
    share_y = np.interp(view.share, y_range, [_BOTTOM, _TOP])
    one_y = round(float(np.interp(1, y_range, [_BOTTOM, _TOP])), 1)
    curve = " ".join(f"{column:.1f},{row:.1f}" for column, row in zip(x, share_y, strict=True))
    parts = [
        f'<path d="M{_LEFT} {one_y}H{_RIGHT}" stroke="#888" stroke-dasharray="4"/>',
        f'<polyline points="{curve}" fill="none" stroke="{_CURVE_COLOUR}" stroke-width="1.5"/>',
        _dots(x, np.interp(view.ratio, y_range, [_BOTTOM, _TOP])),
        _value_label(1, y=one_y),
        _value_label(0.5, y=(one_y + _BOTTOM) / 2),
        _value_label(0, y=_BOTTOM),
    ]
    for decade in range(first, last + 1):
        label_x = np.interp(decade, x_range, [_LEFT, _RIGHT])
        parts.append(f'<text x="{label_x:.0f}" y="{_X_LABEL_Y}" text-anchor="middle">{10.0**decade:g}</text>')
    legend = f"<p>Across: {view.height_title.lower()}. Dots: {RATIO_NAME}. Line: {SHARE_NAME}.</p>"
    return _with_axes(parts) + legend + meaning


def _with_axes(parts: Sequence[str]) -> str:
    axes = f'<path d="M{_LEFT} {_TOP}V{_BOTTOM}H{_RIGHT}" fill="none" stroke="#888"/>'
    return f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" font-size="11" fill="#555">{"".join(parts)}{axes}</svg>'


def _x_of(seconds: Floats, quantity: Quantity) -> Floats:
    windows = quantity.source.windows
    return np.interp(seconds, [windows.start.min(), windows.end.max()], [_LEFT, _RIGHT])


def _bands_of_marks(quantity: Quantity) -> list[str]:
    bands = []
    for kind, colour in _MARK_COLOURS.items():
        edges = _x_of(periods(quantity.source, quantity.settings.marks, kind), quantity)
        for left, right in np.unique(edges.round(), axis=0):
            if left < _RIGHT and right > _LEFT:
                size = f'width="{max(right - left, 1):.0f}" height="{_BOTTOM - _TOP}"'
                bands.append(f'<rect x="{left:.1f}" y="{_TOP}" {size} fill="{colour}"/>')
    return bands


def _dots(x: Floats, y: Floats) -> str:
    """Draw at most one dot on each pixel. A dot is a very short line with round ends."""
    pixels = np.unique(np.column_stack([x, y]).round(), axis=0)
    lines = "".join(f"M{column:.0f} {row:.0f}h.1" for column, row in pixels)
    size = _LARGE_DOT if len(pixels) < _MANY_DOTS else _SMALL_DOT
    return f'<path d="{lines}" stroke="{_DOT_COLOUR}" stroke-width="{size}" stroke-linecap="round"/>'


def _value_label(value: float, y: float) -> str:
    return f'<text x="{_VALUE_LABEL_X}" y="{y + _VALUE_LABEL_DROP}" text-anchor="end">{value:.3g}</text>'


def _time_label(quantity: Quantity, seconds: float, x: int, anchor: str) -> str:
    time = quantity.source.clock.wall(seconds)
    return f'<text x="{x}" y="{_X_LABEL_Y}" text-anchor="{anchor}">{time:%Y-%m-%d %H:%M}</text>'
