"""The first bytes by which a binary file shows its format, whatever its name."""

#: A zip archive, which an xlsx workbook is.
ZIP = b"PK"
#: Microsoft's compound file: an xls workbook, or an encrypted xlsx one.
OLD_EXCEL = b"\xd0\xcf\x11\xe0"
#: A MAT-file of version 5 or later.
MATLAB = b"MATLAB"
#: A pickle of protocol 2 or later.
PICKLE = b"\x80"
