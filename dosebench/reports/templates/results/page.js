// The filters, and what is drawn again when one of them changes.

const originOf = dataset => dataset.origin || "unknown";
const settingOf = method => method.tuned ? "tuned" : "default";
const ticked = id => new Set([...byId(id).querySelectorAll("input:checked")].map(box => box.value));

// Each choice is a value and its text. A filter with one choice would do nothing, and is hidden.
function addCheckboxes(id, choices) {
  const group = byId(id), boxes = choices.map(([value]) => html("input", {type: "checkbox", checked: "", value}));
  for (const [text, checked] of choices.length > 3 ? [["all", true], ["none", false]] : []) {
    const button = group.appendChild(html("button", {type: "button"}, text));
    button.addEventListener("click", () => {
      for (const box of boxes) box.checked = checked;
      draw();
    });
  }
  filled(group, {}, choices.map(([, text], index) => html("label", {}, boxes[index], " ", text)));
  (group.closest("details") ?? group).hidden = choices.length < 2;
}

// It keeps what the reader chose, while that is on offer.
function offer(id, choices, fallback) {
  const select = byId(id), kept = "chosen" in select.dataset && choices.some(([value]) => String(value) === select.value);
  const value = kept ? select.value : fallback;
  select.replaceChildren(...choices.map(([own, text]) => html("option", {value: own}, text)));
  select.value = value;
  return Number(value);
}

function descriptions(items, kind) {
  return items.map((item, index) => html("div", {id: `${kind}-${index}`},
    html("dt", {}, item.name, item.origin ? html("span", {class: "note"}, ` ${item.origin}`) : ""),
    html("dd", {}, item.summary || "The results have no description of it.", item.citation && html("i", {}, ` ${item.citation}.`))));
}

function draw() {
  const metric = Number(byId("metric").value), {title, meaning, sign} = DATA.metrics[metric];
  const [origins, settings, ownDatasets, ownMethods] = ["origins", "settings", "datasets", "methods"].map(ticked);
  const methods = new Set([...ownMethods].map(Number).filter(method => settings.has(settingOf(DATA.methods[method]))));
  const datasets = DATA.datasets.filter((dataset, index) => ownDatasets.has(String(index)) && origins.has(originOf(dataset)));
  const boards = datasets.map(dataset => boardOf(dataset, methods, metric)).filter(board => board.rows.length);
  const standings = standingsOf(boards, sign);
  const inOrder = [...new Set([...standings, ...boards.flatMap(board => board.rows)].map(row => row.method))];
  const direction = {1: "lower is better", 0: "neither lower nor higher is better", "-1": "higher is better"}[sign];
  byId("meaning").textContent = `The score is ${title}${meaning ? `, ${meaning}` : ""}, and ${direction}.`;
  byId("ranking-title").textContent = `Ranking ${boards.length === 1 ? `on ${boards[0].dataset.name}` : `over ${counted(boards.length, "data set")}`}`;
  byId("ranking").replaceChildren(standings.length ? rankingTable(standings, boards) : "There is nothing to rank with these filters.");
  byId("matrix").replaceChildren(matrixTable(inOrder, boards, sign));
  drawCost(standings, title);
  const choices = inOrder.map(method => [method, nameOf(method)]);
  const pair = [offer("first", choices, inOrder[0]), offer("second", choices, inOrder[1] ?? inOrder[0])];
  drawDuel(boards, pair, title, sign);
  const places = boards.map(board => DATA.datasets.indexOf(board.dataset));
  const shown = offer("dataset", places.map(place => [place, DATA.datasets[place].name]), places[0]);
  drawDataset(boards[places.indexOf(shown)], methods, metric, pair);
}

function drawCost(standings, title) {
  const byError = standings.every(standing => standing.relative);
  const points = standings.flatMap((standing, index) => standing.everywhere && standing.seconds ? [{
    seconds: standing.withTuning, value: byError ? standing.relative : standing.meanRank, place: index + 1, name: nameOf(standing.method),
  }] : []);
  const left = standings.filter(standing => !(standing.everywhere && standing.seconds)).map(standing => nameOf(standing.method));
  const width = Math.min(byId("cost").clientWidth, 900);
  byId("cost").replaceChildren(...points.length > 1 ? costChart(points, byError ? `${title}, to best` : "mean rank", width) : ["This needs two methods."]);
  byId("cost-note").textContent = left.length ? `Left out, for lack of a time or of a rank on some data set: ${left.join(", ")}.` : "";
}

function drawDuel(boards, pair, title, sign) {
  const duels = boards.flatMap(board => {
    const rows = pair.map(method => board.rows.find(row => row.method === method));
    const change = pair[0] !== pair[1] && rows.every(Boolean) && changeBetween(...rows);
    return change ? [{name: board.dataset.name, change}] : [];
  });
  const overall = overallChange(duels.map(duel => duel.change));
  byId("duel").replaceChildren(duels.length ? duelTable([...overall ? [{name: "all of them", change: overall}] : [], ...duels], sign) : "");
  if (!duels.length) {
    byId("verdict").textContent = "Choose two methods that have scores on the same data set.";
    return;
  }
  const [wins, losses] = [1, -1].map(side => duels.filter(duel => sideOf(duel.change, sign) === side).length);
  const [first, second] = pair.map(nameOf);
  const size = overall ? ` Over all of them, its ${title} is ${percent(Math.abs(overall.value)).slice(1)} ${overall.value < 0 ? "lower" : "higher"}.` : "";
  byId("verdict").textContent = `${first} is clearly better than ${second} on ${wins} of ${counted(duels.length, "data set")}, and clearly worse on ${losses}.${size}`;
}

function drawDataset(board, methods, metric, pair) {
  for (const id of ["about", "board", "key", "curves", "learning"]) byId(id).replaceChildren();
  if (!board) return;
  const {dataset} = board, colours = [BLUE, ORANGE];
  const others = DATA.metrics.flatMap((other, index) => other.shown && index !== metric ? [[boardOf(dataset, methods, index), other.title]] : []);
  byId("about").append(`${dataset.summary} ${counted(board.replicates, "replicate")}.`);
  byId("board").append(boardTable(board, metric, others));
  byId("key").append(html("b", {}, "━ truth "), ...pair.map((method, side) => html("b", {class: side ? "second" : "first"}, ` ━ ${nameOf(method)} `)));
  const cells = pair.map(method => dataset.cells.find(cell => cell.method === method));
  const truth = dataset.truth ?? {curves: []};
  truth.curves.forEach((units, type) => units.forEach((curve, unit) => {
    const estimates = cells.map((cell, side) => ({xs: truth.doses, ys: cell?.curves?.[type]?.[unit], colour: colours[side]}));
    const lines = [{xs: truth.doses, ys: curve, colour: "#000", width: 2.5}, ...estimates.filter(line => line.ys?.length === curve.length)];
    const title = (unit ? `test unit ${unit}` : "the average unit") + (truth.curves.length > 1 ? `, treatment ${type}` : "");
    byId("curves").append(lineChart(title, lines, {xEnds: [0, 1], labels: truth.labels, axisTitle: truth.title, histogram: truth.histogram[type]}));
  }));
  cells.forEach((cell, side) => {
    if (!cell?.learning.length) return;
    const colour = colours[side], xEnds = extent(cell.learning.flatMap(([epochs]) => epochs));
    const lines = cell.learning.flatMap(([xs, training, validation]) => [{xs, ys: training, colour, dash: "4 3"}, {xs, ys: validation, colour}]);
    byId("learning").append(lineChart(nameOf(cell.method), lines, {xEnds, labels: xEnds, axisTitle: "epoch", logarithmic: true}));
  });
  for (const id of ["curves", "learning"]) if (!byId(id).children.length) byId(id).append("These results have none for the two.");
}

function start() {
  const present = (names, found) => names.filter(name => found.includes(name)).map(name => [name, name]);
  addCheckboxes("origins", present(["measured", "mechanistic", "invented", "unknown"], DATA.datasets.map(originOf)));
  addCheckboxes("settings", present(["default", "tuned"], DATA.methods.map(settingOf)));
  addCheckboxes("datasets", DATA.datasets.map((dataset, index) => [index, dataset.name]));
  addCheckboxes("methods", DATA.methods.map((method, index) => [index, method.name]));
  offer("metric", DATA.metrics.map((metric, index) => [index, metric.title]), Math.max(0, DATA.metrics.findIndex(metric => metric.sign)));
  filled(byId("method-list"), {}, descriptions(DATA.methods, "method"));
  filled(byId("dataset-list"), {}, descriptions(DATA.datasets, "dataset"));
  document.addEventListener("change", event => {
    event.target.dataset.chosen = "";
    draw();
  });
  let width = innerWidth;
  addEventListener("resize", () => {
    if (innerWidth !== width) draw();
    width = innerWidth;
  });
  draw();
}

if (DATA.metrics.length) start(); else byId("ranking").append("There are no scores in these results.");
