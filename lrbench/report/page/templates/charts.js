// Draws the charts that payload.py describes, with plotly.js.

const SHOWN_AT_FIRST = 8;
const DASHES = {"-": "solid", "--": "dash", "-.": "dashdot", ":": "dot"};
// Matplotlib's markers: plotly's name for each, and a character for the legend.
const MARKERS = {
  o: ["circle", "●"], s: ["square", "■"], D: ["diamond", "◆"], "^": ["triangle-up", "▲"],
  v: ["triangle-down", "▼"], P: ["cross", "✚"], X: ["x", "✖"], "<": ["triangle-left", "◄"],
  ">": ["triangle-right", "►"], "*": ["star", "★"], p: ["pentagon", "⬟"],
};

function unpacked(base64) {
  const binary = atob(base64), bytes = new Uint8Array(binary.length);
  for (let i = 0; i < binary.length; i++) bytes[i] = binary.charCodeAt(i);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
}

function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function download(name, content) {
  const href = URL.createObjectURL(new Blob([content], {type: "text/csv"}));
  element("a", {href, download: name}).click();
}

// Plotly reads tags, entities and templates in its labels.
const asText = (text) => text.replace(/[&<>%$]/g, (char) => `&#${char.charCodeAt(0)};`);
const asNumber = (value) => (value === null ? NaN : Number(value));
const written = (value) => {
  const size = Math.abs(value);
  return size && (size < 1e-3 || size >= 1e7) ? value.toExponential(2) : String(value);
};

function pointsAsCsv(plot, chart) {
  const cell = (text) => `"${text.replace(/^\s*[=+\-@]/, "'$&").replaceAll('"', '""')}"`;
  const rows = chart.lines.flatMap((line) => line.x.map((x, i) => [
    cell(plot.keys[line.key].name), chart.x.ticks.length ? cell(chart.x.ticks[x]) : x,
    line.y[i], line.low?.[i], line.high?.[i],
  ]));
  const header = ["method", chart.x.label, chart.y.label, "low", "high"].map(cell);
  return [header, ...rows].map((row) => row.join(",")).join("\n") + "\n";
}

// An axis for plotly, and where a value stands on it. On a logarithmic count, 0 stands at one half.
// With `fitted`, the axis closes in on the values that are shown.
function axisOf(axis, values, linear, fitted) {
  const log = axis.scale !== "linear" && !linear, counts = log && axis.scale === "symlog";
  const place = (value) => (counts ? Math.max(value, 0.5) : value);
  const known = values.map(place).filter((value) => Number.isFinite(value) && (value > 0 || !log));
  const [least, most] = known.reduce(([a, b], v) => [Math.min(a, v), Math.max(b, v)], [Infinity, -Infinity]);
  let range = linear ? [0, 1.03 * most] : axis.limits?.map(place) ?? [least, most];
  if (fitted && log && known.length) range = [Math.max(range[0], least / 1.3), Math.min(range[1], 1.3 * most)];
  range = range.map((end) => (log ? Math.log10(end) : end));
  if (!range.every(Number.isFinite)) range = [0, 1];
  const margin = axis.limits || linear ? 0 : 0.06 * (range[1] - range[0] || 1);
  range = [range[0] - margin, range[1] + margin];
  const layout = {
    title: {text: asText(axis.label), standoff: 6}, type: log ? "log" : "linear", range, automargin: true,
    exponentformat: "power", gridcolor: "#e8e8e8", zeroline: false, showline: true, linecolor: "#bbb",
  };
  const span = range[1] - range[0];
  if (log && span > 1) layout.dtick = span > 2 ? Math.ceil(span / 8) : "D2";
  if (log) layout.minorloglabels = "complete";
  if (counts) {
    const powers = [0, 1, 2, 3, 4, 5, 6, 7, 8].map((power) => 10 ** power);
    Object.assign(layout, {tickvals: [0.5, ...powers], ticktext: [0, ...powers].map(String)});
  }
  if (axis.ticks.length) Object.assign(layout, {tickvals: [...axis.ticks.keys()], ticktext: axis.ticks.map(asText)});
  const [bottom, top] = range.map((end) => (log ? 10 ** end : end));
  const share = (value) => ((log ? Math.log10(value) : value) - range[0]) / span;
  return {layout, place, share, clip: (value) => Math.min(Math.max(value, bottom), top)};
}

// Marker sizes that show one point in each stretch of a curve, however its points crowd.
function spacedSizes(x, y, across, up) {
  let last = null;
  return x.map((_, i) => {
    const here = [across.share(x[i]), up.share(y[i])];
    if (!here.every(Number.isFinite) || (last && Math.hypot(here[0] - last[0], here[1] - last[1]) < 0.2)) return 0;
    last = here;
    return 7;
  });
}

function tracesOf(line, key, chart, across, up) {
  const raw = line.y.map(asNumber), x = line.x.map(across.place);
  const y = raw.map((value) => (Number.isFinite(value) ? value : null));
  const traces = [], base = {type: "scatter", mode: "lines", hoverinfo: "skip"};
  if (line.low) {
    const kept = [...y.keys()].filter((i) => y[i] !== null);
    const [low, high] = [line.low, line.high].map((ends) => kept.map((i) => up.clip(asNumber(ends[i]))));
    const at = kept.map((i) => x[i]);
    traces.push(chart.bars
      ? {...base, x: at.flatMap((v) => [v, v, null]), y: low.flatMap((v, i) => [v, high[i], null]), line: {color: `${key.color}80`, width: 1}}
      : {...base, x: [...at, ...[...at].reverse()], y: [...low, ...high.reverse()], fill: "toself", fillcolor: `${key.color}20`, line: {width: 0}});
  }
  const sparse = ["curve", "steps"].includes(line.form);
  traces.push({
    ...base, x, y, name: asText(key.name), hoverinfo: "text",
    mode: {dots: "markers", plain: "lines", span: "lines"}[line.form] ?? "lines+markers",
    opacity: ["dots", "span"].includes(line.form) ? 0.5 : 1,
    line: {color: key.color, dash: DASHES[key.linestyle], width: line.form === "span" ? 6 : 2, shape: line.form === "steps" ? "hv" : "linear"},
    marker: {color: key.color, symbol: MARKERS[key.marker][0], size: sparse ? spacedSizes(x, y, across, up) : 7, opacity: 1, line: {width: 0}},
    hovertext: raw.map((value, i) => [
      key.name, `${chart.x.label}: ${chart.x.ticks[line.x[i]] ?? written(line.x[i])}`, `${chart.y.label}: ${written(value)}`,
    ].map(asText).join("<br>")),
  });
  return traces;
}

function draw(area, plot, chart, shown, linear, byCost) {
  const lines = chart.lines.filter((line) => shown[line.key]);
  const heights = [...lines.flatMap((line) => [...line.y, ...(line.low ?? []), ...(line.high ?? [])]), ...chart.guides.flatMap((guide) => guide.y)];
  const across = axisOf(chart.x, lines.flatMap((line) => line.x), linear, byCost), up = axisOf(chart.y, heights.map(asNumber), false);
  // The best method is drawn last, so that it lies on top.
  const traces = lines.reverse().flatMap((line) => tracesOf(line, plot.keys[line.key], chart, across, up));
  const ends = across.layout.range.map((end) => (across.layout.type === "log" ? 10 ** end : end));
  for (const guide of chart.guides) {
    const [x, y] = guide.x.length ? [guide.x, guide.y] : [ends, [guide.y[0], guide.y[0]]];
    traces.push({
      type: "scatter", x, y, mode: "lines+text", name: asText(guide.label), text: [asText(` ${guide.label}`)],
      textposition: guide.dotted ? "top right" : "bottom right", textfont: {color: "#555", size: 11}, cliponaxis: true,
      hoverinfo: "name+y",
      line: guide.x.length ? {color: "#0003", width: 7} : {color: "#666", width: 1.2, dash: guide.dotted ? "dot" : "dash"},
    });
  }
  const layout = {
    xaxis: across.layout, yaxis: up.layout, showlegend: false, hovermode: "closest", margin: {l: 55, r: 12, t: 8, b: 40},
    font: {family: "system-ui, sans-serif", size: 12}, dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
  };
  return Plotly.react(area, traces, layout, {responsive: true, displayModeBar: false, showTips: false});
}

// Buttons of which one is pressed.
function choice(labels, choose) {
  const buttons = labels.map((label, place) => element("button", {ariaPressed: String(!place), onclick() {
    for (const button of buttons) button.ariaPressed = String(button === this);
    choose(place);
  }}, label));
  return element("span", {}, ...buttons);
}

function mountChart(holder, plot) {
  const shown = plot.keys.map((_, place) => place < SHOWN_AT_FIRST), area = element("div", {className: "plot"});
  const byCost = ["convergence", "headline"].includes(holder.dataset.kind);
  let chart = plot.charts[0], linear = false;
  const keys = plot.keys.map((key, place) => element("button", {onclick() { shown[place] = !shown[place]; refresh(); }}));
  function refresh() {
    plot.keys.forEach((key, place) => {
      const line = chart.lines.find((own) => own.key === place);
      const mark = element("i", {style: `color: ${key.color}`, ariaHidden: "true"}, MARKERS[key.marker][1] + (key.linestyle === "-" ? "" : "╌"));
      keys[place].replaceChildren(mark, `${key.name} ${line ? line.remark : "(not measured)"}`.trim());
      keys[place].ariaPressed = String(shown[place] && Boolean(line));
    });
    return draw(area, plot, chart, shown, linear, byCost);
  }
  const controls = element("div", {className: "controls"});
  if (plot.charts.length > 1) {
    controls.append(choice(plot.charts.map((own) => (byCost ? own.x : own.y).label), (place) => { chart = plot.charts[place]; refresh(); }));
  }
  if (byCost) controls.append(choice(["log", "linear"], (place) => { linear = place === 1; refresh(); }));
  if (keys.length > SHOWN_AT_FIRST) {
    controls.append(choice([`best ${SHOWN_AT_FIRST}`, "all"], (all) => {
      shown.forEach((_, place) => { shown[place] = all === 1 || place < SHOWN_AT_FIRST; });
      refresh();
    }));
  }
  controls.append(element("button", {onclick: () => download("points.csv", pointsAsCsv(plot, chart))}, "points.csv"));
  area.ariaLabel = plot.title;
  holder.append(controls, area, element("div", {className: "keys"}, ...keys));
  return refresh();
}
