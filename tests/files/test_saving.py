import csv
import io
import json
import os
from dataclasses import replace

import numpy as np
import pytest

from jaxplace import InputError, Result, load_result, save_result
from jaxplace.atomic import write_atomically
from jaxplace.files.spreadsheet import csv_text, unprotected

RESULT = Result(
    *("wan", "auto", "feasible", 0.1 + 0.2, None, ["Köln"], 3, 0.5, "cpu"),
    problem={"file": "plan.toml", "overrides": {"wan.max_modules": 2}},
    details={"replicas": {"web": ["Köln"]}},
)


def test_a_result_round_trips(tmp_path):
    save_result(RESULT, tmp_path / "result.json")
    assert load_result(tmp_path / "result.json") == RESULT


def test_saved_json_is_strict(tmp_path):
    save_result(replace(RESULT, details={"delays": np.array([1, np.inf])}), tmp_path / "result.json")
    assert json.loads((tmp_path / "result.json").read_text())["delays"] == [1, None]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "the file is empty"),
        ('{"model": "wan",\n "sites": [', "line 2, column 12: not valid JSON"),
        ("[" * 100_000, "nested too deeply"),
        ("[1]", "not a result"),
        ('{"format": 2, "anything": 1}', "format 2, newer"),
        ('{"model": "wan"}', "sites: this key is required"),
        ('{"model": "wan", "sites": ["a", 1]}', r"sites\[2\]: should be a valid string"),
        ('{"model": "wan", "sites": [], "objective": NaN}', "NaN is not a JSON number"),
        ('{"model": "wan", "sites": [], "sites": []}', "appears twice"),
        ('{"model": "wan", "sites": [], "problem": {}}', "problem.file: this key is required"),
    ],
    ids=lambda value: value[:40],
)
def test_bad_results(write, text, message):
    with pytest.raises(InputError, match=f"data.txt: .*{message}"):
        load_result(write(text))


def test_a_failed_write_leaves_the_old_file_alone(write, tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    path = write("old")
    monkeypatch.setattr(os, "fsync", full_disk)
    with pytest.raises(InputError, match="cannot write it: no space left"):
        write_atomically(path, "new")
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


def test_a_write_keeps_permissions_and_links(write, tmp_path):
    path, link = write("old"), tmp_path / "link"
    path.chmod(0o600)
    link.symlink_to(path)
    write_atomically(link, b"new")
    assert (link.is_symlink(), path.read_text(), path.stat().st_mode & 0o777) == (True, "new", 0o600)
    for wrong in (tmp_path, path / "below"):
        with pytest.raises(InputError, match="cannot write it"):
            write_atomically(wrong, "x")


def test_formula_like_text_stays_text_and_round_trips():
    texts = ["=1+1", "+a", "-2", "@b", "\t=c", " =d", "'=e", "'tis", "x;=y", '="f"', "plain"]
    _, *rows = csv.reader(io.StringIO(csv_text([{"name": text, "load": -1.5} for text in texts])))
    assert not any(name.lstrip().startswith(tuple("=+-@")) for name, _ in rows)
    assert [(unprotected(name), load) for name, load in rows] == [(text, "-1.5") for text in texts]
