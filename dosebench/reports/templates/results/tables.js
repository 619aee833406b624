// The page's tables, from boards and standings.

const nameOf = method => DATA.methods[method].name;
const methodColumn = ["method", "name", ({method}) => [
  html("a", {href: `#method-${method}`, title: DATA.methods[method].summary}, breakable(nameOf(method))),
]];
const timeCell = (seconds, elsewhere) => [seconds === null ? "" : `${elsewhere ? "~" : ""}${seconds.toFixed(2)}`, seconds];

function rankingTable(standings, boards) {
  const ratios = standings.flatMap(standing => standing.relative ? [standing.relative, ...standing.interval ?? []] : []);
  const ends = [1, Math.min(most(ratios), 10)];
  const toBest = ({relative, everywhere}) => relative ? everywhere ? times(relative) : `(${times(relative)})` : "-";
  const tuning = standing => standing.withTuning > standing.seconds ? standing.withTuning - standing.seconds : null;
  const ownScore = standing => scoreCell(boards[0].rows.find(row => row.method === standing.method), boards[0], true);
  return table([
    ["#", "r", (_, index) => [index + 1, index + 1]],
    methodColumn,
    ...boards.length === 1 ? [["mean ± sd", "r wide", ownScore]] : [],
    ["to best", "r", standing => [toBest(standing), standing.relative]],
    ["95% interval", "r", standing => [standing.interval?.map(times).join(" to ") ?? "-"]],
    ["", "wide", standing => [standing.relative ? intervalBar(standing.relative, standing.interval, ends, 1, Math.log) : ""]],
    ["mean rank", "r wide", standing => [standing.meanRank.toFixed(1), standing.meanRank]],
    ["s/fit", "r wide", standing => timeCell(standing.seconds, standing.elsewhere)],
    ...standings.some(tuning) ? [["tuning, s", "r wide", standing => [tuning(standing)?.toFixed(0) ?? "", tuning(standing)]]] : [],
  ], standings);
}

// Its decimal point and its ± line up with those of the board's other rows.
function scoreCell(row, board, withSpread) {
  if (!row?.sample) return ["-  "];
  const samples = board.rows.map(other => other.sample).filter(Boolean);
  const smallest = least(samples.map(sample => Math.abs(sample.mean)).filter(Boolean));
  const written = (value, {mean}) => figure(value, Math.abs(mean) >= 1e6 || smallest < 1e-4 || smallest === Infinity ? mean : smallest);
  const spreadOf = sample => withSpread && sample.sd !== null ? written(sample.sd, sample) : "";
  const width = most(samples.map(sample => spreadOf(sample).length)), spread = spreadOf(row.sample);
  let text = written(row.sample.mean, row.sample);
  if (row.sample.n < board.replicates) text = `(${text})`;
  if (width) text += spread ? ` ± ${spread.padStart(width)}` : " ".repeat(width + 3);
  return [`${text} ${row.mark || " "}`, row.sample.mean, {class: row.mark === "*" ? "strong" : ""}];
}

function matrixTable(methods, boards, sign) {
  const column = board => [board.dataset.name, "r", ({method}) => {
    const row = board.rows.find(other => other.method === method), [text, number, attributes] = scoreCell(row, board, false);
    const ratio = row?.rank && ratioToBest(row, board.ranked[0], sign);
    const style = ratio ? `--shade: ${Math.sqrt(Math.min(1, Math.log(ratio) / Math.log(3))).toFixed(2)}` : null;
    return [text.replace(/ (?=.$)/, ""), number, {...attributes, style}];
  }];
  return table([methodColumn, ...boards.map(column)], methods.map(method => ({method})));
}

// `others` are the same data set's boards on the other metrics that are shown.
function boardTable(board, metric, others) {
  const ends = extent(board.rows.flatMap(row => [...row.scores.values()]));
  const column = ([own, title], kind) => [title, kind, ({method}) => scoreCell(own.rows.find(row => row.method === method), own, true)];
  return table([
    ["#", "r", row => [row.rank ?? "-", row.rank]],
    methodColumn,
    column([board, DATA.metrics[metric].title], "r"),
    ["each replicate", "wide", row => [dotStrip([...row.scores.values()], ends)]],
    ...others.map(other => column(other, "r wide")),
    ["fits", "r wide", row => [row.scores.size === board.replicates ? row.scores.size : `${row.scores.size}/${board.replicates}`, row.scores.size]],
    ["s/fit", "r wide", row => timeCell(row.cell.seconds, row.cell.elsewhere)],
  ], board.rows);
}

// 1 if the first method is clearly better, -1 if it is clearly worse, and else 0.
function sideOf(change, sign) {
  const [low, high] = change.interval ?? [-1, 1];
  return sign * ((high < 0) - (low > 0));
}

// Each duel has a name and a change.
function duelTable(duels, sign) {
  const squeezed = value => Math.asinh(4 * value), sizes = duels.flatMap(({change}) => [change.value, ...change.interval ?? []]);
  const reach = Math.min(most(sizes.map(Math.abs)), 5), ends = [Math.max(-reach, Math.min(-1, least(sizes))), reach];
  const style = change => ({class: ["alarm clear", "", "strong"][1 + sideOf(change, sign)]});
  return table([
    ["data set", "name", duel => [breakable(duel.name)]],
    ["change", "r", ({change}) => [percent(change.value), change.value, style(change)]],
    ["95% interval", "r", ({change}) => [change.interval?.map(percent).join(" to ") ?? "-"]],
    ["", "wide", ({change}) => [intervalBar(change.value, change.interval, ends, 0, squeezed)]],
  ], duels);
}
