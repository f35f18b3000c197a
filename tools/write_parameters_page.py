"""Writes docs/parameters.md from the declarations in settings.py."""

from __future__ import annotations

import dataclasses
import json
from pathlib import Path

from lsslam.settings import Settings

PAGE = Path(__file__).resolve().parents[1] / "docs" / "parameters.md"

_HEAD = """\
# Parameters

<!-- Made from settings.py by `python3 tools/environment.py python tools/write_parameters_page.py`. -->

Each is a ROS parameter of both nodes (`-p name:=value`, or a file such as
[config/lsslam.yaml](../config/lsslam.yaml)) and a setting of the commands (`--set name=value`, `--config FILE`).
The nodes read them once, as they start. Give both nodes the same values.

| Name | Default | Values | Meaning |
|---|---|---|---|
"""


def page() -> str:
    rows = []
    for field in dataclasses.fields(Settings):
        description = field.metadata["description"]
        limits = "{:g} to {:g}".format(*description.limits) if description.limits else ""
        values = ", ".join(f"`{choice}`" for choice in description.choices) or f"{limits} {description.unit}".strip()
        rows.append(f"| `{field.name}` | `{json.dumps(field.default)}` | {values} | {description.help} |\n")
    return _HEAD + "".join(rows)


if __name__ == "__main__":
    PAGE.write_text(page())
