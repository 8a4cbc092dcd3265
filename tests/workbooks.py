"""Writes small xlsx workbooks."""

import datetime as dt
import io
import zipfile
from xml.sax.saxutils import escape

_MAIN = "http://schemas.openxmlformats.org/spreadsheetml/2006/main"
_OFFICE = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"
_LINKS = '<Relationships xmlns="http://schemas.openxmlformats.org/package/2006/relationships">{}</Relationships>'
_STYLES = f'<styleSheet xmlns="{_MAIN}"><cellXfs><xf numFmtId="0"/><xf numFmtId="14"/></cellXfs></styleSheet>'


def workbook(*sheets, parts=None, calculation=""):
    """Each sheet is a list of rows, or the XML inside its `worksheet` element."""
    numbers = range(1, len(sheets) + 1)
    names = "".join(f'<sheet name="Sheet{n}" sheetId="{n}" r:id="r{n}"/>' for n in numbers)
    links = (f'<Relationship Id="r{n}" Type="{_OFFICE}/worksheet" Target="worksheets/{n}.xml"/>' for n in numbers)
    book = f"<sheets>{names}</sheets><calcPr {calculation}/>"
    contents = {
        "_rels/.rels": _LINKS.format(
            f'<Relationship Id="r" Type="{_OFFICE}/officeDocument" Target="xl/workbook.xml"/>'
        ),
        "xl/workbook.xml": f'<workbook xmlns="{_MAIN}" xmlns:r="{_OFFICE}">{book}</workbook>',
        "xl/_rels/workbook.xml.rels": _LINKS.format("".join(links)),
        "xl/styles.xml": _STYLES,
    }
    for number, sheet in enumerate(sheets, 1):
        inner = sheet if isinstance(sheet, str) else sheet_data(sheet)
        contents[f"xl/worksheets/{number}.xml"] = f'<worksheet xmlns="{_MAIN}">{inner}</worksheet>'
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in (contents | (parts or {})).items():
            archive.writestr(name, content)
    return file.getvalue()


def sheet_data(rows):
    def cells(number, row):
        return "".join(_cell(f"{chr(65 + at)}{number}", value) for at, value in enumerate(row) if value is not None)

    return (
        "<sheetData>" + "".join(f'<row r="{n}">{cells(n, row)}</row>' for n, row in enumerate(rows, 1)) + "</sheetData>"
    )


def _cell(place, value):
    """A tuple is the cell's attributes and the XML inside it."""
    if isinstance(value, tuple):
        return f'<c r="{place}" {value[0]}>{value[1]}</c>'
    if isinstance(value, str):
        return f'<c r="{place}" t="inlineStr"><is><t>{escape(value)}</t></is></c>'
    if isinstance(value, dt.date):
        return f'<c r="{place}" s="1"><v>{(value - dt.date(1899, 12, 30)).days}</v></c>'
    return f'<c r="{place}"><v>{value}</v></c>'
