"""The manual's tables are those that the benchmarks write."""

import os
import re
import shutil
import subprocess
import sys

from manual_pages import ROOT, needs_pages

pytestmark = needs_pages

PAGES = [ROOT / "README.md", *ROOT.glob("docs/*.md"), *ROOT.glob("docs/benchmarks/*.md")]
#: A benchmark of one table, which halves our speed on the roads.
SCRIPT = """
from report import header, read, row, run

def roads():
    lines = read("roads")
    header("roads", *lines[0])
    for line in lines:
        row(*(line | {"Times faster": 0.5}).values())

run(roads)
"""


def copy_and_run(folder, *arguments):
    """Return the README and the overview, before and after."""
    for path in [*PAGES, *ROOT.glob("benchmarks/*.py")]:
        copy = folder / path.relative_to(ROOT)
        copy.parent.mkdir(parents=True, exist_ok=True)
        shutil.copy(path, copy)
    (folder / "benchmarks/made_up.py").write_text(SCRIPT)
    # The scripts import their neighbours, which a safe path would hide.
    env = os.environ | {"PYTHONSAFEPATH": "", "PYTHONUTF8": "1"}
    subprocess.run([sys.executable, *arguments], cwd=folder / "benchmarks", env=env, check=True)
    names = "README.md", "docs/benchmarks.md"
    return [[(root / name).read_text("utf-8") for name in names] for root in (ROOT, folder)]


def test_the_overviews_follow_from_the_tables(tmp_path):
    before, after = copy_and_run(tmp_path, "summary.py")
    assert before == after, "run python benchmarks/summary.py"


def test_a_new_result_reaches_the_overviews(tmp_path):
    for page in copy_and_run(tmp_path, "made_up.py", "--write")[1]:
        assert re.search(r"\| Road networks \|.*\| \*\*2 times slower\*\* \|", page)


def test_no_table_is_empty():
    for page in PAGES:
        assert not re.findall(r"table: (.+) -->\s*<!-- end", page.read_text("utf-8")), page
