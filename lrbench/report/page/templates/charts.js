// Draws the charts that payload.py describes, with plotly.js.

const SHOWN_AT_FIRST = 8;
const DASHES = {"-": "solid", "--": "dash", "-.": "dashdot", ":": "dot"};
// Matplotlib's markers: plotly's name for each, and a character for the legend.
const MARKERS = {
  o: ["circle", "●"], s: ["square", "■"], D: ["diamond", "◆"], "^": ["triangle-up", "▲"],
  v: ["triangle-down", "▼"], P: ["cross", "✚"], X: ["x", "✖"], "<": ["triangle-left", "◄"],
  ">": ["triangle-right", "►"], "*": ["star", "★"], p: ["pentagon", "⬟"],
};
// What each form of line stands for, in a chart of single runs and the curves fitted to them.
const FITTED = {curve: "fit", dots: "single run", span: "interval of the 50% point"};
const isFitted = (chart) => chart.lines.some((line) => line.form === "dots");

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
    line.y[i], line.low?.[i], line.high?.[i], ...(isFitted(chart) ? [FITTED[line.form]] : []),
  ]));
  const header = ["method", chart.x.label, chart.y.label, "low", "high", ...(isFitted(chart) ? ["kind"] : [])].map(cell);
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
  const aside = line.form === "dots" ? 0.05 + 0.02 * (line.key % SHOWN_AT_FIRST) : 0;
  const y = raw.map((value) => (Number.isFinite(value) ? value + (value ? aside : -aside) : null));
  const height = (value) => (line.form === "dots"
    ? `single run: ${value} (${value ? "solved" : "not solved"})`
    : `${chart.y.label}: ${written(value)}${isFitted(chart) ? ` (${FITTED[line.form]})` : ""}`);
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
      key.name, `${chart.x.label}: ${chart.x.ticks[line.x[i]] ?? written(line.x[i])}`, height(value),
    ].map(asText).join("<br>")),
  });
  return traces;
}

// `zoom` holds the range that the reader has chosen for either axis.
function draw(area, plot, chart, shown, linear, byCost, zoom) {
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
  if (isFitted(chart)) layout.yaxis.tickvals = [0, 0.25, 0.5, 0.75, 1];
  for (const [name, range] of Object.entries(zoom)) Object.assign(layout[name], {range: [...range], dtick: undefined});
  return Plotly.react(area, traces, layout, {responsive: true, displayModeBar: false, showTips: false, doubleClick: false});
}

// Buttons of which one is pressed: that at the place which `current` gives.
function choice(labels, current, choose) {
  const buttons = labels.map((label, place) => element("button", {onclick: () => choose(place)}, label));
  const update = () => buttons.forEach((button, place) => button.setAttribute("aria-pressed", place === current()));
  return Object.assign(element("span", {}, ...buttons), {update});
}

// For each key, how it scales both axes, and by what share it moves x and y.
const ZOOM_KEYS = {
  "+": [0.7, 0, 0], "=": [0.7, 0, 0], "-": [1 / 0.7, 0, 0],
  ArrowLeft: [1, -0.2, 0], ArrowRight: [1, 0.2, 0], ArrowDown: [1, 0, -0.2], ArrowUp: [1, 0, 0.2],
};

function zoomedByKey(layout, [factor, ...moves]) {
  return Object.fromEntries(["xaxis", "yaxis"].map((name, place) => {
    const [low, high] = layout[name].range, span = high - low, middle = low + span * (0.5 + moves[place]);
    return [name, [middle - factor * span / 2, middle + factor * span / 2]];
  }));
}

// The chosen axes are kept in the page's address, so `holder.refresh` reads them from there.
async function mountChart(holder, plot) {
  const shown = plot.keys.map((_, place) => place < SHOWN_AT_FIRST);
  const area = element("div", {className: "plot", tabIndex: 0, role: "group"});
  const byCost = holder.dataset.kind === "convergence", setting = byCost ? "axis" : `axis of ${plot.title}`;
  const labels = plot.charts.map((own) => (byCost ? own.x : own.y).label);
  const chosen = () => Math.max(labels.indexOf(address().get(setting)), 0);
  const linear = () => byCost && address().get("scale") === "linear";
  const keys = plot.keys.map((key, place) => element("button", {onclick() { shown[place] = !shown[place]; refresh(); }}));
  const choices = [];
  let zoom = {}, axes = "", listsAll = false;
  function refresh() {
    const chart = plot.charts[chosen()];
    if (axes !== `${chosen()} ${linear()}`) [zoom, axes] = [{}, `${chosen()} ${linear()}`];
    plot.keys.forEach((key, place) => {
      const line = chart.lines.find((own) => own.key === place);
      const mark = element("i", {style: `color: ${key.color}`, ariaHidden: "true"}, MARKERS[key.marker][1] + (key.linestyle === "-" ? "" : "╌"));
      keys[place].replaceChildren(mark, `${key.name} ${line ? line.remark : "(not measured)"}`.trim());
      keys[place].setAttribute("aria-pressed", shown[place] && Boolean(line));
    });
    for (const own of choices) own.update();
    return draw(area, plot, chart, shown, linear(), byCost, zoom);
  }
  const keep = (name, values) => (place) => { remember(name, values[place]); refresh(); };
  if (labels.length > 1) choices.push(choice(labels, chosen, keep(setting, labels)));
  if (byCost) choices.push(choice(["log", "linear"], () => Number(linear()), keep("scale", ["log", "linear"])));
  if (keys.length > SHOWN_AT_FIRST) {
    choices.push(choice([`best ${SHOWN_AT_FIRST}`, `all ${keys.length}`], () => Number(listsAll), (place) => {
      listsAll = place === 1;
      shown.forEach((_, own) => { shown[own] = listsAll || own < SHOWN_AT_FIRST; });
      refresh();
    }));
  }
  const points = element("button", {onclick: () => download("points.csv", pointsAsCsv(plot, plot.charts[chosen()]))}, "points.csv");
  area.setAttribute("aria-label", `${plot.title}. + and - zoom, the arrows move, and 0 shows it all.`);
  area.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || !(event.key in ZOOM_KEYS || event.key === "0")) return;
    event.preventDefault();
    zoom = event.key === "0" ? {} : zoomedByKey(area.layout, ZOOM_KEYS[event.key]);
    refresh();
  };
  holder.refresh = refresh;
  holder.append(element("div", {className: "controls"}, ...choices, points), area, element("div", {className: "keys"}, ...keys));
  await refresh();
  area.on("plotly_doubleclick", () => { zoom = {}; refresh(); });
  area.on("plotly_relayout", (changes) => {
    for (const name of ["xaxis", "yaxis"]) {
      if (Object.keys(changes).some((key) => key.startsWith(`${name}.range`))) zoom[name] = [...area.layout[name].range];
    }
  });
}
