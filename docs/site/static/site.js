// A page that is opened as a file may not fetch others, as the excerpts under search results need.
if (location.protocol === "file:") DOCUMENTATION_OPTIONS.SHOW_SEARCH_SUMMARY = false;

// On a phone, site.css stacks the cells of a table of sentences, each under its column's name.
// A table of numbers keeps its columns, and scrolls.
for (const table of document.querySelectorAll("article table.docutils")) {
  const names = [...table.rows[0].cells];
  const cells = [...table.querySelectorAll("td")];
  if (names.length < 3 || table.querySelector("img")) continue;
  const wordy = cells.filter((cell) => cell.textContent.trim().length > 24);
  const hasFigures = table.querySelector(".text-right") || wordy.length < table.rows.length / 3;
  table.classList.add(hasFigures ? "figures" : "sentences");
  for (const cell of cells) {
    cell.dataset.column = names[cell.cellIndex].textContent.trim();
    cell.classList.toggle("blank", !cell.textContent.trim());
  }
}
