"""Sets a document as one web page that needs no network, and a result's answer for a notebook."""

import base64
import json
from collections.abc import Mapping
from html import escape
from importlib import resources
from typing import Any

import numpy as np
import pandas as pd

from gridsim.errors import plain
from gridsim.report import colour_scale, layout, outline, published
from gridsim.report.content import Block, Chart, Document, Explorer, Reportable, Table, View

_NOTEBOOK_ROWS = 5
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
    """The same result always gives the same bytes."""
    parts = [_tag("h1", result.title), *(_tag("p", line) for line in published.source(result))]
    parts += [_tag("p", document.answer, "answer"), _warnings(result)]
    lead = document.lead
    if document.explorer:  # which stands for the lead's diagram and table
        parts.append(_EXPLORER)
        lead = [block for block in lead if isinstance(block, str)]
    parts += [_block(block, images) for block in lead]
    for section in outline.sections(result, document):
        parts += [_tag("h2", section.heading), *(_block(own, images) for own in section.blocks)]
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
    """The answer, the warnings and the leading rows. It takes the notebook's own style."""
    parts = [_tag("h4", result.title), _tag("p", document.answer), _warnings(result)]
    if table := next((own for own in document.summary if isinstance(own, Table)), None):
        more = f"The first {_NOTEBOOK_ROWS} rows." * (len(table.rows) > _NOTEBOOK_ROWS)
        parts.append(
            _table(Table(more, table.headings, table.rows[:_NOTEBOOK_ROWS], table.numeric))
        )
    # Jupyter would set what lies between two dollar signs as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _tag(name: str, text: str, kind: str = "") -> str:
    return f"<{name}{f' class={kind}' * bool(kind)}>{escape(plain(text))}</{name}>"


def _warnings(result: Reportable) -> str:
    return "".join(_tag("p", f"Warning: {line}", "warning") for line in result.warnings)


def _block(block: Block, images: Mapping[str, bytes]) -> str:
    if isinstance(block, str):
        return _tag("p", block)
    if isinstance(block, Chart):
        data, caption = base64.b64encode(images[block.name]).decode(), escape(plain(block.caption))
        image = f'<img src="data:image/png;base64,{data}" alt="{caption}">'
        return f"<figure>{image}{_tag('figcaption', block.caption, 'caption')}</figure>"
    return _table(block)


def _table(table: Table) -> str:
    def row(name: str, cells: list[str]) -> str:
        kinds = ("number" * numeric for numeric in table.numeric)
        return f"<tr>{''.join(_tag(name, *own) for own in zip(cells, kinds, strict=True))}</tr>"

    body = "".join(row("td", cells) for cells in table.rows)
    grid = f"<table><thead>{row('th', table.headings)}</thead><tbody>{body}</tbody></table>"
    return (grid + _tag("p", table.caption, "caption") * bool(table.caption)) * bool(table.rows)


def _scripts(explorer: Explorer) -> str:
    from plotly.offline import get_plotlyjs

    buses, branches = explorer.buses, explorer.branches
    labels = pd.Index(buses["bus"])
    links = layout.links_of(buses, branches)
    xy = layout.fitted(layout.positions(buses, links), (1000, 700), 0).round(2)
    data = {
        "buses": labels.tolist(),
        "xy": xy.tolist(),
        "units": buses["has_unit"].tolist(),
        "links": links.tolist(),
        "binding": branches["binding"].tolist(),
        "views": [_view(name, view, labels) for name, view in explorer.views()],
    }
    text = json.dumps(data, allow_nan=False, separators=(",", ":")).replace("<", "\\u003c")
    return (
        f'<script id="data" type="application/json">{text}</script>\n'
        f"<script>{get_plotlyjs()}</script>\n<script>{_asset('explorer.js')}</script>"
    )


def _view(name: str, view: View, labels: pd.Index) -> dict[str, Any]:
    values = view.values.to_numpy(float)
    knots = colour_scale.knots(values[np.isfinite(values)])
    places, texts = colour_scale.ticks(knots)
    return vars(view.table) | {
        "name": plain(name),
        "unit": view.unit,
        "places": labels.get_indexer(view.values.index).tolist(),
        "shares": [
            None if np.isnan(own) else own for own in colour_scale.shares(values, knots).round(5)
        ],
        "ticks": {"tickvals": places.tolist(), "ticktext": texts},
    }


def _asset(name: str) -> str:
    return resources.files("gridsim.report").joinpath(name).read_text("utf-8")
