// Adds the controls. Everything that they show or hide is in the page already.
"use strict";

const byId = (id) => document.getElementById(id);

function setUpTheme() {
  const root = document.documentElement;
  const system = matchMedia("(prefers-color-scheme: dark)");
  const button = byId("theme");
  const isDark = () => (root.dataset.theme ? root.dataset.theme === "dark" : system.matches);
  const relabel = () => (button.textContent = isDark() ? "Light theme" : "Dark theme");
  button.addEventListener("click", () => {
    root.dataset.theme = isDark() ? "light" : "dark";
    relabel();
  });
  system.addEventListener("change", relabel);
  relabel();
  button.hidden = false;
}

function addOptions(findings, field) {
  const counts = new Map();
  for (const { dataset } of findings) {
    counts.set(dataset[field], (counts.get(dataset[field]) ?? 0) + 1);
  }
  for (const [value, count] of counts) {
    byId(field).add(new Option(`${value} (${count})`, value));
  }
}

// Quoted source is not searched: its neighbouring lines name what the finding is not about.
const searchTexts = new Map();
function searchText(finding) {
  if (!searchTexts.has(finding)) {
    const parts = finding.querySelectorAll("h3, .facts, h4, .loop, .stack > p, .frame, .remark, .id");
    searchTexts.set(finding, Array.from(parts, (part) => part.textContent).join("\n").toLowerCase());
  }
  return searchTexts.get(finding);
}

function applyFilters(findings) {
  const words = byId("words").value.toLowerCase().split(/\s+/).filter(Boolean);
  const chosen = (finding, field) => ["", finding.dataset[field]].includes(byId(field).value);
  for (const finding of findings) {
    finding.hidden = !(
      chosen(finding, "severity") &&
      chosen(finding, "kind") &&
      words.every((word) => searchText(finding).includes(word))
    );
  }
  const shown = findings.filter((finding) => !finding.hidden).length;
  byId("shown").textContent = `${shown} of ${findings.length}`;
  byId("none").hidden = shown > 0;
}

function setUpFilters(findings) {
  addOptions(findings, "severity");
  addOptions(findings, "kind");
  byId("filters").addEventListener("input", () => applyFilters(findings));
  document.addEventListener("keydown", (event) => {
    if (event.key === "/" && event.target !== byId("words") && !event.ctrlKey && !event.metaKey) {
      event.preventDefault();
      byId("words").focus();
    }
  });
  applyFilters(findings);
  byId("filters").hidden = false;
}

function setUpFolding(findings) {
  const button = byId("fold");
  const anyOpen = () => findings.some((finding) => finding.open);
  const relabel = () => (button.textContent = anyOpen() ? "Close all" : "Open all");
  button.addEventListener("click", () => {
    const open = !anyOpen();
    for (const finding of findings) finding.open = open;
    relabel();
  });
  byId("findings").addEventListener("toggle", relabel, true);
  relabel();
}

function openLinkedFinding() {
  const target = byId(location.hash.slice(1));
  if (target?.matches(".finding")) {
    target.open = true;
    target.hidden = false;
  }
}

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const value = (row) => Number(row.cells[heading.cellIndex].dataset.value);
  body.append(...Array.from(body.rows).sort((a, b) => value(b) - value(a)));
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", "descending");
}

function setUpSorting() {
  const headings = document.querySelectorAll("#profile th.figure");
  for (const heading of headings) {
    const button = document.createElement("button");
    button.append(...heading.childNodes);
    button.addEventListener("click", () => sortBy(heading));
    heading.append(button);
  }
  headings[0]?.setAttribute("aria-sort", "descending");
}

const allFindings = Array.from(document.querySelectorAll(".finding"));
setUpTheme();
setUpSorting();
if (allFindings.length > 0) {
  setUpFilters(allFindings);
  setUpFolding(allFindings);
  addEventListener("hashchange", openLinkedFinding);
  if (location.hash) openLinkedFinding();
}
