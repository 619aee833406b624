// Building the page. Text only ever goes in as text, so no name can be taken for markup.

const byId = id => document.getElementById(id);

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value !== null && value !== undefined) element.setAttribute(name, value);
  }
  for (const child of children.flat()) element.append(child);
  return element;
}

const html = (tag, attributes = {}, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  filled(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function button(text, action, attributes = {}) {
  const element = html("button", {type: "button", ...attributes}, text);
  element.addEventListener("click", action);
  return element;
}

// A long name breaks at its brackets and signs, and not within a word.
const breakable = name => name.split(/(?=[[+])|(?<=[=,])/).flatMap(piece => [piece, html("wbr")]);

// A column is a title, its classes, and a function from a row to its cell's content and the number that it sorts by.
function table(columns, rows) {
  const heading = ([title, kind]) => html("th", {class: kind, scope: "col"}, title && html("button", {type: "button"}, title));
  const cell = (row, index) => ([, kind, give]) => {
    const [content, number, attributes] = give(row, index);
    return html("td", {"data-number": number, ...attributes, class: `${kind} ${attributes?.class ?? ""}`}, content);
  };
  const lines = rows.map((row, index) => html("tr", {}, columns.map(cell(row, index))));
  return html("table", {}, html("thead", {}, html("tr", {}, columns.map(heading))), html("tbody", {}, lines));
}

// As reports/table.py writes them.
function figure(value, like = value) {
  const size = Math.abs(like);
  if (size && !(size >= 1e-4 && size < 1e6)) return value.toExponential(2);
  return value.toFixed(!size || (size >= 0.01 && size < 10) ? 3 : Math.max(0, 2 - Math.floor(Math.log10(size))));
}

const times = ratio => ratio < 100 ? ratio.toFixed(2) : figure(ratio);
const counted = (number, noun) => `${number} ${noun}${number === 1 ? "" : "s"}`;

function percent(fraction) {
  if (!(Math.abs(fraction) < 1e4)) return "huge";
  return `${fraction < 0 ? "" : "+"}${(100 * fraction).toFixed(Math.abs(fraction) < 10 ? 1 : 0)}%`;
}
