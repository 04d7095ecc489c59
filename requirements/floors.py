"""Print the oldest version of each dependency that pyproject.toml allows, and the test tools."""

import re
import tomllib
from pathlib import Path

config = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))
project = config["project"]
for group in (project["dependencies"], *project["optional-dependencies"].values()):
    for requirement in group:
        print(re.sub(r">=([^,]*).*", r"==\1", requirement))
print(*config["dependency-groups"]["dev"], sep="\n")
