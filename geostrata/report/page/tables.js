// Sorting, and the list of findings. Text only ever goes in as text, never as markup.
const collator = new Intl.Collator(lang, { numeric: true });
const PAGE_ROWS = 300;

// Unknown values go last, whichever the direction.
function compare(a, b, sign) {
  if (a === "" || b === "") return (a === "") - (b === "");
  return sign * (typeof a === "number" ? a - b : collator.compare(a, b));
}

function onSort(table, sort) {
  const headers = [...table.tHead.rows[0].cells];
  headers.forEach((header, column) => header.addEventListener("click", () => {
    const sign = header.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    headers.forEach((other) => other.removeAttribute("aria-sort"));
    header.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    sort(column, sign);
  }));
  table.tHead.addEventListener("keydown", (event) => event.key === "Enter" && event.target.click());
}

for (const table of root.querySelectorAll("table.sortable")) {
  onSort(table, (column, sign) => {
    const value = ({ dataset: { v }, textContent }) => (v ? Number(v) : v ?? textContent);
    const rows = [...table.tBodies[0].rows].map((row) => [value(row.cells[column]), row]);
    table.tBodies[0].append(...rows.sort(([a], [b]) => compare(a, b, sign)).map(([, row]) => row));
  });
}

function listFindings(table) {
  const keys = ["severity", "survey", "stratum", "transect", "title"];
  const isUnused = keys.map((key) => findings.every((f) => f[key] === "" || f[key] === "all"));
  const rowOf = new Map();
  let order = [...findings], nShown = PAGE_ROWS;
  const add = (parent, tag, textContent) =>
    Object.assign(parent.appendChild(document.createElement(tag)), { textContent });

  function mark(finding) {
    table.querySelector(".chosen")?.classList.remove("chosen");
    rowOf.get(finding).classList.add("chosen");
  }

  function makeRow(finding) {
    const row = Object.assign(document.createElement("tr"), { tabIndex: 0 });
    row.className = `severity-${finding.severity}`;
    [data.severities[finding.severity], finding.survey, finding.stratum, finding.transect, ""]
      .forEach((text, column) => { add(row, "td", text).hidden = isUnused[column]; });
    add(row.lastChild, "strong", `${finding.title}. `);
    row.lastChild.append(finding.message);
    const rows = finding.rows ? ` · ${data.words.rows} ${finding.rows}` : "";
    add(row.lastChild, "span", finding.name + rows).className = "small";
    row.addEventListener("click", () => { mark(finding); goTo(finding); });
    row.addEventListener("keydown", (event) => event.key === "Enter" && row.click());
    return rowOf.set(finding, row).get(finding);
  }

  // A long list is shown a page at a time, so that it stays quick. The map shows it all.
  function fill() {
    const wanted = part("filter").value.toLowerCase();
    const text = (f) => [data.severities[f.severity], ...Object.values(f).slice(1, 4), f.name, f.title];
    const kept = order.filter((f) => text(f).join(" ").toLowerCase().includes(wanted));
    table.tBodies[0].replaceChildren();
    kept.slice(0, nShown).forEach((f) => table.tBodies[0].append(rowOf.get(f) || makeRow(f)));
    part("more").hidden = kept.length <= nShown;
    part("more").textContent = `${data.words.more} (${(kept.length - nShown).toLocaleString(lang)})`;
  }

  [...table.tHead.rows[0].cells].forEach((cell, column) => { cell.hidden = isUnused[column]; });
  onSort(table, (column, sign) => {
    order.sort((a, b) => compare(a[keys[column]], b[keys[column]], sign));
    fill();
  });
  part("filter").addEventListener("input", fill);
  part("more").addEventListener("click", () => { nShown += PAGE_ROWS; fill(); });
  canvas.addEventListener("finding", ({ detail: finding }) => {
    if (!rowOf.get(finding)?.isConnected) table.tBodies[0].prepend(makeRow(finding));
    mark(finding);
    const box = table.parentElement;
    box.scrollTop = rowOf.get(finding).offsetTop - table.tHead.offsetHeight;
  });
  fill();
}
if (part("findings")) listFindings(part("findings"));
