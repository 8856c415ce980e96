// Shows one view at a time, as the address's fragment says, and sorts tables.

const all = (selector, within = document) => [...within.querySelectorAll(selector)];
const byId = (id) => document.getElementById(id);

const plots = (async () => {
  document.head.append(element("script", {}, await unpacked(byId("library").textContent).text()));
  return unpacked(byId("charts").textContent).json();
})();

async function drawVisibleCharts() {
  const loaded = await plots;
  for (const holder of all(".view.open .chart").filter((own) => own.offsetParent)) {
    if (holder.firstChild) Plotly.Plots.resize(holder.querySelector(".plot"));
    else mountChart(holder, loaded[holder.dataset.chart]);
  }
}

function listCases(view) {
  const family = view.dataset.family, groups = new Map();
  const cases = all(".view[data-group]").filter((own) => !family || own.dataset.family === family);
  for (const {id, dataset: {group, heading}} of cases) {
    const alone = cases.filter((other) => other.dataset.group === group).length === 1;
    if (!groups.has(group)) groups.set(group, alone ? new DocumentFragment() : element("optgroup", {label: group}));
    groups.get(group).append(new Option(heading || group, id));
  }
  byId("family").value = family ? `family-${family}` : "advice";
  byId("case").replaceChildren(new Option("all", byId("family").value), ...groups.values());
  if (cases.includes(view)) byId("case").value = view.id;
}

function openView() {
  const view = all(".view").find((own) => `#${own.id}` === location.hash) ?? byId("advice");
  for (const other of all(".view")) other.classList.toggle("open", other === view);
  listCases(view);
  scrollTo(0, 0);
  drawVisibleCharts();
}

function showHeadline(headline) {
  for (const other of all(".headline")) {
    other.hidden = other !== headline;
    other.previousElementSibling.classList.toggle("chosen", other === headline);
    other.previousElementSibling.querySelector("button")?.setAttribute("aria-pressed", other === headline);
  }
  drawVisibleCharts();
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
for (const select of all("nav select")) select.onchange = () => { location.hash = select.value; };
for (const button of all(".row button")) button.onclick = () => showHeadline(button.closest(".row").nextElementSibling);
for (const button of all("[data-packed]")) {
  button.onclick = async () => download(button.textContent, await unpacked(button.dataset.packed).blob());
}
addEventListener("hashchange", openView);
openView();
showHeadline(document.querySelector(".headline"));
