// Buttons that save each table and chart as it is shown.

function download(name, address) {
  html("a", {href: address, download: name}).click();
}

const saveText = (name, text, type) => download(name, URL.createObjectURL(new Blob([text], {type: `${type};charset=utf-8`})));
const wordsIn = element => element.textContent.trim().replace(/\s+/g, " ");

// Each is a heading and its cells. Those that only hold a chart are left out.
function columnsOf(table) {
  const columns = [...table.tHead.rows[0].cells].map((_, index) => [...table.rows].map(row => row.cells[index]));
  return columns.filter(([, ...cells]) => cells.some(wordsIn));
}

const linesOf = columns => (columns[0] ?? []).map((_, index) => columns.map(column => column[index]));

// A figure is saved with all its digits, and its spread, interval and mark get columns of their own.
function asCsv(table) {
  const columns = columnsOf(table).flatMap(([heading, ...cells]) => [
    [wordsIn(heading), ...cells.map(cell => cell.dataset.number && !wordsIn(cell).startsWith("(") ? Number(cell.dataset.number) : wordsIn(cell))],
    ...["sd", "interval", "mark"].filter(part => cells.some(cell => cell.dataset[part]?.trim()))
      .map(part => [`${wordsIn(heading)} ${part}`, ...cells.map(cell => cell.dataset[part]?.trim() ?? "")]),
  ]);
  // A spreadsheet would run text that starts like a formula.
  const field = value => typeof value === "number" ? value : `"${value.replace(/^(?=[-=+@].)/, "'").replaceAll('"', '""')}"`;
  return linesOf(columns).map(line => `${line.map(field).join(",")}\n`).join("");
}

function asLatex(table) {
  const escaped = character => LATEX[character] ?? `(U+${character.codePointAt(0).toString(16).toUpperCase().padStart(4, "0")})`;
  const text = cell => [...wordsIn(cell)].map(escaped).join(""), columns = columnsOf(table);
  const [header, ...rows] = linesOf(columns).map(line =>
    `${line.map(cell => cell.classList.contains("strong") ? `\\textbf{${text(cell)}}` : text(cell)).join(" & ")} \\\\`);
  const align = columns.map(([heading]) => heading.classList.contains("r") ? "r" : "l").join("");
  return [`\\begin{tabular}{${align}}`, "\\hline", header, "\\hline", ...rows, "\\hline", "\\end{tabular}\n"].join("\n");
}

// The page has a chart's title and key beside it. A file needs them within.
function asSvg(chart) {
  const copy = chart.cloneNode(true), {width, height} = chart.viewBox.baseVal;
  const key = [[chart.getAttribute("aria-label"), "#000"], ...JSON.parse(chart.dataset.key)], whole = height + 6 + 13 * key.length;
  filled(copy, {viewBox: `0 0 ${width} ${whole}`, width, height: whole, "font-family": "sans-serif", "font-size": 11},
    key.map(([text, fill], index) => svg("text", {x: 4, y: height + 13 * (index + 1), fill}, text)));
  return new XMLSerializer().serializeToString(copy);
}

function offerSaving() {
  for (const old of document.querySelectorAll(".save")) old.remove();
  const offer = (place, actions) => place.after(html("p", {class: "save"}, "Save as ", Object.entries(actions).map(([text, action]) => button(text, action))));
  for (const table of document.querySelectorAll(".scroll > table")) {
    const name = table.parentElement.id || "table";
    offer(table.parentElement, {
      CSV: () => saveText(`${name}.csv`, asCsv(table), "text/csv"),
      LaTeX: () => saveText(`${name}.tex`, asLatex(table), "application/x-tex"),
    });
  }
  for (const chart of document.querySelectorAll("svg[data-key]")) {
    offer(chart, {SVG: () => saveText(`${chart.closest("[id]").id}.svg`, asSvg(chart), "image/svg+xml")});
  }
  for (const image of document.images) offer(image, {SVG: () => download("plot.svg", image.src)});
}
