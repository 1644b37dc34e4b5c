import openpyxl
import pytest

import scnd_bullwhip as sb


@pytest.fixture
def write(tmp_path):
    """Write text, as UTF-8 with its line ends untouched, or bytes. Gives the path."""

    def write(content, name="lanes.csv"):
        path = tmp_path / name
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write


@pytest.fixture
def folder(write):
    def folder(edges, nodes=None, settings=None):
        for name, content in {"nodes.csv": nodes, "settings.toml": settings}.items():
            if content is not None:
                write(content, f"instance/{name}")
        return write(edges, "instance/edges.csv").parent

    return folder


@pytest.fixture
def workbook(tmp_path):
    """Sheets are lists of rows. A cell is a value, or a value and its number format."""

    def workbook(**sheets):
        book = openpyxl.Workbook()
        book.remove(book.active)
        for title, rows in sheets.items():
            sheet = book.create_sheet(title)
            for row, cells in enumerate(rows, 1):
                for column, cell in enumerate(cells, 1):
                    value, shown_as = cell if isinstance(cell, tuple) else (cell, None)
                    written = sheet.cell(row, column, value)
                    written.number_format = shown_as or written.number_format
        book.save(tmp_path / "book.xlsx")
        return tmp_path / "book.xlsx"

    return workbook


@pytest.fixture
def refusal():
    """The message with which `load` refuses an instance."""

    def refusal(source, **options):
        with pytest.raises(sb.InputError) as caught:
            sb.load(source, **options)
        return str(caught.value)

    return refusal
