"use strict";
// Sorting, searching and paging. It moves rows and sets text only, so a name can never become markup.
const PAGE = 20;
// By section: what marks a query in a row, and gives 2 for a whole name, 1 for a part, 0 for none.
const searches = new Map();
const collator = new Intl.Collator("en", { numeric: true });

// A number, a text, or null for a cell with no value.
function sortKey(cell) {
  if (!cell || cell.dataset.n === "") return null;
  if (cell.dataset.n !== undefined) return Number(cell.dataset.n);
  return (cell.querySelector("bdi") || cell).textContent;
}

function compare(first, second, direction) {
  if (first === null || second === null) return (first === null) - (second === null);
  return direction * (typeof first === "number" ? first - second : collator.compare(first, second));
}

function enliven(section) {
  const body = section.querySelector("tbody");
  const headings = [...section.querySelectorAll("thead th")];
  const input = section.querySelector("input");
  const pager = section.querySelector(".pager");
  const original = [...body.rows];
  let sorted = original;
  let limit = pager ? Number(section.dataset.page ?? PAGE) : Infinity;

  function show() {
    const query = input ? input.value.trim().toLowerCase() : "";
    const matches = new Map(sorted.map((row) => [row, input ? searches.get(section)(row, query) : 0]));
    // Rows with the whole name come first: node 7 must not drown among 17, 70 and 71.
    const kept = query ? [2, 1].flatMap((match) => sorted.filter((row) => matches.get(row) === match)) : sorted;
    body.replaceChildren(...kept.slice(0, limit));
    if (!pager) return;
    const count = `${body.rows.length.toLocaleString("en")} of ${kept.length.toLocaleString("en")}`;
    pager.firstElementChild.textContent = kept.length ? count + (query ? " found" : "") : input.dataset.nothing;
    pager.lastElementChild.hidden = kept.length <= limit;
  }

  function sortBy(heading, column) {
    const before = heading.getAttribute("aria-sort");
    const ascending = before ? before === "descending" : heading.classList.contains("text");
    for (const other of headings) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", ascending ? "ascending" : "descending");
    const keys = new Map(original.map((row) => [row, sortKey(row.cells[column])]));
    sorted = [...original].sort((a, b) => compare(keys.get(a), keys.get(b), ascending ? 1 : -1));
    show();
  }

  headings.forEach((heading, column) => heading.addEventListener("click", () => sortBy(heading, column)));
  input?.addEventListener("input", show);
  pager?.lastElementChild.addEventListener("click", () => {
    limit *= 5;
    show();
  });
  show();
}

// After the other scripts, which bring their searches.
document.addEventListener("DOMContentLoaded", () => document.querySelectorAll(".listing").forEach(enliven));
