"""Reads the reference tables."""

import csv
from pathlib import Path

import pytest

import fluctcore as fc
from fluctcore._model import MODEL
from fluctcore._parameters import INITIAL


def _value(text):
    try:
        return float(text)
    except ValueError:
        return text


def rows(name, **fixed):
    """(model, initial condition, answers) for each row, as pytest parameters."""
    with (Path(__file__).parent / f"{name}.csv").open() as file:
        for line, text in enumerate(csv.DictReader(file), start=2):
            row = fixed | {key: _value(value) for key, value in text.items() if value}
            model = fc.Model(**{key: row[key] for key in MODEL if key in row})
            initial = {key: row[key] for key in INITIAL if key in row}
            yield pytest.param(model, initial, row, id=f"{name}:{line}")
