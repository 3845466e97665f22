"""Opens an xlsx file, within limits on what it may expand to."""

import io
import warnings
import zipfile
from pathlib import Path
from typing import Any, TypeAlias

from gridsim.errors import InputError

#: A sheet's rows, each with its cells' values: numbers, text, times, or None where it is empty.
Sheet: TypeAlias = list[tuple[Any, ...]]

MAX_UNPACKED_BYTES = 500_000_000
MAX_CELLS = 50_000_000  # the empty ones between a sheet's corners included
#: A row counts as at least so many cells, since even an empty one takes time and memory.
_LEAST_ROW_CELLS = 25


def read_sheets(content: bytes, path: Path) -> dict[str, Sheet]:
    """Each sheet by its name, in the workbook's order. A formula gives its saved value."""
    import openpyxl

    try:
        _check_unpacked_size(content, path)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            workbook = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            return _sheets_of(workbook, path)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        raise InputError(f"{path} cannot be read as xlsx ({error}). Save it again.") from None


def _check_unpacked_size(content: bytes, path: Path) -> None:
    archive = zipfile.ZipFile(io.BytesIO(content))
    unpacked_bytes = sum(member.file_size for member in archive.infolist())
    if unpacked_bytes > MAX_UNPACKED_BYTES:
        raise InputError(
            f"{path} unpacks to {unpacked_bytes / 1e6:,.0f} MB, over the limit of "
            f"{MAX_UNPACKED_BYTES / 1e6:g} MB. Save only the table that is needed."
        )


def _sheets_of(workbook: Any, path: Path) -> dict[str, Sheet]:
    """Reads an openpyxl workbook row by row, and stops as soon as it spans too many cells."""
    sheets: dict[str, Sheet] = {}
    cells_in_earlier_sheets = 0
    for worksheet in workbook:
        worksheet.reset_dimensions()  # the size that a file states may be wrong
        rows = sheets.setdefault(worksheet.title, [])
        width = _LEAST_ROW_CELLS
        for row in worksheet.iter_rows(values_only=True):
            rows.append(row)
            width = max(width, len(row))
            if cells_in_earlier_sheets + width * len(rows) > MAX_CELLS:
                raise InputError(
                    f"{path} spans over {MAX_CELLS:,} cells. Delete any stray cell far "
                    "from the table, or save it as CSV."
                )
        cells_in_earlier_sheets += width * len(rows)
    return sheets
