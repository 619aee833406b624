// Drawing the page for the current view.

const DATASETS_ACROSS_PAPER = 8;
const paragraphs = texts => texts.filter(Boolean).map(text => html("p", {class: "note"}, text));

function descriptions(items, kind) {
  return items.map((item, index) => html("div", {id: `${kind}-${index}`},
    html("dt", {}, item.name, item.origin ? html("span", {class: "note"}, ` ${item.origin}`) : ""),
    html("dd", {}, item.summary || "The results have no description of it.", item.citation && html("i", {}, ` ${item.citation}.`))));
}

function draw() {
  const view = currentView(), {title, meaning, sign, ideal} = DATA.metrics[view.metric];
  const boards = [...view.datasets].map(place => boardOf(DATA.datasets[place], view.methods, view.metric)).filter(board => board.rows.length);
  const overview = overviewOf(boards), {standings} = overview;
  const methods = [...new Set([...standings, ...boards.flatMap(board => board.rows)].map(row => row.method))];
  const direction = {1: "lower is better", 0: "neither lower nor higher is better", "-1": "higher is better"}[sign];
  setCheckboxes(view);
  offer("metric", DATA.metrics, [...DATA.metrics.keys()], view.metric);
  byId("meaning").textContent = `The score is ${title}${meaning ? `, ${meaning}` : ""}, and ${ideal === null ? direction : `the nearest to ${ideal} is best`}.`;
  byId("command").textContent = boards.length ? commandOf(view) : "Choose a method and a data set.";
  drawRanking(overview, title);
  drawMatrix(methods, boards);
  drawCost(overview, title);
  const first = offer("first", DATA.methods, methods, view.first);
  const pair = [first, offer("second", DATA.methods, methods, view.second, methods.find(method => method !== first))];
  drawDuel(boards, pair, title, sign);
  const places = boards.map(board => DATA.datasets.indexOf(board.dataset));
  drawDataset(boards[places.indexOf(offer("dataset", DATA.datasets, places, view.dataset))], view, pair);
  sortTables(view);
  offerSaving();
  document.body.dataset.view = address();
}

// To follow "is", as in reports/overview.py.
function inWords(change, reference) {
  if (change.same) return `the same as that of ${reference}`;
  const size = value => percent(Math.abs(value)).replace("+", ""), directed = value => `${size(value)} ${value > 0 ? "higher" : "lower"}`;
  const ends = change.side ? change.interval.toSorted((a, b) => Math.abs(a) - Math.abs(b)).map(size) : change.interval?.map(directed);
  return `${directed(change.value)} than that of ${reference}${ends ? ` (95% interval ${ends.join(" to ")})` : ""}`;
}

function leadSentences(overview, title) {
  const lead = leadOf(overview);
  if (!lead) return ["Fewer than two methods have a rank on the same data sets, so none leads."];
  const [first, second, unbeaten] = [lead.first, lead.second, lead.unbeaten].map(standing => standing && nameOf(standing.method));
  return [
    html("b", {}, unbeaten ? `${first} comes first, with no clear lead.` : `${first} leads clearly.`),
    lead.change ? ` Its ${title} is ${inWords(lead.change, second)}.` : "",
    unbeaten ? ` It cannot be told from ${unbeaten}.` : "",
  ];
}

function drawRanking(overview, title) {
  const {boards, standings, complete, leftOut, trials} = overview, names = some => some.map(board => board.dataset.name).join(", ");
  const noisy = [...boards, ...leftOut, ...trials].filter(board => board.dataset.isTrial);
  byId("lead").replaceChildren(...leadSentences(overview, title));
  byId("ranking-title").textContent = `Ranking ${boards.length === 1 ? `on ${names(boards)}` : `over ${counted(boards.length, "data set")}`}`;
  byId("ranking").replaceChildren(standings.length ? rankingTable(overview) : "There is nothing to rank with these filters.");
  byId("ranking-notes").replaceChildren(...paragraphs([
    !overview.hasRatios && "These scores allow no ratio, such as to a best of 0, so the mean rank gives the order.",
    leftOut.length && `Methods are compared on the data sets that all have scores on, which leaves out ${names(leftOut)}.`,
    noisy.length && `On ${names(noisy)}, ${DATA.noiseNote}`,
    trials.length && `A trial's scores are never averaged with others', which leaves out ${names(trials)}.`,
    boards.some(board => board.cut) && `Rows are cut to the replicates that all share, on ${names(boards.filter(board => board.cut))}.`,
    complete.length < standings.length && "A method that lacks a score counts as last there in its mean rank, and comes after the others.",
    ...standings.some(isTuned) ? DATA.tuningNotes : [],
  ]));
}

// Paper cannot scroll, so it gets the matrix in parts.
function drawMatrix(methods, boards) {
  byId("matrix").replaceChildren(matrixTable(methods, boards));
  const starts = [...boards.keys()].filter(index => index % DATASETS_ACROSS_PAPER === 0);
  byId("printed-matrix").replaceChildren(...starts.map(start => matrixTable(methods, boards.slice(start, start + DATASETS_ACROSS_PAPER))));
}

function drawCost({standings, complete, hasRatios}, title) {
  const timed = complete.filter(standing => standing.seconds), points = timed.map(standing => ({
    seconds: standing.withTuning, value: hasRatios ? standing.relative : standing.meanRank, place: standings.indexOf(standing) + 1, name: nameOf(standing.method),
  }));
  const left = standings.filter(standing => !timed.includes(standing)).map(standing => nameOf(standing.method));
  const width = Math.min(byId("cost").clientWidth, 900);
  byId("cost").replaceChildren(...points.length > 1 ? costChart(points, hasRatios ? `${title}, to best` : "mean rank", width) : ["This needs two methods."]);
  byId("cost-note").textContent = left.length ? `Left out, for lack of a time or of a rank on some data set: ${left.join(", ")}.` : "";
}

function drawDuel(boards, methods, title, sign) {
  const rowsOn = board => methods.map(method => board.ranked.find(row => row.method === method));
  const shared = boards.filter(board => methods[0] !== methods[1] && rowsOn(board).every(Boolean)), pairs = shared.map(rowsOn);
  byId("duel").replaceChildren();
  byId("verdict").textContent = "Choose two methods that have a rank on the same data set.";
  if (!pairs.length) return;
  const averaged = alike(shared).map(rowsOn), allOfThem = averaged.length < pairs.length ? "all but the trials" : "all of them";
  const sides = sidesOf(pairs), overall = averaged.length > 1 && shared[0].ideal === null && changeOver(averaged), [first, second] = methods.map(nameOf);
  const duels = shared.map((board, index) => ({name: board.dataset.name, change: changeOver([pairs[index]]), side: sides[index]}));
  byId("duel").append(duelTable([...overall ? [{name: allOfThem, change: overall, side: -sign * overall.side}] : [], ...duels]));
  const [wins, losses] = [1, -1].map(wanted => sides.filter(side => side === wanted).length);
  byId("verdict").textContent = `${first} is clearly better than ${second} on ${wins} of ${counted(duels.length, "data set")}, and clearly worse on ${losses}.`
    + (overall ? ` Over ${allOfThem}, its ${title} is ${inWords(overall, second)}.` : "")
    + (duels.some(duel => duel.change.same) ? " Where the two are the same, every score is equal, as when tuning kept the defaults." : "");
}

function drawDataset(board, {methods, metric}, pair) {
  for (const id of ["about", "board", "key", "curves", "learning"]) byId(id).replaceChildren();
  if (!board) return;
  const {dataset} = board, colours = [BLUE, ORANGE], key = [["truth", "#000"], ...pair.map((method, side) => [nameOf(method), colours[side]])];
  const others = DATA.metrics.flatMap((other, index) => other.shown && index !== metric ? [boardOf(dataset, methods, index)] : []);
  byId("about").append(`${dataset.summary} ${counted(board.replicates, "replicate")}.`);
  byId("board").append(boardTable(board, others));
  byId("key").append(...key.map(([name, colour]) => html("b", {style: `color: ${colour}`}, `━ ${name} `)));
  const truth = dataset.truth ?? {curves: []};
  truth.curves.forEach((units, type) => units.forEach((curve, unit) => {
    const estimates = pair.map((method, side) => ({xs: truth.doses, ys: dataset.curves[method]?.[type]?.[unit], colour: colours[side]}));
    const lines = [{xs: truth.doses, ys: curve, colour: "#000", width: 2.5}, ...estimates.filter(line => line.ys?.length === curve.length)];
    const title = (unit ? `test unit ${unit}` : "the average unit") + (truth.curves.length > 1 ? `, treatment ${type}` : "");
    byId("curves").append(lineChart(title, lines, {xEnds: [0, 1], labels: truth.labels, axisTitle: truth.title, histogram: truth.histogram[type], key}));
  }));
  pair.forEach((method, side) => {
    const phases = dataset.learning[method], colour = colours[side];
    if (!phases) return;
    const xEnds = extent(phases.flatMap(([epochs]) => epochs)), key = [["dashed: training loss; solid: validation loss", colour]];
    const lines = phases.flatMap(([xs, training, validation]) => [{xs, ys: training, colour, dash: "4 3"}, {xs, ys: validation, colour}]);
    byId("learning").append(lineChart(nameOf(method), lines, {xEnds, labels: xEnds, axisTitle: "epoch", logarithmic: true, key}));
  });
  for (const id of ["curves", "learning"]) if (!byId(id).children.length) byId(id).append("These results have none for the two.");
}

function start() {
  addControls();
  byId("method-list").replaceChildren(...descriptions(DATA.methods, "method"));
  byId("dataset-list").replaceChildren(...descriptions(DATA.datasets, "dataset"));
  addEventListener("hashchange", () => String(address()) !== document.body.dataset.view && draw());
  addEventListener("beforeprint", () => document.querySelectorAll("details:has(img)").forEach(plot => plot.open = true));
  let width = innerWidth;
  addEventListener("resize", () => {
    if (innerWidth !== width) draw();
    width = innerWidth;
  });
  draw();
}

if (DATA.metrics.length) start(); else byId("ranking").replaceChildren("There are no scores in these results.");
