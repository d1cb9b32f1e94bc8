"""Running a benchmark's parts, and putting their tables and charts into the manual.

A page holds a table between the lines `<!-- table: name -->` and `<!-- end -->`.
"""

import argparse
import os
import platform
import re
import sys
from pathlib import Path

import numpy as np

ROOT = Path(__file__).parents[1]
_tables, _charts = [], {}


def run(*parts):
    """Run the parts that the command line names, or all of them."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=sys.modules["__main__"].__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(by_name)}; by default all")
    parser.add_argument("--write", action="store_true", help="put the results into the manual")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(by_name):
        parser.error(f"there is no part {min(unknown)}; choose from {', '.join(by_name)}")
    for name in arguments.parts or by_name:
        by_name[name]()
        if arguments.write:
            _publish(
                f"python benchmarks/{Path(sys.argv[0]).name}" + f" {name}" * (len(parts) > 1)
            )
        _tables.clear(), _charts.clear()


def header(name, *columns):
    """Start the table of that name in the manual; one without a name is only printed."""
    print()
    _tables.append((name, []))
    row(*columns)
    _add_line("|" + "---|" * len(columns))


def row(*cells):
    _add_line(as_line(cells))


def chart(name, figure):
    _charts[name] = figure


def as_line(cells):
    return "| " + " | ".join(map(as_text, cells)) + " |"


def as_text(cell):
    """Give three digits of a float, without an exponent."""
    if isinstance(cell, float | np.floating):
        rounded = round(float(cell), 5) + 0
        if abs(rounded) < 1000:
            return np.format_float_positional(rounded, 3, fractional=False, trim="-")
        return "" if np.isnan(cell) else f"{cell:,.0f}"
    return f"{cell:,}" if isinstance(cell, int | np.integer) else str(cell)


def _add_line(line):
    _tables[-1][1].append(line)
    print(line, flush=True)


def _publish(command):
    import summary

    for name, lines in _tables:
        if name:
            write(name, [*lines, "", f"*`{command}`, on {_machine()}.*"])
    for name, figure in _charts.items():
        figure.savefig(ROOT / "docs" / "figures" / f"{name}.png", dpi=100)
    summary.update()


def _machine():
    info = Path("/proc/cpuinfo")
    found = info.exists() and re.search(r"model name\s*: (.+)", info.read_text())
    return f"{os.cpu_count()} cores ({found[1] if found else platform.machine()})"


def pages():
    return [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("docs/benchmarks/*.md")]


def places(name):
    """Yield each page that holds the table, its text, and where the table is in that."""
    for page in pages():
        text = page.read_text("utf-8")
        if found := re.search(f"<!-- table: {name} -->\n(.*?)<!-- end -->", text, re.DOTALL):
            yield page, text, slice(*found.span(1))


def write(name, lines):
    found = list(places(name))
    if not found:
        sys.exit(f"No page has a place for the table {name}.")
    for page, text, at in found:
        table = "\n".join(["", *lines, "", ""])
        page.write_text(text[: at.start] + table + text[at.stop :], "utf-8", newline="\n")


def read(name):
    """Return the rows of a table in the manual, as dictionaries by the columns' headers."""
    _, text, at = next(places(name))
    lines = [line.split("|")[1:-1] for line in text[at].splitlines() if line.startswith("|")]
    columns, _, *rows = ([cell.strip() for cell in line] for line in lines)
    return [dict(zip(columns, cells, strict=True)) for cells in rows]
