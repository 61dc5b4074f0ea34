"""Prints what `make test-oldest` installs: all that building and testing need, each lower bound as a pin."""

import tomllib
from pathlib import Path

settings = tomllib.loads(Path("pyproject.toml").read_text())
extras = settings["project"]["optional-dependencies"]
wanted = [*settings["build-system"]["requires"], *settings["project"]["dependencies"], *extras["test"]]
print("\n".join(requirement.replace(">=", "==") for requirement in wanted))
