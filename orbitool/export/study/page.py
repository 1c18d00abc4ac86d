"""A van Krevelen diagram in three dimensions, as one HTML page that needs no network."""

import html
import json
from collections.abc import Sequence

import numpy as np

from orbitool.arrays import Ints
from orbitool.study.assigned import Assigned
from orbitool.study.views import plots

VIRIDIS = ("#440154", "#3b528b", "#21918c", "#5ec962", "#fde725")
_MOST_NAMED_FORMULAS = 4  # in the label of one point
_SHADE_COUNT = 64  # the script draws the colour bar with two pixels for each
_NO_SHADE = -1  # the script draws such a point grey
_DECIMALS = 5  # of a coordinate: finer than the screen can show

_PAGE = """<!DOCTYPE html>
<html lang="en"><head><meta charset="utf-8"><meta name="viewport" content="width=device-width">
<meta http-equiv="Content-Security-Policy"
      content="default-src 'none'; script-src 'unsafe-inline'; style-src 'unsafe-inline'">
<title>%(title)s</title>
<style>
body { margin: 0; font: 14px system-ui, sans-serif; color: #222; background: #fff; overflow: hidden }
header { position: absolute; left: 16px; top: 8px; pointer-events: none } h1 { font-size: 18px; margin: 4px 0 }
canvas { display: block; width: 100vw; height: 100vh; cursor: grab; touch-action: none }
</style></head><body>
<header><h1>%(title)s</h1><div>Drag to turn, scroll to zoom, point for formulas.</div><p id="said"></p></header>
<canvas id="plot"></canvas>
<script type="application/json" id="data">%(data)s</script>
<script>%(script)s</script></body></html>
"""
_SCRIPT = """
const d = JSON.parse(document.getElementById("data").textContent), n = d.labels.length;
const canvas = document.getElementById("plot"), pen = canvas.getContext("2d"), said = document.getElementById("said");
const spans = d.axes.map(values => {
  const low = values.reduce((a, b) => Math.min(a, b), Infinity);
  const high = values.reduce((a, b) => Math.max(a, b), -Infinity);
  return !n ? [0, 1] : high > low ? [low, high] : [low - 0.5, high + 0.5];
});
const unit = (k, value) => 2 * (value - spans[k][0]) / (spans[k][1] - spans[k][0]) - 1;
const short = value => String(+value.toPrecision(3));
let turn = -0.6, tilt = 1.1, zoom = 1, held = null, shown = [];
function project(x, y, z) {
  const u = x * Math.cos(turn) - y * Math.sin(turn), v = x * Math.sin(turn) + y * Math.cos(turn);
  const size = 0.26 * zoom * Math.min(innerWidth, innerHeight);
  return [innerWidth / 2 + size * u, innerHeight / 2 - size * (v * Math.cos(tilt) + z * Math.sin(tilt)),
          z * Math.cos(tilt) - v * Math.sin(tilt)];
}
function line(a, b, colour) {
  pen.strokeStyle = colour; pen.beginPath(); pen.moveTo(a[0], a[1]); pen.lineTo(b[0], b[1]); pen.stroke();
}
function draw() {
  canvas.width = innerWidth * devicePixelRatio; canvas.height = innerHeight * devicePixelRatio;
  pen.scale(devicePixelRatio, devicePixelRatio); pen.font = "13px system-ui, sans-serif"; pen.textAlign = "center";
  const at = (k, t, a, b) => project(...[[t, a, b], [a, t, b], [a, b, t]][k]);
  for (let k = 0; k < 3; k++) for (const a of [-1, 1]) for (const b of [-1, 1]) {
    line(at(k, -1, a, b), at(k, 1, a, b), "#ddd");
  }
  shown = d.labels.map((_, i) => [...project(...d.axes.map((values, k) => unit(k, values[i]))), i]);
  for (const [x, y, , i] of shown.sort((a, b) => a[2] - b[2])) {
    pen.fillStyle = d.palette[d.shade[i]] || "#999"; pen.beginPath(); pen.arc(x, y, 3, 0, 7); pen.fill();
  }
  pen.fillStyle = "#222";
  for (let k = 0; k < 3; k++) {
    const a = k == 1 ? 1 : -1, [low, high] = spans[k], rough = (high - low) / 5;
    const ten = 10 ** Math.floor(Math.log10(rough));
    const step = ten * [1, 2, 5, 10].find(m => m * ten >= rough);
    const out = (t, far) => at(k, t, a * far, k == 2 ? -far : -1);
    line(at(k, -1, a, -1), at(k, 1, a, -1), "#222");
    for (let m = Math.ceil(low / step); m * step <= high; m++) {
      line(out(unit(k, m * step), 1), out(unit(k, m * step), 1.04), "#222");
      pen.fillText(short(m * step), ...out(unit(k, m * step), 1.14).slice(0, 2));
    }
    pen.fillText(d.titles[k], ...out(0, 1.42).slice(0, 2));
  }
  pen.textAlign = "right"; pen.fillText(d.titles[3], innerWidth - 16, 24);
  d.colours.forEach((value, k) => pen.fillText(short(value), innerWidth - 40, k ? 48 : 166));
  d.palette.forEach((colour, k) => { pen.fillStyle = colour; pen.fillRect(innerWidth - 32, 164 - 2 * k, 16, 2); });
}
canvas.onpointerdown = event => { held = event; canvas.setPointerCapture(event.pointerId); };
canvas.onpointerup = canvas.onpointercancel = () => { held = null; };
canvas.onpointermove = event => {
  if (held) {
    turn += (event.clientX - held.clientX) / 150;
    tilt = Math.min(Math.PI, Math.max(0, tilt - (event.clientY - held.clientY) / 150));
    held = event; requestAnimationFrame(draw); return;
  }
  const near = shown.filter(p => Math.hypot(p[0] - event.clientX, p[1] - event.clientY) < 5).pop();
  const place = i => d.axes.map((values, k) => `${d.titles[k]} ${short(values[i])}`);
  said.textContent = near ? [d.labels[near[3]], ...place(near[3])].join("; ") : "";
};
canvas.onwheel = event => {
  event.preventDefault(); zoom *= Math.exp(-event.deltaY / 800); requestAnimationFrame(draw);
};
onresize = draw; draw();
"""


def van_krevelen_page(
    table: Assigned,
    title: str,
    z: str = "mass",
    colour: str = "rel_int",
    log: bool = True,
    palette: Sequence[str] = VIRIDIS,
) -> str:
    """Return the page. Rows that are equal on all three axes are one point, with the median of their colours.

    `z` and `colour` are parameters. `palette` has colours as #rrggbb, from the lowest value to the highest.
    """
    table = table.rows(np.isfinite(table["o_c"] + table["h_c"] + table[z]))
    coordinates = np.column_stack([table["o_c"], table["h_c"], table[z]])
    points, point_of_row = np.unique(coordinates, axis=0, return_inverse=True)
    point_of_row = point_of_row.ravel()
    colours = plots.medians(point_of_row, table[colour].astype(float), len(points))
    shares = plots.colour_shares(colours, log=log)
    shown_colours = colours[np.isfinite(shares)]
    colour_title = plots.title_of(colour)
    if log:
        colour_title += ", log scale"
    data = {
        "axes": points.round(_DECIMALS).T.tolist(),
        "titles": [plots.title_of("o_c"), plots.title_of("h_c"), plots.title_of(z), colour_title],
        "shade": np.nan_to_num((_SHADE_COUNT - 1) * shares, nan=_NO_SHADE).round().astype(int).tolist(),
        "palette": _shades(palette),
        "colours": [float(shown_colours.min()), float(shown_colours.max())] if len(shown_colours) else [],
        "labels": _labels(table, point_of_row, len(points)),
    }
    data_text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")  # so no text can end the script
    return _PAGE % {"title": html.escape(f"Van Krevelen diagram: {title}"), "data": data_text, "script": _SCRIPT}


def _shades(palette: Sequence[str]) -> list[str]:
    """Interpolate linearly between the colours of a palette, in red, green and blue."""
    stops = np.array([list(bytes.fromhex(stop.removeprefix("#"))) for stop in palette])  # colours x 3
    positions = np.linspace(0, len(stops) - 1, _SHADE_COUNT)
    shades = np.column_stack([np.interp(positions, range(len(stops)), channel) for channel in stops.T])
    return [f"#{bytes(shade).hex()}" for shade in shades.round().astype(int).tolist()]


def _labels(table: Assigned, point_of_row: Ints, point_count: int) -> list[str]:
    """Name the first few formulas of each point."""
    formulas_of: list[list[str]] = [[] for _ in range(point_count)]
    for point, formula in zip(point_of_row.tolist(), table["formula"], strict=True):
        formulas_of[point].append(formula)
    labels = []
    for formulas in formulas_of:
        distinct = list(dict.fromkeys(formulas))
        if len(distinct) > _MOST_NAMED_FORMULAS:
            distinct = [*distinct[:_MOST_NAMED_FORMULAS], "..."]
        labels.append(", ".join(distinct))
    return labels
