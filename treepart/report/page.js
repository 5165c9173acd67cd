// Sorts the table by the column whose heading is clicked. Ranges sort by upper, then lower bound.
const body = document.querySelector("tbody");
const headings = [...document.querySelectorAll("thead th")];
const rows = [...body.rows];

function keyOf(row, column) {
  const cell = row.cells[column];
  if (!cell || cell.colSpan > 1) return "";
  return cell.dataset.key ?? cell.textContent;
}

function sortBy(heading, column) {
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  headings.forEach((other) => other.removeAttribute("aria-sort"));
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  const compare = (a, b) => !a - !b || sign * a.localeCompare(b, "en", { numeric: true });
  body.append(...[...rows].sort((a, b) => compare(keyOf(a, column), keyOf(b, column))));
}

headings.forEach((heading, column) => heading.addEventListener("click", () => sortBy(heading, column)));
