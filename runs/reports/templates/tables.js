for (const heading of document.querySelectorAll(".sortable th")) {
  heading.addEventListener("click", () => {
    const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
    for (const other of heading.parentNode.children) other.removeAttribute("aria-sort");
    heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
    const body = heading.closest("table").tBodies[0];
    const value = (row) => row.cells[heading.cellIndex].dataset.value;
    const order = (a, b) => isNaN(a - b) ? a.localeCompare(b, "en", { numeric: true }) : a - b;
    body.append(...[...body.rows].sort((a, b) => sign * order(value(a), value(b))));
  });
}
