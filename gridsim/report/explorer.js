// The diagram and the table of report.html. Names reach the page as text, never as markup.
//
// html.py writes the data. A bus's *place* is its position in `buses`, `xy` and `units`. A branch
// has two places in `links`, and a flag in `binding`. Each of `views` is a table (`headings`,
// `rows`, `numeric`, `caption`) with, for each row, its bus in `places` and its position on the
// colour bar in `shares`: from 0 to 1, or null for a blank bus.
"use strict";
(() => {
  const MOST_ROWS = 2000;
  const MOST_LABELS = 150;
  const INK = "#1f2933";
  const GREY = "#b8bec4";
  const RED = "#d55e00";

  const element = (id) => document.getElementById(id);
  const data = JSON.parse(element("data").textContent);
  const diagram = element("diagram");
  const season = element("season");
  const filter = element("filter");
  const table = element("sites");

  const state = {
    view: data.views[0],
    column: null, // that the table is sorted by
    descending: false,
    chosen: null, // the place of the bus that is ringed
  };

  // ---- Which rows are shown ----

  // The numbers of the rows that pass the filter, in the order asked for.
  function shownRows() {
    const rows = filteredRows();
    return state.column === null ? rows : rows.sort(compareRows);
  }

  // A bus's number finds that bus alone. Other words are sought in every cell.
  function filteredRows() {
    const { headings, rows } = state.view;
    const words = filter.value.trim().toLowerCase();
    const busColumn = headings.indexOf("Bus");
    const isThatBus = (cells) => cells[busColumn] === words;
    const holdsWords = (cells) => cells.some((cell) => cell.toLowerCase().includes(words));
    const passes = rows.some(isThatBus) ? isThatBus : holdsWords;
    return [...rows.keys()].filter((row) => passes(rows[row]));
  }

  // Empty cells come last in either direction.
  function compareRows(firstRow, secondRow) {
    const { view, column, descending } = state;
    const first = view.rows[firstRow][column];
    const second = view.rows[secondRow][column];
    if (!first && !second) return 0;
    if (!first) return 1;
    if (!second) return -1;
    const order = view.numeric[column]
      ? numberIn(first) - numberIn(second)
      : first.localeCompare(second, "en", { numeric: true });
    return descending ? -order : order;
  }

  function numberIn(cell) {
    return parseFloat(cell.replace(/,/g, ""));
  }

  // ---- The diagram ----

  // Plotly reads a little markup in its labels.
  function escaped(text) {
    return text.replace(/&/g, "&amp;").replace(/</g, "&lt;").replace(/>/g, "&gt;");
  }

  function coordinates(places) {
    return {
      x: places.map((place) => data.xy[place][0]),
      y: places.map((place) => data.xy[place][1]),
    };
  }

  // The branches that are at their rating, or the others, as one line with gaps.
  function branchTrace({ binding, color, width }) {
    const trace = { x: [], y: [], mode: "lines", line: { color, width }, hoverinfo: "skip" };
    data.links.forEach((ends, branch) => {
      if (data.binding[branch] !== binding) return;
      const { x, y } = coordinates(ends);
      trace.x.push(...x, null);
      trace.y.push(...y, null);
    });
    return trace;
  }

  // For each place, the cells of its row, or just its number if the view has no row for it.
  function hoverTexts(places) {
    const { view } = state;
    const rowOfPlace = new Map(view.places.map((place, row) => [place, row]));
    return places.map((place) => {
      if (!rowOfPlace.has(place)) return `Bus: ${data.buses[place]}`;
      const lines = [];
      view.rows[rowOfPlace.get(place)].forEach((cell, column) => {
        if (cell) lines.push(escaped(`${view.headings[column]}: ${cell}`));
      });
      return lines.join("<br>");
    });
  }

  // Markers at the places, of the size that suits a diagram of `crowd` buses.
  function busTrace(places, crowd, marker) {
    const size = Math.max(5, Math.min(16, 170 / Math.sqrt(crowd)));
    const symbol = places.map((place) => (data.units[place] ? "square" : "circle"));
    return {
      ...coordinates(places),
      customdata: places,
      mode: data.buses.length <= MOST_LABELS ? "markers+text" : "markers",
      text: places.map((place) => String(data.buses[place])),
      textposition: "top center",
      hovertext: hoverTexts(places),
      hoverinfo: "text",
      marker: { size, symbol, line: { color: INK, width: 0.5 }, ...marker },
    };
  }

  // The buses that have a colour among these rows, and all the others in white under them.
  function busTraces(rows) {
    const { view } = state;
    const colouredRows = rows.filter((row) => view.shares[row] !== null);
    colouredRows.sort((a, b) => view.shares[a] - view.shares[b]); // the better ones go on top
    const colouredPlaces = colouredRows.map((row) => view.places[row]);
    const coloured = new Set(colouredPlaces);
    const blankPlaces = [...data.buses.keys()].filter((place) => !coloured.has(place));

    const white = { color: "white", line: { color: GREY, width: 0.7 } };
    const title = { text: escaped(view.unit), side: "right" };
    const byValue = {
      color: colouredRows.map((row) => view.shares[row]),
      colorscale: "Cividis",
      cmin: 0,
      cmax: 1,
      colorbar: { title, thickness: 12, len: 0.85, ...view.ticks },
    };
    const colouredCrowd = Math.max(colouredPlaces.length, data.buses.length / 5);
    return [
      busTrace(blankPlaces, data.buses.length, white),
      busTrace(colouredPlaces, colouredCrowd, byValue),
    ];
  }

  function ringTrace() {
    const places = state.chosen === null ? [] : [state.chosen];
    const marker = { size: 26, symbol: "circle-open", color: RED, line: { width: 3 } };
    return { ...coordinates(places), mode: "markers", marker, hoverinfo: "skip" };
  }

  function drawDiagram(rows) {
    const traces = [
      branchTrace({ binding: false, color: GREY, width: 1 }),
      branchTrace({ binding: true, color: RED, width: 3 }),
      ...busTraces(rows),
      ringTrace(),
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
    const config = {
      scrollZoom: true,
      responsive: true,
      displaylogo: false,
      modeBarButtons: [["zoomIn2d", "zoomOut2d", "autoScale2d", "toImage"]],
    };
    return Plotly.react(diagram, traces, layout, config);
  }

  // Centres each axis on the chosen bus, if that lies outside its range.
  function panToChosenBus() {
    for (const [dimension, axis] of ["xaxis", "yaxis"].entries()) {
      const [low, high] = diagram.layout[axis].range;
      const position = data.xy[state.chosen][dimension];
      if (position < low || position > high) {
        const half = (high - low) / 2;
        Plotly.relayout(diagram, { [`${axis}.range`]: [position - half, position + half] });
      }
    }
  }

  // ---- The table ----

  // Fills a line of the table with cells of this tag, and returns them.
  function appendCells(line, tag, texts) {
    return texts.map((text, column) => {
      const cell = line.appendChild(document.createElement(tag));
      cell.textContent = text;
      cell.className = state.view.numeric[column] ? "number" : "";
      return cell;
    });
  }

  function drawHeadings() {
    table.tHead.replaceChildren();
    const cells = appendCells(table.tHead.insertRow(), "th", state.view.headings);
    cells.forEach((cell, column) => {
      if (column === state.column) cell.ariaSort = state.descending ? "descending" : "ascending";
      cell.onclick = () => sortBy(column);
    });
  }

  // The chosen bus's row is shown even if it lies past the most.
  function drawTable(rows) {
    const { view } = state;
    drawHeadings();
    const body = table.tBodies[0];
    body.replaceChildren();
    rows.forEach((row, position) => {
      const isChosen = view.places[row] === state.chosen;
      if (position >= MOST_ROWS && !isChosen) return;
      const line = body.insertRow();
      appendCells(line, "td", view.rows[row]);
      line.ariaSelected = String(isChosen);
      line.onclick = () => draw({ chosen: view.places[row] }).then(panToChosenBus);
    });
    const cut = rows.length > MOST_ROWS ? `; the table has the first ${MOST_ROWS}` : "";
    element("count").textContent = `${rows.length} of ${view.rows.length} sites${cut}`;
    element("note").textContent = view.caption;
  }

  // ---- What the reader does ----

  // Changes the state and draws both anew. Returns Plotly's promise of the diagram.
  function draw(changes) {
    Object.assign(state, changes);
    const rows = shownRows();
    drawTable(rows);
    return drawDiagram(rows);
  }

  // A second click on a heading reverses the order.
  function sortBy(column) {
    return draw({ column, descending: column === state.column && !state.descending });
  }

  function chooseClickedBus(click) {
    draw({ chosen: click.points[0].customdata });
    const line = table.querySelector('[aria-selected="true"]');
    const scroller = element("scroller");
    if (line) scroller.scrollTop = line.offsetTop - scroller.clientHeight / 2;
  }

  // The table stays sorted by the same heading, if the new view has it.
  function changeSeason() {
    const view = data.views[season.value];
    const column = view.headings.indexOf(state.view.headings[state.column]);
    draw({ view, column: column < 0 ? null : column });
  }

  data.views.forEach((view, index) => season.add(new Option(view.name, index)));
  season.parentElement.hidden = data.views.length < 2;
  season.onchange = changeSeason;
  filter.oninput = () => draw({});
  const bestPlace = state.view.places[0] ?? null;
  draw({ chosen: bestPlace }).then(() => diagram.on("plotly_click", chooseClickedBus));
})();
