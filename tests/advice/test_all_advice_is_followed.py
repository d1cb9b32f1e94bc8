"""Each piece of advice in the package's messages must be quoted by a test in this folder.

Quote it from its verb to the end of its sentence, in one string. Only the words count, and
any may stand where the source fills in a value.
"""

import ast
import re
from pathlib import Path

import sklearn_kmedian

VERBS = (
    "add|allow|ask|avoid|build|call|cast|change|check|choose|clip|convert|declare|decrease|"
    "drop|expand|fill|fit|fix|give|ignore|impute|increase|install|keep|leave|list|loosen|"
    "lower|make|map|merge|mind|mirror|move|offer|pass|provide|put|raise|read|reduce|refit|"
    "remove|rename|reorder|replace|rescale|scale|select|set|skip|sort|specify|stack|store|"
    "subtract|supply|take|transpose|try|turn|unpack|upgrade|use|wrap|write"
)
#: One of them opens a sentence or a clause, which runs to the next full stop.
ADVICE = re.compile(
    rf"(?:^ ?|[.?;:,] |, (?:or|so) | \(|\}} (?=[A-Z]))((?i:{VERBS}) .+?)(?=\.\s|\.?$)"
)
NO_ADVICE = {"lower bound"}


def strings_in(node):
    """Yield the strings that are no documentation, with ``{}`` for what is filled in."""
    if isinstance(node, ast.JoinedStr):
        yield "".join(
            each.value if isinstance(each, ast.Constant) else "{}" for each in node.values
        )
        for each in node.values:
            if isinstance(each, ast.FormattedValue):
                yield from strings_in(each.value)
    elif isinstance(node, ast.Constant) and isinstance(node.value, str):
        yield from [node.value] * ("\n" not in node.value)
    elif not (isinstance(node, ast.Expr) and isinstance(node.value, ast.Constant)):
        for child in ast.iter_child_nodes(node):
            yield from strings_in(child)


def strings_under(folder):
    for path in sorted(folder.rglob("*.py")):
        if path != Path(__file__):
            tree = ast.parse(path.read_text(encoding="utf-8"))
            yield from ((path.name, text) for text in strings_in(tree))


def words_of(text):
    return " ".join(re.findall(r"\w+", text))


def test_all_advice_is_quoted_by_a_test():
    quotes = "\n".join(words_of(text) for _, text in strings_under(Path(__file__).parent))
    found = [
        (name, advice)
        for name, text in strings_under(Path(sklearn_kmedian.__file__).parent)
        for advice in ADVICE.findall(text)
        if advice not in NO_ADVICE
    ]
    assert len(found) > 100
    untested = [
        f"{name}: {advice}"
        for name, advice in found
        if not re.search(".*".join(map(words_of, advice.split("{}"))), quotes)
    ]
    assert not untested, "No test follows this advice:\n" + "\n".join(untested)
