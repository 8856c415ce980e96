// Shows one view at a time, as the address's fragment says, and sorts tables.

const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const byId = (id) => document.getElementById(id);

const plots = (async () => {
  document.head.append(element("script", {}, await unpacked(byId("library").textContent).text()));
  return unpacked(byId("charts").textContent).json();
})();

const address = () => new URLSearchParams(location.hash.slice(1));
const fragment = (parts) => `#${new URLSearchParams(parts)}`.replaceAll("%3A", ":").replaceAll("%3D", "=");
const carried = {};  // the axis and the scale that were last chosen, which the next case keeps

// Writes a chart's setting into the address, without a step in the history.
function remember(name, value) {
  const parts = address();
  parts.set(name, value);
  if (name === "axis" || name === "scale") carried[name] = value;
  history.replaceState(null, "", fragment(parts));
}

async function drawVisibleCharts() {
  const loaded = await plots;
  for (const holder of all(".view.open .chart").filter((own) => own.offsetParent && !own.closest("details:not([open])"))) {
    if (!holder.refresh) mountChart(holder, loaded[holder.dataset.chart]);
    else holder.refresh().then((area) => area.offsetParent && Plotly.Plots.resize(area));
  }
}

// The view that the address names, and what to tell the reader if this report lacks it.
function viewAt(parts) {
  const views = all(".view"), [label, family, tab] = ["case", "family", "view"].map((name) => parts.get(name));
  if (label !== null) {
    const named = views.filter((own) => own.dataset.case === label);
    const same = named.find((own) => !parts.has("terms") || own.dataset.terms === parts.get("terms"));
    if (same) return [same, ""];
    if (named.length) return [named[0], "The link is to this case under another budget, source or machine, which this report does not hold."];
    return [views[0], `This report holds no case ${label}.`];
  }
  const found = views.find(({dataset}) => dataset.view === (tab ?? "leaderboard") && (family === null || dataset.family === family));
  const isKnown = found && (family !== null || tab !== null || !parts.size || [...parts.keys()].some((key) => key.startsWith("axis")));
  return isKnown ? [found, ""] : [views[0], "This report does not hold what the link names."];
}

const linkTo = ({dataset}) => fragment(dataset.case ? {case: dataset.case, terms: dataset.terms} : {family: dataset.family, view: dataset.view});

// The menu is filled again only for another family, so that it keeps its place under the arrow keys.
function listCases(family) {
  const menu = byId("case"), groups = new Map();
  if (menu.dataset.family === family) return;
  for (const view of all(".view[data-case]").filter((own) => own.dataset.family === family)) {
    const {group, heading} = view.dataset;
    if (!groups.has(group)) groups.set(group, element("optgroup", {label: group}));
    groups.get(group).append(new Option(heading, linkTo(view)));
  }
  menu.replaceChildren(new Option("all", fragment({family})), ...groups.values());
  menu.dataset.family = family;
}

function openView() {
  const parts = address(), [view, notice] = viewAt(parts), hadFocus = document.activeElement.closest(".view");
  for (const other of all(".view")) other.classList.toggle("open", other === view);
  byId("notice").textContent = notice;
  byId("family").value = view.dataset.family ?? byId("family").value;
  listCases(byId("family").value);
  byId("case").selectedIndex = 0;
  if (view.dataset.case) {
    byId("case").value = linkTo(view);
    for (const name of ["axis", "scale"]) if (parts.get(name) ?? carried[name]) remember(name, parts.get(name) ?? carried[name]);
  }
  scrollTo(0, 0);
  // The link that was followed is hidden now, so the keyboard goes on from the new view.
  if (hadFocus && hadFocus !== view) {
    const start = view.querySelector("[aria-current]") ?? Object.assign(view.querySelector("h2"), {tabIndex: -1});
    start.focus({preventScroll: true});
  }
  for (const row of all("[data-method]", view)) row.classList.toggle("picked", row.dataset.method === parts.get("method"));
  drawVisibleCharts().then(() => view.querySelector(".picked")?.scrollIntoView({block: "center"}));
}

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const key = (row) => {
    const cell = row.cells[heading.cellIndex];
    return "sort" in cell.dataset ? Number(cell.dataset.sort) : cell.textContent;
  };
  const rows = [...body.rows].map((row) => [key(row), row]);
  rows.sort(([a], [b]) => sign * (typeof a === "string" ? a.localeCompare(b, "en", {numeric: true}) : (a > b) - (a < b)));
  body.append(...rows.map(([, row]) => row));
}

for (const heading of all("table.sortable th")) heading.onclick = () => sortBy(heading);
for (const details of all("details")) details.ontoggle = () => details.querySelector(".chart") && drawVisibleCharts();
byId("case").onchange = ({target}) => { location.hash = target.value; };
byId("family").onchange = ({target}) => {
  const {family, view} = document.querySelector(".view.open").dataset;
  location.hash = fragment({family: target.value, view: (family && view) ?? "leaderboard"});
};
byId("filter")?.addEventListener("input", ({target}) => {
  const words = target.value.toLowerCase().split(" ");
  for (const row of all("#failures tbody tr")) row.hidden = !words.every((word) => row.textContent.toLowerCase().includes(word));
});
for (const button of all(".unfold")) {
  button.onclick = () => button.setAttribute("aria-expanded", button.parentNode.querySelector(".scores").classList.toggle("whole"));
}
for (const button of all("[data-packed]")) {
  button.onclick = async () => download(button.textContent, await unpacked(button.dataset.packed).blob());
}
// What gets the focus is scrolled to below the bar, whose height depends on the window's width.
const bar = document.querySelector("nav");
new ResizeObserver(() => document.documentElement.style.setProperty("--bar", `${bar.offsetHeight}px`)).observe(bar);
addEventListener("hashchange", openView);
openView();
