"""Writing rows as each kind of workbook."""

import datetime

import openpyxl
import xlwt
from odf import opendocument, table, text

ERROR, PERCENT = "#DIV/0!", 0.025


def write_xlsx(path, sheets, merged=None):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name == "hidden" else "visible"
        for row in rows:
            sheet.append(row)
        for cell in (cell for row in sheet for cell in row if cell.value == PERCENT):
            cell.number_format = "0.0%"
        if merged:
            sheet.merge_cells(None, merged[0] + 1, merged[2] + 1, merged[1] + 1, merged[2] + 1)
    book.save(path)


def write_xls(path, sheets, merged=None):
    book = xlwt.Workbook()
    for name, rows in sheets.items():
        sheet = book.add_sheet(name)
        for down, along, value in (
            (d, a, v) for d, row in enumerate(rows) for a, v in enumerate(row) if v is not None
        ):
            shown = (
                "0.0%" if value == PERCENT else "D/M/YY" if isinstance(value, datetime.date) else "General"
            )
            if value == ERROR:
                sheet.row(down).set_cell_error(along, ERROR)
            elif merged and (down, along) == merged[::2]:
                sheet.write_merge(*merged, along, value)
            else:
                sheet.write(down, along, value, xlwt.easyxf(num_format_str=shown))
    book.save(path)


def write_ods(path, sheets, merged=None):
    book = opendocument.OpenDocumentSpreadsheet()
    for name, rows in sheets.items():
        book.spreadsheet.addElement(sheet := table.Table(name=name))
        for down, row in enumerate(rows):
            sheet.addElement(line := table.TableRow())
            for along, value in enumerate(row):
                kind = (
                    {"numberrowsspanned": merged[1] - down + 1}
                    if merged and (down, along) == merged[::2]
                    else {}
                )
                if isinstance(value, int | float):
                    kind |= {"valuetype": "percentage" if value == PERCENT else "float", "value": value}
                elif isinstance(value, datetime.date):
                    kind |= {"valuetype": "date", "datevalue": value.isoformat()}
                elif str(value).startswith("="):
                    kind, value = {"formula": f"of:{value}"}, None
                line.addElement(cell := table.TableCell(**kind))
                if value is not None:
                    cell.addElement(text.P(text=value if isinstance(value, str) else "as shown"))
            line.addElement(table.TableCell(numbercolumnsrepeated=16_000))
        sheet.addElement(table.TableRow(numberrowsrepeated=1_000_000))
    book.save(str(path))


WRITERS = {"xlsx": write_xlsx, "xls": write_xls, "ods": write_ods}
