"""Sets a document as one web page that needs no network, and a result's answer for a notebook."""

import base64
import json
from collections.abc import Mapping
from dataclasses import replace
from html import escape
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd

from gridsim.errors import plain
from gridsim.report import colour_scale, layout, outline, published
from gridsim.report.content import Block, Chart, Document, Explorer, Reportable, Table, View

_NOTEBOOK_ROWS = 5
_DIAGRAM_SIZE = (1000, 700)
#: Whatever a name holds, the browser then fetches nothing.
_POLICY = (
    "default-src 'none'; img-src data: blob:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"
)
_EXPLORER = """<section id="explorer">
<p><label>Season <select id="season"></select></label>
<label>Filter <input id="filter" type="search" placeholder="a bus, a name or a limit"></label>
<span id="count"></span></p>
<div id="diagram"></div>
<p class="caption">Drag to pan, scroll to zoom, and double-click to see it whole. Click a bus or a
row to find it in the other, and a heading to sort. Squares have a unit, and a thick orange branch
is at its rating.</p>
<div id="scroller"><table id="sites"><thead></thead><tbody></tbody></table></div>
<p class="caption" id="note"></p>
</section>"""


def page(result: Reportable, document: Document, images: Mapping[str, bytes]) -> bytes:
    """The content of report.html. The same result always gives the same bytes.

    `images` has the PNG of each chart, by the chart's name.
    """
    parts = [_tag("h1", result.title)]
    parts += [_tag("p", line) for line in published.source(result)]
    parts.append(_tag("p", document.answer, "answer"))
    parts.append(_warnings(result))
    lead = document.lead
    if document.explorer:  # which stands for the lead's diagram and table
        parts.append(_EXPLORER)
        lead = [block for block in lead if isinstance(block, str)]
    parts += [_block(block, images) for block in lead]
    for section in outline.sections(result, document):
        parts.append(_tag("h2", section.heading))
        parts += [_block(block, images) for block in section.blocks]
    if document.explorer:
        parts.append(_scripts(document.explorer))

    head = (
        '<meta charset="utf-8"><meta name="viewport" content="width=device-width">'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
        f'<link rel="icon" href="data:,">{_tag("title", result.title)}'
        f"<style>{_asset('page.css')}</style>"
    )
    body = "\n".join(parts)
    text = f'<!DOCTYPE html>\n<html lang="en"><head>{head}</head>\n<body>{body}</body></html>\n'
    return text.encode("utf-8", "replace")


def summary(result: Reportable, document: Document) -> str:
    """The answer, the warnings and the leading rows as HTML. It takes the notebook's style."""
    parts = [_tag("h4", result.title), _tag("p", document.answer), _warnings(result)]
    tables = [block for block in document.summary if isinstance(block, Table)]
    if tables:
        rows = tables[0].rows
        caption = f"The first {_NOTEBOOK_ROWS} rows." if len(rows) > _NOTEBOOK_ROWS else ""
        parts.append(_table(replace(tables[0], caption=caption, rows=rows[:_NOTEBOOK_ROWS])))
    # Jupyter would set what lies between two dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _tag(name: str, text: str, css_class: str = "") -> str:
    """An element that holds the text, escaped."""
    opening = f"{name} class={css_class}" if css_class else name
    return f"<{opening}>{escape(plain(text))}</{name}>"


def _warnings(result: Reportable) -> str:
    return "".join(_tag("p", f"Warning: {line}", "warning") for line in result.warnings)


def _block(block: Block, images: Mapping[str, bytes]) -> str:
    if isinstance(block, str):
        return _tag("p", block)
    if isinstance(block, Chart):
        return _figure(block, images[block.name])
    return _table(block)


def _figure(chart: Chart, png: bytes) -> str:
    encoded = base64.b64encode(png).decode()
    image = f'<img src="data:image/png;base64,{encoded}" alt="{escape(plain(chart.caption))}">'
    return f"<figure>{image}{_tag('figcaption', chart.caption, 'caption')}</figure>"


def _table(table: Table) -> str:
    """The table and its caption, or nothing if it has no rows."""
    if not table.rows:
        return ""
    css_classes = ["number" if is_numeric else "" for is_numeric in table.numeric]

    def row(tag: str, cells: list[str]) -> str:
        pairs = zip(cells, css_classes, strict=True)
        elements = "".join(_tag(tag, cell, css_class) for cell, css_class in pairs)
        return f"<tr>{elements}</tr>"

    body = "".join(row("td", cells) for cells in table.rows)
    markup = f"<table><thead>{row('th', table.headings)}</thead><tbody>{body}</tbody></table>"
    if table.caption:
        markup += _tag("p", table.caption, "caption")
    return markup


def _scripts(explorer: Explorer) -> str:
    """The explorer's data as JSON, then Plotly, then explorer.js, which reads both."""
    from plotly.offline import get_plotlyjs

    buses = explorer.buses
    bus_numbers = pd.Index(buses["bus"])
    links = layout.links_of(buses, explorer.branches)
    xy = layout.fitted(layout.positions(buses, links), _DIAGRAM_SIZE, margin=0)
    data = {
        "buses": bus_numbers.tolist(),
        "xy": xy.round(2).tolist(),
        "units": buses["has_unit"].tolist(),
        "links": links.tolist(),
        "binding": explorer.branches["binding"].tolist(),
        "views": [_view(name, view, bus_numbers) for name, view in explorer.views()],
    }
    text = json.dumps(data, allow_nan=False, separators=(",", ":"))
    text = text.replace("<", "\\u003c")  # so that no name can close the script
    return (
        f'<script id="data" type="application/json">{text}</script>\n'
        f"<script>{get_plotlyjs()}</script>\n<script>{_asset('explorer.js')}</script>"
    )


def _view(name: str, view: View, bus_numbers: pd.Index) -> dict[str, Any]:
    """A view as explorer.js reads it. The head of that file describes the keys."""
    values = view.values.to_numpy(float)
    knots = colour_scale.knots(values[np.isfinite(values)])
    shares = colour_scale.shares(values, knots).round(5)
    tick_shares, tick_texts = colour_scale.ticks(knots)
    return vars(view.table) | {
        "name": plain(name),
        "unit": view.unit,
        "places": bus_numbers.get_indexer(view.values.index).tolist(),
        "shares": [None if np.isnan(share) else share for share in shares],
        "ticks": {"tickvals": tick_shares.tolist(), "ticktext": tick_texts},
    }


def _asset(name: str) -> str:
    return resources.files("gridsim.report").joinpath(name).read_text("utf-8")
