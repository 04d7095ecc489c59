"""Drawing a plot, the same bytes each time. Importing this loads matplotlib."""

import io
import itertools
import math
import textwrap
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import style, ticker
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.path import Path
from PIL import Image

from relaygym._plots.plot import COUNTED, Curve, Plot, Record, text

_TITLES = {
    "additions": "Additions per slot",
    "antennas": "Antennas M",
    "ber": "BER",
    "ber_bound": "BER bound",
    "buffer_packets": "Buffer size J (packets)",
    "case": "",
    "csi_delay": "CSI delay (slots)",
    "deadline": "Deadline (slots)",
    "delay": "Delay (slots)",
    "direct_share": "Share of sets sent directly",
    "doppler": "Doppler shift × slot length",
    "drop_rate": "Share of sets dropped",
    "invalid_rate": "Share of forbidden actions",
    "multiplications": "Multiplications per slot",
    "outage": "Share of idle slots",
    "pep": "PEP",
    "per": "Packet error rate",
    "policy": "",
    "queue_length": "Queued sets",
    "relay_antennas": "Antennas per relay",
    "relays": "Relays N",
    "reward": "Reward per slot",
    "snr_db": "SNR (dB)",
    "sum_rate": "Sum rate (bit per channel use)",
    "throughput": "Throughput (sets per slot)",
}
_LOGARITHMIC = (*COUNTED, "ber_bound", "pep")
# Okabe and Ito's colours, less those too pale for print. Markers and lines alone tell curves apart.
_COLOURS = ("#000000", "#0072B2", "#D55E00", "#009E73", "#CC79A7", "#B07800")
_MARKERS = "os^DPX"
_LINES = ("-", "--", ":", "-.")
_FILLS = ("full", "none", "left", "bottom")
_SIZES = (4.5, 7.5, 6, 6)  # an open marker shows around a full one in the same place
_STYLE = {"font.size": 9, "legend.fontsize": 8, "pdf.fonttype": 42, "lines.linewidth": 1.1}
_UNSETTLED: dict[str, Any] = {"marker": "x", "markersize": 12, "color": "#B00020", "ls": ""}
_ARROW = Path(
    [(-0.3, 0), (0.3, 0), (0, 0), (0, -1), (-0.2, -0.7), (0, -1), (0.2, -0.7)],
    [Path.MOVETO, Path.LINETO] * 3 + [Path.LINETO],
)
_LIMIT: dict[str, Any] = {"marker": _ARROW, "ms": 28, "fillstyle": "none", "ls": "", "zorder": 3}
_PANEL_INCHES = (4.2, 3.2)
_DPI = 200


def render(plot: Plot, records: Sequence[Record]) -> dict[str, bytes]:
    """The plot as `png` and `pdf`, whatever the user's matplotlib settings are."""
    raw, png, pdf = io.BytesIO(), io.BytesIO(), io.BytesIO()
    with style.context(["default", _STYLE]):
        figure = draw(plot, records)
        figure.draw_without_rendering()  # laid out once: each file would do it again
        figure.set_layout_engine(None)
        box = figure.get_tightbbox().padded(0.1)
        figure.savefig(raw, format="png", bbox_inches=box)
        figure.savefig(pdf, format="pdf", metadata={"CreationDate": None}, bbox_inches=box)
    palette = Image.open(raw).convert("RGB").quantize(256, Image.Quantize.MAXCOVERAGE)
    palette.save(png, "png", dpi=(_DPI, _DPI))
    return {"png": png.getvalue(), "pdf": pdf.getvalue()}


def draw(plot: Plot, records: Sequence[Record]) -> Figure:
    """The panels side by side, with one legend below them."""
    panels = plot.panels
    width = max(5.2, _PANEL_INCHES[0] * len(panels))
    figure = Figure(figsize=(width, _PANEL_INCHES[1]), dpi=_DPI)
    figure.set_layout_engine("constrained", wspace=0.05)
    FigureCanvasAgg(figure)  # keeps one renderer, and with it the measures of all text
    entries: dict[tuple[str, str], Line2D] = {}
    notes: dict[str, Line2D] = {}
    for number, names in enumerate(panels, 1):
        axes = figure.add_subplot(1, len(panels), number)
        log = plot.log_y
        if all(name in _LOGARITHMIC for name in names) if log is None else log:
            axes.set_yscale("log")
        positions = _x_axis(axes, plot)
        for curve, name, label, look in _series(plot, names):
            if positions is not None:  # no line joins categories, and curves must not hide another
                look["linestyle"] = ""
            shift = 0.4 * ((plot.curves.index(curve) + 0.5) / len(plot.curves) - 0.5)
            points = [(positions[x] + shift if positions else x, i) for x, i in curve.points]
            notes |= _curve(axes, [(x, records[i]) for x, i in sorted(points)], name, look)
            entries[label, repr(look)] = Line2D([], [], **look)
        axes.set_ylabel(" and ".join(_TITLES[name] for name in names))
        axes.grid(alpha=0.3)
        if axes.get_yscale() == "log":
            _log_range(axes)
    if plot.title:
        figure.suptitle(plot.title, parse_math=False, fontsize=10)
    _legend(figure, [(key[0], line) for key, line in entries.items() if key[0]], notes)
    return figure


def _x_axis(axes: Axes, plot: Plot) -> dict[Any, int] | None:
    """Set the axis up. If its values are not all numbers, return the position of each."""
    values = list(dict.fromkeys(x for curve in plot.curves for x, _ in curve.points))
    axes.set_xlabel(_TITLES.get(plot.x, plot.x))
    if all(isinstance(value, int | float) for value in values):
        if plot.log_x:
            axes.set_xscale("log")
        if all(isinstance(value, int) for value in values) and len(values) <= 10:
            axes.set_xticks(values, map(str, values))
            axes.xaxis.set_minor_locator(ticker.NullLocator())
        return None
    labels = [textwrap.fill(text(value), 24) for value in values]
    slanted = len(labels) * max(map(len, labels)) > 45
    slant: dict[str, Any] = {"rotation": 30, "ha": "right"} if slanted else {}
    axes.set_xticks(range(len(values)), labels, parse_math=False, **slant)
    axes.set_xlim(-0.5, len(values) - 0.5)
    return {value: position for position, value in enumerate(values)}


def _series(plot: Plot, names: Sequence[str]) -> list[tuple[Curve, str, str, dict[str, Any]]]:
    """Each curve's figures, with a label and a look. A policy keeps its marker where it can."""
    pairs = list(itertools.product(plot.curves, names))
    policies = list(dict.fromkeys(curve.policy for curve in plot.curves))
    variants = list(dict.fromkeys((curve.variant, name) for curve, name in pairs))
    by_policy = 1 < len(policies) <= len(_MARKERS) and 1 < len(variants) <= len(_LINES)
    series = []
    for index, (curve, name) in enumerate(pairs):
        lap, marker = divmod(index, len(_MARKERS))
        line = (lap + marker % 2) % len(_LINES)  # neighbours often coincide, so they alternate
        if by_policy:
            line, marker = variants.index((curve.variant, name)), policies.index(curve.policy)
        parts = [curve.policy] if len(policies) > 1 or not curve.variant else []
        parts += [*curve.variant, _TITLES[name] if len(names) > 1 else None]
        look = {
            "color": _COLOURS[marker],
            "marker": _MARKERS[marker],
            "linestyle": _LINES[line],
            "fillstyle": _FILLS[line],
            "markersize": _SIZES[line],
        }
        series.append((curve, name, ", ".join(filter(None, parts)), look))
    return series


def _curve(
    axes: Axes, points: list[tuple[float, Record]], name: str, look: dict[str, Any]
) -> dict[str, Line2D]:
    """Draw one curve, and return the legend's notes on its special points."""
    log, notes, line, bars = axes.get_yscale() == "log", {}, [], []
    for x, record in points:
        y = record[name]
        low, high = record.get(f"{name}_ci") or (y, y)
        line.append(math.nan)
        if y == 0 and high > 0 and (log or name in COUNTED):
            y = high
            axes.plot(x, y, **look, gid="upper limit")
            axes.plot(x, y, color=look["color"], **_LIMIT)
            notes["none seen: 95% upper limit"] = Line2D([], [], color="k", **_LIMIT)
        elif y is None or (log and y <= 0):
            why = "not measured" if y is None else "not above 0"
            notes[f"(points are left out where {why})"] = Line2D([], [], ls="")
            continue
        else:
            line[-1] = y
            bars.append((x, y, y - low, high - y))
        if not record["settled"]:
            axes.plot(x, y, **_UNSETTLED, gid="unsettled")
            notes["buffers not settled: may be biased"] = Line2D([], [], **_UNSETTLED)
    axes.plot([x for x, _ in points], line, **look, gid="curve")
    if bars and f"{name}_ci" in points[0][1]:
        xs, ys, *errors = zip(*bars, strict=True)
        axes.errorbar(xs, ys, errors, fmt="none", color=look["color"], capsize=2, elinewidth=0.7)
    return notes


def _log_range(axes: Axes) -> None:
    """Keep an interval that reaches nearly to 0 from squeezing the curves of a log axis."""
    lines = [line for line in axes.lines if line.get_gid() in ("curve", "upper limit")]
    shown = [y for line in lines for y in np.ravel(line.get_ydata()).tolist() if not math.isnan(y)]
    if not shown:
        axes.set_ylim(0.1, 1)
        return
    top = max(axes.dataLim.y1, *shown)
    bottom = min(*shown, max(axes.dataLim.y0, min(shown) / 10))
    room = max(1.1, top**0.04 / bottom**0.04)
    axes.set_ylim(max(bottom / room**2, math.ulp(0)), top * room)


def _legend(figure: Figure, curves: list[tuple[str, Line2D]], notes: dict[str, Line2D]) -> None:
    entries = [(textwrap.fill(label, 60), line) for label, line in [*curves, *notes.items()]]
    if not entries:
        return
    longest = min(60, max(len(label) for label, _ in entries))
    columns = max(1, int(figure.get_figwidth() / (0.06 * longest + 0.55)))
    legend = figure.legend(
        [line for _, line in entries],
        ["label"] * len(entries),  # set below: matplotlib drops a label that begins with _
        loc="upper center",
        bbox_to_anchor=(0.53, 0),
        ncols=math.ceil(len(entries) / math.ceil(len(entries) / columns)),
        frameon=False,
        handlelength=3,
        columnspacing=1.2,
        borderaxespad=0,
    )
    for shown, (label, _) in zip(legend.get_texts(), entries, strict=True):
        shown.set(text=label, parse_math=False)
