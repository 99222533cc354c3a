import io

import openpyxl
import pytest

from jaxplace.files.networks import read_network


@pytest.fixture
def write(tmp_path):
    def write(content, name="data.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


@pytest.fixture
def network_of(write, tmp_path):
    """Reads content as a network file whose name says nothing of its format."""
    return lambda content, **keys: read_network({"file": write(content).name, **keys}, tmp_path)[0]


@pytest.fixture
def workbook():
    def workbook(**sheets):
        book, saved = openpyxl.Workbook(), io.BytesIO()
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row in rows:
                sheet.append(row)
        book.save(saved)
        return saved.getvalue()

    return workbook
