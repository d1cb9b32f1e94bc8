"""Reads the code in the README and the manual, and runs it as it is written."""

import ast
import re
import textwrap
from dataclasses import dataclass, field
from pathlib import Path

import pytest

import sklearn_kmedian

ROOT = Path(__file__).parents[2]
LIBRARY = {name: getattr(sklearn_kmedian, name) for name in sklearn_kmedian.__all__}

needs_pages = pytest.mark.skipif(
    not (ROOT / "docs").is_dir(), reason="the sdist does not hold the manual"
)

_HEADING_OR_FENCE = re.compile(
    r"^#+ (?P<heading>[^\n]+)"
    r"|^ *(?P<fence>`{3,}) *(?P<language>[^\n]*)\n(?P<code>.*?)^ *(?P=fence) *$",
    re.MULTILINE | re.DOTALL,
)
_PYTHON = re.compile(r"(\{code(-block)?\} *)?(python3?|py)\b")


def need(module):
    return pytest.importorskip(module, reason=f"needs {module}, of the extra [snippets]")


@dataclass
class Section:
    """What stands between one heading and the next."""

    path: Path
    prose: str = ""
    #: Each is padded with empty lines, so that a traceback names the line of the page.
    blocks: list[str] = field(default_factory=list)
    #: What the page says that they print.
    output: str = ""

    def run(self, **given):
        """Run the blocks in turn; return their names, and the values of bare expressions.

        The package's own names are supplied, unless a block imports from it.
        """
        assert self.blocks, f"this section of {self.path.name} has no Python block"
        names, values = dict(given), []
        for block in self.blocks:
            if "sklearn_kmedian" not in block:
                names = LIBRARY | names
            for statement in ast.parse(block, self.path).body:
                if isinstance(statement, ast.Expr):
                    code = compile(ast.Expression(statement.value), self.path, "eval")
                    values.append(eval(code, names))
                else:
                    exec(compile(ast.Module([statement], []), self.path, "exec"), names)
        return names, values

    def inline(self, start):
        """The one piece of code in the prose that begins so."""
        (code,) = [each for each in code_in(self.prose) if each.startswith(start)]
        return code

    def rows(self):
        """The cells of the table, without its head."""
        lines = [line for line in self.prose.splitlines() if line.startswith("|")]
        return [[cell.strip() for cell in line.strip("|").split("|")] for line in lines[2:]]


def code_in(text):
    return re.findall(r"`([^`]+)`", text)


def sections_of(path):
    """A page's sections by their headings; those with the same heading are joined."""
    text, done = path.read_text(encoding="utf-8"), 0
    sections = {"": (section := Section(path))}
    for match in _HEADING_OR_FENCE.finditer(text):
        section.prose += text[done : match.start()]
        done = match.end()
        if match["heading"]:
            section = sections.setdefault(match["heading"], Section(path))
        elif _PYTHON.match(match["language"]):
            padding = "\n" * text.count("\n", 0, match.start("code"))
            section.blocks.append(padding + textwrap.dedent(match["code"]))
        elif match["language"] == "text":
            section.output += match["code"]
    section.prose += text[done:]
    return sections


def all_sections(root=ROOT):
    """Every section, by the name of its file and its heading."""
    return {
        (path.name, heading): section
        for path in [root / "README.md", *sorted(root.glob("docs/*.md"))]
        for heading, section in sections_of(path).items()
    }


SECTIONS = all_sections()
