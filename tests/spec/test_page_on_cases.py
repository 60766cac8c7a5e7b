"""The specs on the page about cases load, each with the table that is shown above it."""

import re
import tomllib
from pathlib import Path

from sweeps._run.sources import request
from tests.spec.test_tables import FRAME

PAGE = Path(__file__).parents[2] / "docs/cases.md"


def test_the_examples_load(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    FRAME.drop(columns="tau").assign(r=0.5).to_excel("fieldwork.xlsx", sheet_name="Estimates")
    table, sizes = "", []
    for language, text in re.findall(r"```(text|toml)\n(.*?)```", PAGE.read_text("utf-8"), re.S):
        if language == "text":
            table = text
            continue
        spec = tomllib.loads(text)
        if str(spec.get("cases")).endswith(".csv"):
            Path(spec["cases"]).write_text(table)
        sizes.append(request(spec).spec.size)
    assert sizes == [6, 4, 2, 2, 2, 2, 2, 2, 1024]
