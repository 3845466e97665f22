"""Reads a report back."""

from pypdf import PdfReader


def text_of(pdf, pages=slice(None)):
    return " ".join(" ".join(p.extract_text() for p in PdfReader(pdf).pages[pages]).split())


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}
