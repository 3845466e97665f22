"""Sets a document as a PDF."""

import io
import re
from collections.abc import Iterator, Mapping
from functools import cache
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
import numpy as np
from reportlab import platypus
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from gridsim.errors import counted, plain
from gridsim.report import outline, published
from gridsim.report.charts import BLUE, GREY, INK
from gridsim.report.content import WIDTH, Block, Document, Reportable, Section, Table, short

_WIDTH = WIDTH * 72
_MARGIN = (A4[0] - _WIDTH) / 2
_INSEPARABLE = re.compile(r"(?<=\d) (?=\$|[kM]W)| (?==)|(?<==) ")  # a number and its unit or key
_KEPT_WHOLE = 16  # rows; a longer table may run over a page
_FONT, _BOLD = "DejaVuSans", "DejaVuSans-Bold"
_CELL_POINTS, _CELL_PADDING, _CELL_CHARACTERS = 7.5, 4, 400
_CAPTION_CHARACTERS = 4000  # a row cannot run over a page


def pdf(result: Reportable, document: Document, images: Mapping[str, bytes]) -> bytes:
    """The report. The same result always gives the same bytes."""
    story = [_text(short(result.title, 300), "title")]
    story += [_text(short(line, 600), "body") for line in published.source(result)]
    story.append(_text(document.answer, "answer"))
    if result.warnings:
        note = f"Read with {counted(len(result.warnings), 'warning')}, under Assumptions."
        story.append(_text(note, "warning"))
    for section in [Section("", document.lead), *outline.sections(result, document)]:
        waiting = [_text(section.heading, "heading")] if section.heading else []
        for place, block in enumerate(section.blocks):
            waiting += _flowables(block, images)
            introduces = place + 1 < len(section.blocks) and isinstance(block, str)
            introduces &= bool(section.heading)
            if not introduces or isinstance(section.blocks[place + 1], str):
                long = isinstance(block, Table) and len(block.rows) > _KEPT_WHOLE
                story += [platypus.CondPageBreak(130), *waiting] if long else _together(waiting)
                waiting = []

    def footer(canvas: Any, template: Any) -> None:
        canvas.setFont(_FONT, 7)
        canvas.setFillColor("#616E7C")
        canvas.drawString(_MARGIN, 28, short(result.title, 90))
        canvas.drawRightString(A4[0] - _MARGIN, 28, f"gridsim · page {template.page}")

    file = io.BytesIO()
    frame = platypus.Frame(_MARGIN, 48, _WIDTH, A4[1] - 96, 0, 0, 0, 0)
    platypus.BaseDocTemplate(
        file,
        pagesize=A4,
        pageTemplates=[platypus.PageTemplate(frames=[frame], onPage=footer)],
        title=plain(result.title),
        author="",
        subject="",
        creator="gridsim",
        invariant=True,
    ).build(story)
    return file.getvalue()


def _together(flowables: list[Any]) -> list[Any]:
    return [platypus.KeepTogether(flowables)]


def _flowables(block: Block, images: Mapping[str, bytes]) -> Iterator[Any]:
    if isinstance(block, str):
        yield _text(block, "body")
        return
    if isinstance(block, Table):
        yield from [_table(block), platypus.Spacer(0, 8)] if block.rows else []
        return
    yield platypus.Image(io.BytesIO(images[block.name]), _WIDTH, block.height * 72, mask=None)
    yield _text(block.caption, "caption")


def _table(table: Table) -> Any:
    def width(text: str, font: str) -> float:
        return pdfmetrics.stringWidth(text, font, _CELL_POINTS) + 2 * _CELL_PADDING + 1

    _styles()
    rows = [[short(cell, _CELL_CHARACTERS) for cell in row] for row in table.rows]
    headings = [short(heading, 60) for heading in table.headings]
    # A heading may wrap between its words. Text gives way before numbers do.
    words = np.array([max(width(w, _BOLD) for w in heading.split(" ")) for heading in headings])
    widths = np.maximum(words, [max(width(c, _FONT) for c in cs) for cs in zip(*rows, strict=True)])
    while widths.sum() > _WIDTH + 1:
        texts = np.where(table.numeric, 0, widths)
        widths[(texts if texts.max() > 50 else widths).argmax()] *= 0.97
    spare = (_WIDTH - widths.sum()) / len(widths)
    widths += spare
    # Text that follows a number would otherwise run into it.
    after_numbers = np.flatnonzero(np.diff(np.array(table.numeric, int)) < 0) + 1
    indent = _CELL_PADDING + float(np.clip(spare, 0, 14))
    sides = [" number" if numeric else "" for numeric in table.numeric]
    cells = [
        [_text(cell, kind + side) for cell, side in zip(row, sides, strict=True)]
        for kind, row in [("head", headings), *(("cell", row) for row in rows)]
    ]
    # The caption is the last row, so that a page cannot end between it and the table.
    cells.append(
        [_text(short(table.caption, _CAPTION_CHARACTERS), "caption"), *[""] * (len(headings) - 1)]
    )
    style = [
        ("SPAN", (0, -1), (-1, -1)),
        ("VALIGN", (0, 0), (-1, -1), "TOP"),
        ("VALIGN", (0, 0), (-1, 0), "BOTTOM"),
        ("LINEBELOW", (0, 0), (-1, 0), 0.7, INK),
        ("LINEBELOW", (0, -2), (-1, -2), 0.4, GREY),
        ("ROWBACKGROUNDS", (0, 1), (-1, -2), ["white", "#F3F5F7"]),
        *((f"{side}PADDING", (0, 0), (-1, -1), _CELL_PADDING) for side in ("LEFT", "RIGHT")),
        *((f"{side}PADDING", (0, 0), (-1, -1), 1.0) for side in ("TOP", "BOTTOM")),
        *(("LEFTPADDING", (k, 0), (k, -2), indent) for k in after_numbers.tolist()),
        ("LEFTPADDING", (0, -1), (-1, -1), 0),
        ("TOPPADDING", (0, -1), (-1, -1), 3 * bool(table.caption)),
        ("NOSPLIT", (0, -min(len(cells), 4)), (-1, -1)),
    ]
    return platypus.Table(cells, widths.tolist(), style=style, repeatRows=1)


def _text(text: str, style: str) -> Any:
    text = _INSEPARABLE.sub("\N{NO-BREAK SPACE}", plain(text))
    return platypus.Paragraph(escape(text), _styles()[style])


@cache
def _styles() -> dict[str, ParagraphStyle]:
    """Matplotlib ships these fonts, which cover the Latin, Greek and Cyrillic scripts."""
    for font in (_FONT, _BOLD):
        file = Path(matplotlib.get_data_path(), "fonts", "ttf", f"{font}.ttf")
        pdfmetrics.registerFont(TTFont(font, str(file)))

    def style(size: float, font: str = _FONT, colour: str = INK, **more: Any) -> ParagraphStyle:
        return ParagraphStyle(
            "", fontName=font, fontSize=size, leading=1.38 * size, textColor=colour, **more
        )

    return {
        "title": style(15, _BOLD, spaceAfter=10),
        "answer": style(11, spaceAfter=10),
        "warning": style(9, _BOLD, "#A84300", spaceAfter=8),
        "heading": style(11.5, _BOLD, BLUE, spaceBefore=10, spaceAfter=5),
        "body": style(9, spaceAfter=6),
        "caption": style(7.5, colour="#52606D", spaceBefore=3, spaceAfter=10),
        "cell": style(_CELL_POINTS),
        "cell number": style(_CELL_POINTS, alignment=2),
        "head": style(_CELL_POINTS, _BOLD),
        "head number": style(_CELL_POINTS, _BOLD, alignment=2),
    }
