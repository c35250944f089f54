"""Errors know which options they advise. Every figure is invented."""

import ast
import pickle
import re
from pathlib import Path

import pytest

import bayesmig.inputs
from bayesmig import InputError, read_segments
from bayesmig.inputs.advice import flags_prefixed

RATES = "from,A,B,D\nA,0.9,0.08,0.02\nB,0.1,0.8,0.1\n"
FOLDER = Path(bayesmig.inputs.__file__).parent
MODULES = [path for path in FOLDER.rglob("*.py") if path.name != "advice.py"]


@pytest.mark.parametrize(
    ("text", "given", "advised"),
    [
        ("id,date,rating\n1,01/02/2020,A\n1,03/04/2022,B\n", {}, ("date_order",)),
        ("from,AA,BB,D\nAA,9,1,0\nBB,1,8,1\nX,1,1,1\n", {"ratings": "AA,BB"}, None),
        (RATES, {"issuers": "absent.csv"}, ("issuers",)),
        (RATES, {"units": "bushels"}, ("units",)),
        ("from,A,B,D\nA,9,--units,0\nB,1,8,1\n", {}, ()),
    ],
)
def test_an_error_carries_the_options_that_it_advises(read, text, given, advised):
    with pytest.raises(InputError) as caught:
        read(text, **given)
    if advised is None:
        advised = ("ratings", "default_label", "withdrawn_label")
    assert caught.value.options == advised
    assert pickle.loads(pickle.dumps(caught.value)).options == advised


def test_options_survive_wrapping(save):
    text = "segment,from,A,B,D\nX,A,80,9,1\nX,B,5,70,10\nY,A,800,9,1\nY,B,5,700,10\n"
    with pytest.raises(InputError, match="In the segment X") as caught:
        read_segments(save(text))
    assert caught.value.options == ("units", "segment")


def test_a_prefix_reaches_flags_and_leaves_the_users_text_alone(read):
    with flags_prefixed("new-"):
        table = read(RATES)
        with pytest.raises(InputError, match="--new-issuers"):
            table.require_counts()
        with pytest.raises(InputError, match="'--year' is not a finite number"):
            read(RATES.replace("0.08", "--year"))
        with pytest.raises(InputError, match=r"--new-transpose, .* --no-new-transpose"):
            read(RATES.replace("from", "to/from"))
    assert "--new-horizon" in table.notes[0]
    assert "--horizon" in read(RATES).notes[0]


def test_no_reader_spells_a_flag_itself_or_drops_advice():
    faults = []
    for path in MODULES:
        nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
        docstrings = {node.value for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            if isinstance(node, ast.Constant) and node not in docstrings:
                is_fault = re.search(r"(?<![{\w-])--[a-z]", str(node.value))
            elif isinstance(node, ast.Call) and ast.unparse(node.func) == "InputError":
                is_fault = re.search(r"\b(advice|flag)\(", ast.unparse(node))
            else:
                continue
            if is_fault:
                faults.append(f"{path.name}:{node.lineno}")
    assert faults == []
