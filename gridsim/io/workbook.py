"""Opens an xlsx file, within limits on what it may expand to."""

import io
import warnings
import zipfile
from pathlib import Path
from typing import Any

from gridsim.errors import InputError

MAX_UNPACKED_BYTES = 500_000_000
MAX_CELLS = 50_000_000  # the empty ones between a sheet's corners included


def read_sheets(content: bytes, path: Path) -> dict[str, list[tuple[Any, ...]]]:
    """Each sheet's rows of values."""
    import openpyxl

    sheets: dict[str, list[tuple[Any, ...]]] = {}
    try:
        size = sum(member.file_size for member in zipfile.ZipFile(io.BytesIO(content)).infolist())
        if size > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{path} unpacks to {size / 1e6:,.0f} MB, over the limit of "
                f"{MAX_UNPACKED_BYTES / 1e6:g} MB. Save only the table that is needed."
            )
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            cells = 0
            for sheet in openpyxl.load_workbook(io.BytesIO(content), True, data_only=True):
                sheet.reset_dimensions()
                rows, width = sheets.setdefault(sheet.title, []), 25
                for row in sheet.iter_rows(values_only=True):
                    rows.append(row)
                    width = max(width, len(row))
                    if cells + width * len(rows) > MAX_CELLS:
                        raise InputError(
                            f"{path} spans over {MAX_CELLS:,} cells. Delete any stray cell far "
                            "from the table, or save it as CSV."
                        )
                cells += width * len(rows)
    except InputError:
        raise
    except Exception as error:  # openpyxl has no error type of its own for a damaged file
        raise InputError(f"{path} cannot be read as xlsx ({error}). Save it again.") from None
    return sheets
