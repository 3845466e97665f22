"""Sets a document as a PDF, with ReportLab. Lengths are in points."""

import io
import re
from collections.abc import Mapping
from functools import cache, partial
from pathlib import Path
from typing import Any
from xml.sax.saxutils import escape

import matplotlib
import numpy as np
from reportlab import platypus
from reportlab.lib.enums import TA_RIGHT
from reportlab.lib.pagesizes import A4
from reportlab.lib.styles import ParagraphStyle
from reportlab.pdfbase import pdfmetrics
from reportlab.pdfbase.ttfonts import TTFont

from gridsim._types import Floats
from gridsim.errors import counted, plain
from gridsim.report import outline, published
from gridsim.report.content import WIDTH, Block, Document, Reportable, Section, Table
from gridsim.report.formats import short
from gridsim.report.style import BLUE, GREY, INK

_POINTS_PER_INCH = 72
_PAGE_WIDTH, _PAGE_HEIGHT = A4
_TEXT_WIDTH = WIDTH * _POINTS_PER_INCH
_SIDE_MARGIN = (_PAGE_WIDTH - _TEXT_WIDTH) / 2
_END_MARGIN = 48  # at the top and at the bottom
_FOOTER_Y = 28

_FONT = "DejaVuSans"
_BOLD = "DejaVuSans-Bold"
_INSEPARABLE = re.compile(r"(?<=\d) (?=\$|[kM]W)| (?==)|(?<==) ")  # a number and its unit or key

_MOST_ROWS_KEPT_WHOLE = 16  # a longer table may run over a page
_ROOM_TO_START_A_TABLE = 130
_CELL_POINTS = 7.5
_CELL_PADDING = 4
_NARROWEST_TEXT_COLUMN = 50
# A row cannot run over a page, so longer texts are cut.
_CELL_CHARACTERS = 400
_CAPTION_CHARACTERS = 4000


def pdf(result: Reportable, document: Document, images: Mapping[str, bytes]) -> bytes:
    """The content of report.pdf. The same result always gives the same bytes.

    `images` has the PNG of each chart, by the chart's name.
    """
    story = [_text(short(result.title, 300), "title")]
    story += [_text(short(line, 600), "body") for line in published.source(result)]
    story.append(_text(document.answer, "answer"))
    if result.warnings:
        note = f"Read with {counted(len(result.warnings), 'warning')}, under Assumptions."
        story.append(_text(note, "warning"))
    for section in [Section("", document.lead), *outline.sections(result, document)]:
        story += _section(section, images)

    frame = platypus.Frame(
        _SIDE_MARGIN,
        _END_MARGIN,
        width=_TEXT_WIDTH,
        height=_PAGE_HEIGHT - 2 * _END_MARGIN,
        leftPadding=0,
        bottomPadding=0,
        rightPadding=0,
        topPadding=0,
    )
    page = platypus.PageTemplate(frames=[frame], onPage=partial(_draw_footer, result.title))
    file = io.BytesIO()
    template = platypus.BaseDocTemplate(
        file,
        pagesize=A4,
        pageTemplates=[page],
        title=plain(result.title),
        author="",
        subject="",
        creator="gridsim",
        invariant=True,
    )
    template.build(story)
    return file.getvalue()


def _draw_footer(title: str, canvas: Any, template: platypus.BaseDocTemplate) -> None:
    canvas.setFont(_FONT, 7)
    canvas.setFillColor("#616E7C")
    canvas.drawString(_SIDE_MARGIN, _FOOTER_Y, short(title, 90))
    canvas.drawRightString(_PAGE_WIDTH - _SIDE_MARGIN, _FOOTER_Y, f"gridsim · page {template.page}")


def _section(section: Section, images: Mapping[str, bytes]) -> list[platypus.Flowable]:
    """A section, in groups that each stay on one page.

    The heading stays with the first block, and a paragraph with the figure or table after it.
    """
    story = []
    group = [_text(section.heading, "heading")] if section.heading else []
    for position, block in enumerate(section.blocks):
        group += _flowables(block, images)
        if _introduces_next(section, position):
            continue
        if isinstance(block, Table) and len(block.rows) > _MOST_ROWS_KEPT_WHOLE:
            story += [platypus.CondPageBreak(_ROOM_TO_START_A_TABLE), *group]
        else:
            story.append(platypus.KeepTogether(group))
        group = []
    return story


def _introduces_next(section: Section, position: int) -> bool:
    """Whether a block is a paragraph before a figure or a table. None of the lead counts."""
    if not section.heading or position + 1 == len(section.blocks):
        return False
    is_paragraph = isinstance(section.blocks[position], str)
    return is_paragraph and not isinstance(section.blocks[position + 1], str)


def _flowables(block: Block, images: Mapping[str, bytes]) -> list[platypus.Flowable]:
    if isinstance(block, str):
        return [_text(block, "body")]
    if isinstance(block, Table):
        return [_table(block), platypus.Spacer(0, 8)] if block.rows else []
    height = block.height * _POINTS_PER_INCH
    image = platypus.Image(io.BytesIO(images[block.name]), _TEXT_WIDTH, height, mask=None)
    return [image, _text(block.caption, "caption")]


def _table(table: Table) -> platypus.Table:
    """The table across the page's text, with its headings repeated on each page."""
    headings = [short(heading, 60) for heading in table.headings]
    rows = [[short(cell, _CELL_CHARACTERS) for cell in row] for row in table.rows]
    widths = _column_widths(headings, rows, table.numeric)
    spare_width = (_TEXT_WIDTH - widths.sum()) / len(widths)  # for each column

    def paragraphs(texts: list[str], style: str) -> list[Any]:
        return [
            _text(text, f"{style} number" if is_numeric else style)
            for text, is_numeric in zip(texts, table.numeric, strict=True)
        ]

    # The caption is the last row, so that a page cannot end between it and the table.
    caption_row: list[Any] = ["" for _ in headings]
    caption_row[0] = _text(short(table.caption, _CAPTION_CHARACTERS), "caption")
    cells = [paragraphs(headings, "head"), *(paragraphs(row, "cell") for row in rows), caption_row]
    style = _table_style(table, spare_width)
    return platypus.Table(cells, (widths + spare_width).tolist(), style=style, repeatRows=1)


def _column_widths(headings: list[str], rows: list[list[str]], numeric: list[bool]) -> Floats:
    """The width that each column needs, narrowed until all fit across the page.

    A heading may wrap between its words. Text gives way before numbers do.
    """
    _register_fonts()

    def widest(texts: Any, font: str) -> float:
        text_width = max(pdfmetrics.stringWidth(text, font, _CELL_POINTS) for text in texts)
        return text_width + 2 * _CELL_PADDING + 1

    heading_widths = [widest(heading.split(" "), _BOLD) for heading in headings]
    cell_widths = [widest(column, _FONT) for column in zip(*rows, strict=True)]
    widths = np.maximum(heading_widths, cell_widths)
    while widths.sum() > _TEXT_WIDTH + 1:
        text_widths = np.where(numeric, 0, widths)
        if text_widths.max() > _NARROWEST_TEXT_COLUMN:
            widths[text_widths.argmax()] *= 0.97
        else:
            widths[widths.argmax()] *= 0.97
    return widths


def _table_style(table: Table, spare_width: float) -> list[tuple[Any, ...]]:
    """ReportLab's commands, each over the cells from one (column, row) to another.

    Row 0 has the headings, and row -1 the caption.
    """
    every_cell = ((0, 0), (-1, -1))
    headings = ((0, 0), (-1, 0))
    body = ((0, 1), (-1, -2))
    last_row = ((0, -2), (-1, -2))
    caption = ((0, -1), (-1, -1))
    style: list[tuple[Any, ...]] = [
        ("SPAN", *caption),
        ("VALIGN", *every_cell, "TOP"),
        ("VALIGN", *headings, "BOTTOM"),
        ("LINEBELOW", *headings, 0.7, INK),
        ("LINEBELOW", *last_row, 0.4, GREY),
        ("ROWBACKGROUNDS", *body, ["white", "#F3F5F7"]),
        ("LEFTPADDING", *every_cell, _CELL_PADDING),
        ("RIGHTPADDING", *every_cell, _CELL_PADDING),
        ("TOPPADDING", *every_cell, 1.0),
        ("BOTTOMPADDING", *every_cell, 1.0),
    ]
    # Text that follows a number would otherwise run into it.
    indent = _CELL_PADDING + float(np.clip(spare_width, 0, 14))
    for column in range(1, len(table.numeric)):
        if table.numeric[column - 1] and not table.numeric[column]:
            style.append(("LEFTPADDING", (column, 0), (column, -2), indent))
    rows_kept_together = min(len(table.rows) + 2, 4)  # at the end, counting the caption
    style += [
        ("LEFTPADDING", *caption, 0),
        ("TOPPADDING", *caption, 3 if table.caption else 0),
        ("NOSPLIT", (0, -rows_kept_together), (-1, -1)),
    ]
    return style


def _text(text: str, style: str) -> platypus.Flowable:
    """A paragraph in one of `_styles`. Nothing in the text is read as markup."""
    text = _INSEPARABLE.sub("\N{NO-BREAK SPACE}", plain(text))
    return platypus.Paragraph(escape(text), _styles()[style])


@cache
def _register_fonts() -> None:
    """Matplotlib ships these fonts, which cover the Latin, Greek and Cyrillic scripts."""
    for font in (_FONT, _BOLD):
        file = Path(matplotlib.get_data_path(), "fonts", "ttf", f"{font}.ttf")
        pdfmetrics.registerFont(TTFont(font, str(file)))


@cache
def _styles() -> dict[str, ParagraphStyle]:
    """The styles of paragraphs, by name."""
    _register_fonts()

    def style(size: float, font: str = _FONT, colour: str = INK, **spacing: Any) -> ParagraphStyle:
        return ParagraphStyle(
            "", fontName=font, fontSize=size, leading=1.38 * size, textColor=colour, **spacing
        )

    return {
        "title": style(15, _BOLD, spaceAfter=10),
        "answer": style(11, spaceAfter=10),
        "warning": style(9, _BOLD, "#A84300", spaceAfter=8),
        "heading": style(11.5, _BOLD, BLUE, spaceBefore=10, spaceAfter=5),
        "body": style(9, spaceAfter=6),
        "caption": style(7.5, colour="#52606D", spaceBefore=3, spaceAfter=10),
        "cell": style(_CELL_POINTS),
        "cell number": style(_CELL_POINTS, alignment=TA_RIGHT),
        "head": style(_CELL_POINTS, _BOLD),
        "head number": style(_CELL_POINTS, _BOLD, alignment=TA_RIGHT),
    }
