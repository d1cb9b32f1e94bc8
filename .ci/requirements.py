"""Print what the tests need, for environments that pip cannot fill from the project itself."""

import sysconfig
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
names = project["dependencies"] + project["optional-dependencies"]["test"]
# These have no wheels for the free-threaded build.
missing = ["kmedoids", "polars"] if sysconfig.get_config_var("Py_GIL_DISABLED") else []
print(*(name for name in names if name not in missing), sep="\n")
