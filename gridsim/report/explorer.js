// The diagram and the table of report.html. Names reach the page as text, never as markup.
"use strict";
(() => {
  const element = (id) => document.getElementById(id);
  const data = JSON.parse(element("data").textContent);
  const [diagram, season, filter, table] = ["diagram", "season", "filter", "sites"].map(element);
  const MOST_ROWS = 2000;
  const MOST_LABELS = 150;
  const [INK, GREY, RED] = ["#1f2933", "#b8bec4", "#d55e00"];
  const state = { view: data.views[0], column: null, descending: false, chosen: null };

  // Plotly reads a little markup in its labels.
  const inert = (text) => text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
  const at = (places) => ({ x: places.map((k) => data.xy[k][0]), y: places.map((k) => data.xy[k][1]) });

  // The numbers of the rows that pass the filter, in the order asked for.
  function shownRows() {
    const { view, column } = state;
    const words = filter.value.trim().toLowerCase();
    const bus = view.headings.indexOf("Bus");
    const isBus = view.rows.some((cells) => cells[bus] === words);
    const passes = (cells) =>
      isBus ? cells[bus] === words : cells.some((cell) => cell.toLowerCase().includes(words));
    const rows = [...view.rows.keys()].filter((row) => passes(view.rows[row]));
    if (column === null) return rows;
    const number = (text) => parseFloat(text.replace(/,/g, ""));
    return rows.sort((first, second) => {
      const [a, b] = [view.rows[first][column], view.rows[second][column]];
      if (!a || !b) return !a - !b; // empty cells come last either way
      const order = view.numeric[column] ? number(a) - number(b) : a.localeCompare(b, "en", { numeric: true });
      return state.descending ? -order : order;
    });
  }

  function branches(binding, line) {
    const trace = { x: [], y: [], mode: "lines", line, hoverinfo: "skip" };
    data.links.forEach((ends, k) => {
      if (data.binding[k] !== binding) return;
      const { x, y } = at(ends);
      trace.x.push(...x, null);
      trace.y.push(...y, null);
    });
    return trace;
  }

  // Their size is that which suits `count` of them.
  function buses(places, count, hovertext, marker) {
    const few = data.buses.length <= MOST_LABELS;
    const size = Math.max(5, Math.min(16, 170 / Math.sqrt(count)));
    const symbol = places.map((k) => (data.units[k] ? "square" : "circle"));
    return {
      ...at(places),
      customdata: places,
      mode: few ? "markers+text" : "markers",
      text: places.map((k) => String(data.buses[k])),
      textposition: "top center",
      hovertext,
      hoverinfo: "text",
      marker: { size, symbol, line: { color: INK, width: 0.5 }, ...marker },
    };
  }

  function drawDiagram(rows) {
    const { view } = state;
    const figures = (row) =>
      view.rows[row].flatMap((cell, k) => (cell ? [inert(`${view.headings[k]}: ${cell}`)] : [])).join("<br>");
    const rowAt = new Map(view.places.map((place, row) => [place, row]));
    const hover = (place) => (rowAt.has(place) ? figures(rowAt.get(place)) : `Bus: ${data.buses[place]}`);
    // The better ones go on top.
    const lit = rows.filter((row) => view.shares[row] !== null).sort((a, b) => view.shares[a] - view.shares[b]);
    const coloured = lit.map((row) => view.places[row]);
    const isLit = new Set(coloured);
    const blank = [...data.buses.keys()].filter((place) => !isLit.has(place));
    const scale = {
      color: lit.map((row) => view.shares[row]),
      colorscale: "Cividis",
      cmin: 0,
      cmax: 1,
      colorbar: { title: { text: inert(view.unit), side: "right" }, thickness: 12, len: 0.85, ...view.ticks },
    };
    const ring = { size: 26, symbol: "circle-open", color: RED, line: { width: 3 } };
    const traces = [
      branches(false, { color: GREY, width: 1 }),
      branches(true, { color: RED, width: 3 }),
      buses(blank, data.buses.length, blank.map(hover), { color: "white", line: { color: GREY, width: 0.7 } }),
      buses(coloured, Math.max(coloured.length, data.buses.length / 5), coloured.map(hover), scale),
      { ...at(state.chosen === null ? [] : [state.chosen]), mode: "markers", marker: ring, hoverinfo: "skip" },
    ];
    const layout = {
      xaxis: { visible: false },
      yaxis: { visible: false, scaleanchor: "x" },
      margin: { l: 5, r: 5, t: 5, b: 5 },
      dragmode: "pan",
      hovermode: "closest",
      hoverlabel: { bgcolor: "white", align: "left" },
      showlegend: false,
      uirevision: "kept", // so that the reader's zoom outlasts a change of season
    };
    const buttons = [["zoomIn2d", "zoomOut2d", "autoScale2d", "toImage"]];
    const config = { scrollZoom: true, responsive: true, displaylogo: false, modeBarButtons: buttons };
    return Plotly.react(diagram, traces, layout, config);
  }

  function drawTable(rows) {
    const { view } = state;
    const fill = (line, name, cells) =>
      cells.map((text, k) => {
        const cell = line.appendChild(document.createElement(name));
        cell.textContent = text;
        cell.className = view.numeric[k] ? "number" : "";
        return cell;
      });
    table.tHead.replaceChildren();
    fill(table.tHead.insertRow(), "th", view.headings).forEach((cell, column) => {
      if (column === state.column) cell.ariaSort = state.descending ? "descending" : "ascending";
      cell.onclick = () => draw({ column, descending: column === state.column && !state.descending });
    });
    table.tBodies[0].replaceChildren();
    for (const row of rows.filter((row, k) => k < MOST_ROWS || view.places[row] === state.chosen)) {
      const line = table.tBodies[0].insertRow();
      fill(line, "td", view.rows[row]);
      line.ariaSelected = String(view.places[row] === state.chosen);
      line.onclick = () => draw({ chosen: view.places[row] }).then(bringIntoView);
    }
    const cut = rows.length > MOST_ROWS ? `; the table has the first ${MOST_ROWS}` : "";
    element("count").textContent = `${rows.length} of ${view.rows.length} sites${cut}`;
    element("note").textContent = view.caption;
  }

  function draw(changes) {
    Object.assign(state, changes);
    const rows = shownRows();
    drawTable(rows);
    return drawDiagram(rows);
  }

  function bringIntoView() {
    for (const [k, name] of ["xaxis", "yaxis"].entries()) {
      const [low, high] = diagram.layout[name].range;
      const [point, half] = [data.xy[state.chosen][k], (high - low) / 2];
      if (point < low || point > high) Plotly.relayout(diagram, { [`${name}.range`]: [point - half, point + half] });
    }
  }

  function choose(click) {
    draw({ chosen: click.points[0].customdata });
    const line = table.querySelector('[aria-selected="true"]');
    if (line) element("scroller").scrollTop = line.offsetTop - element("scroller").clientHeight / 2;
  }

  data.views.forEach((view, k) => season.add(new Option(view.name, k)));
  season.parentElement.hidden = data.views.length < 2;
  season.onchange = () => {
    const view = data.views[season.value];
    const column = view.headings.indexOf(state.view.headings[state.column]);
    draw({ view, column: column < 0 ? null : column });
  };
  filter.oninput = () => draw({});
  draw({ chosen: state.view.places[0] ?? null }).then(() => diagram.on("plotly_click", choose));
})();
