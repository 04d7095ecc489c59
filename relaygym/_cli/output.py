"""Printing records as a table, JSON or CSV."""

import math
import shutil
from collections.abc import Mapping, Sequence
from typing import Any

import click

from relaygym._files import csv_text, json_text

Record = Mapping[str, Any]

_LOPSIDED = 1.5
_COUNTED = ("ber", "per")
_SCIENTIFIC = (*_COUNTED, "ber_bound", "pep")


def emit(records: Sequence[Record], output_format: str, columns: Sequence[str], note: str) -> None:
    """Print whole records as JSON or CSV, or `columns` of them as a table with a note below."""
    if output_format == "table":
        click.echo(f"{table(records, columns)}\n\n{note}")
    else:
        click.echo(json_text(records) if output_format == "json" else csv_text(records), nl=False)


def table(records: Sequence[Record], columns: Sequence[str]) -> str:
    """A row per policy. Columns that do not fit the terminal go on in a block below."""
    room = shutil.get_terminal_size((100, 24)).columns
    names = _padded(["policy", *(record["policy"] for record in records)])
    blocks = [names]
    for key in columns:
        if all(record.get(key) is None for record in records):
            continue
        cells = _padded([key, *(cell(record, key) for record in records)])
        if blocks[-1] is not names and len(blocks[-1][0]) + 2 + len(cells[0]) > room:
            blocks.append(names)
        blocks[-1] = [f"{left}  {right}" for left, right in zip(blocks[-1], cells, strict=True)]
    return "\n\n".join("\n".join(line.rstrip() for line in block) for block in blocks)


def cell(record: Record, key: str) -> str:
    """A value ± the longer side of its interval, or with both ends if the sides differ much.

    An error rate of 0 shows as its upper limit.
    """
    value, interval = record.get(key), record.get(f"{key}_ci")
    if value is None:
        return "-"
    if key == "share_of_optimum":
        return f"{value:.1%}"
    if interval is None:
        return f"{value:,}" if isinstance(value, int) else f"{value:.4g}"
    if value == 0:
        return f"< {interval[1]:.1e}" if key in _COUNTED else "0"
    margin = max(value - interval[0], interval[1] - value)
    if margin > _LOPSIDED * min(value - interval[0], interval[1] - value) and margin > 1e-3 * value:
        return f"{value:.3g} [{interval[0]:.2g}, {interval[1]:.2g}]"
    if key in _SCIENTIFIC:
        return f"{value:.2e} ± {margin:.1e}"
    if margin < 1e-9:
        return f"{value:.4g}"
    digits = min(6, max(0, 1 - math.floor(math.log10(margin))))
    return f"{value:.{digits}f} ± {margin:.{digits}f}"


def _padded(cells: list[str]) -> list[str]:
    width = max(map(len, cells))
    return [text.ljust(width) for text in cells]
