// The page's tables, from boards and standings.

const nameOf = method => DATA.methods[method].name;
const isTuned = ({method}) => DATA.methods[method].tuned !== "no";

// A name is no link, since the address holds the view.
function nameCell({method}) {
  const describe = () => {
    for (const entry of byId("method-list").children) entry.classList.toggle("sought", entry.id === `method-${method}`);
    byId(`method-${method}`).scrollIntoView();
  };
  return [button(breakable(nameOf(method)), describe, {title: DATA.methods[method].summary})];
}

const methodColumns = rows => [["method", "name", nameCell], ...rows.some(isTuned) ? [["tuned", "", ({method}) => [DATA.methods[method].tuned]]] : []];
const timeCell = (seconds, elsewhere) => [seconds === null ? "" : `${elsewhere ? "~" : ""}${seconds.toFixed(2)}`, seconds];

function rankingTable({standings, boards, hasRatios}) {
  const ratios = standings.flatMap(standing => standing.relative ? [standing.relative, ...standing.interval ?? []] : []);
  const ends = [1, Math.min(most(ratios), 10)];
  const tuning = standing => standing.withTuning > standing.seconds ? standing.withTuning - standing.seconds : null;
  return table([
    ["#", "r", (_, index) => [index + 1, index + 1]],
    ...methodColumns(standings),
    ...boards.length === 1 ? [["mean ± sd", "r wide", standing => scoreCell(standing.rows[0], boards[0], true)]] : [],
    ...hasRatios ? [
      ["to best", "r", ({relative}) => [relative ? times(relative) : "-", relative]],
      ["95% interval", "r", standing => [standing.interval?.map(times).join(" to ") ?? "-"]],
      ["", "wide", standing => [standing.relative ? intervalBar(standing.relative, standing.interval, ends, 1, Math.log) : ""]],
    ] : [],
    ["mean rank", hasRatios ? "r wide" : "r", standing => [standing.meanRank.toFixed(1), standing.meanRank]],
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
  return [`${text} ${row.mark || " "}`, row.sample.mean, {class: row.mark === "*" ? "strong" : "", "data-mark": row.mark, "data-sd": spread && row.sample.sd}];
}

function matrixTable(methods, boards) {
  const column = board => [board.dataset.name, "r", ({method}) => {
    const row = board.rows.find(other => other.method === method), [text, number, attributes] = scoreCell(row, board, false);
    const ratio = row?.rank && ratioToBest(row, board);
    const style = ratio ? `--shade: ${Math.sqrt(Math.min(1, Math.log(ratio) / Math.log(3))).toFixed(2)}` : null;
    return [text.replace(/ (?=.$)/, ""), number, {...attributes, style}];
  }];
  const rows = methods.map(method => ({method}));
  return table([...methodColumns(rows), ...boards.map(column)], rows);
}

// `others` are the same data set's boards on the other metrics that are shown.
function boardTable(board, others) {
  const ends = extent(board.rows.flatMap(row => [...row.scores.values()]));
  const column = (own, kind) => [own.title, kind, ({method}) => scoreCell(own.rows.find(row => row.method === method), own, true)];
  return table([
    ["#", "r", row => [row.rank ?? "-", row.rank]],
    ...methodColumns(board.rows),
    column(board, "r"),
    ["each replicate", "wide", row => [dotStrip([...row.scores.values()], ends)]],
    ...others.map(other => column(other, "r wide")),
    ["fits", "r wide", row => [row.scores.size === board.replicates ? row.scores.size : `${row.scores.size}/${board.replicates}`, row.scores.size]],
    ["s/fit", "r wide", row => timeCell(row.seconds, row.elsewhere)],
  ], board.rows);
}

// Each duel has a name, a change, and a side that is 1 if the first method is clearly better.
function duelTable(duels) {
  const squeezed = value => Math.asinh(4 * value), sizes = duels.flatMap(({change}) => [change.value, ...change.interval ?? []]);
  const reach = Math.min(most(sizes.map(Math.abs)), 5), ends = [Math.max(-reach, Math.min(-1, least(sizes))), reach];
  const style = side => ({class: ["alarm clear", "", "strong"][1 + side]});
  return table([
    ["data set", "name", duel => [breakable(duel.name)]],
    ["change", "r", ({change, side}) => [change.same ? "the same" : percent(change.value), change.value, style(side)]],
    ["95% interval", "r", ({change}) => [!change.same && change.interval ? change.interval.map(percent).join(" to ") : "-"]],
    ["clearly", "wide", ({side}) => [["worse", "", "better"][1 + side], null, style(side)]],
    ["", "wide", ({change}) => [intervalBar(change.value, change.interval, ends, 0, squeezed)]],
  ], duels);
}
