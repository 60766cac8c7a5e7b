"""Notice an expression that was written under `[parameters]`, where only values belong."""

import ast
import re
import warnings
from collections.abc import Collection, Mapping

from sweeps._errors import InputError, show
from sweeps._json import Json
from sweeps._spec import limits, numbers
from sweeps._spec.schema import Written
from sweeps._spec.vocabulary import Vocabulary

_OPERATIONS = ast.BinOp, ast.Call, ast.IfExp, ast.Compare, ast.BoolOp
# A number or a fraction is a value, and 1-5 is more likely a range than a difference.
_VALUE_OR_SPAN = re.compile(r"[-+]?[\d._]+([eE][-+]?\d+)?( *[-/] *[-+]?[\d._]+([eE][-+]?\d+)?)?")


def refuse_expressions(
    parameters: Mapping[str, Json], derived: Collection[str], vocabulary: Vocabulary
) -> None:
    """This comes before the check of names, since a name that only it uses would seem a slip."""
    known = {*parameters, *derived, *vocabulary.parameters, *vocabulary.implied}
    for name, given in parameters.items():
        if name in Written.model_fields:  # such as where, which belongs at the top instead
            continue
        parameter = vocabulary.parameters.get(name)
        has_choices = bool(parameter and parameter.choices)
        if isinstance(given, dict):
            parts = [given.get(key) for key in ("start", "stop", "step")]
        else:
            parts = given if isinstance(given, list) else [given]
        for part in parts:
            if isinstance(part, str) and _is_expression(part, known, has_choices):
                remedy = "Move it to [derived]."
                if part is not given:
                    remedy = (
                        "Move it to [derived], with a name of your own for the axis: for example, "
                        'Ns = [1, 2] under [parameters] and s = "Ns / N" under [derived].'
                    )
                raise InputError(f"parameters.{name}: {show(part)} is an expression. {remedy}")


def _is_expression(text: str, known: Collection[str], has_choices: bool) -> bool:
    if len(text) > limits.EXPRESSION_CHARACTERS:
        return False
    text = numbers.tidy(text)
    if _VALUE_OR_SPAN.fullmatch(text):
        return False
    try:
        with warnings.catch_warnings(action="ignore"):
            tree = ast.parse(" ".join(text.split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        return False
    if has_choices:  # in which a hyphen is no minus
        return isinstance(tree, ast.IfExp)
    while isinstance(tree, ast.UnaryOp):
        tree = tree.operand
    if isinstance(tree, ast.Name):
        return tree.id in known or tree.id in ("τ", "ρ")
    return isinstance(tree, _OPERATIONS) and text.casefold() != "n/a"
