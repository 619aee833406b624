// The chosen rows, ranked. Python has tested every pair of them, in results/marks.py, so the marks are looked up.
// The means and their intervals follow results/overview.py. A browser test holds the two to the same figures.

const sum = values => values.reduce((total, value) => total + value, 0);
const least = values => values.reduce((a, b) => Math.min(a, b), Infinity);
const most = values => values.reduce((a, b) => Math.max(a, b), -Infinity);
const mean = values => least(values) === most(values) ? values[0] : sum(values) / values.length;
const geometricMean = values => Math.exp(mean(values.map(Math.log)));

// Each column maps draws to values. Data sets may share a draw's random numbers, so its deviations are added first.
function meanOver(columns) {
  const means = columns.map(column => mean([...column.values()])), n = least(columns.map(column => column.size));
  const centre = mean(means), deviations = new Map();
  if (n < 2) return {n, mean: centre, sd: null, interval: null};
  columns.forEach((column, index) => column.forEach((value, draw) => {
    const own = (value - means[index]) / Math.sqrt(column.size * (column.size - 1)) / columns.length;
    deviations.set(draw, own + (deviations.get(draw) ?? 0));
  }));
  const sd = Math.hypot(...deviations.values()) * Math.sqrt(n), half = DATA.halfWidths[n] * sd;
  return {n, mean: centre, sd, interval: [centre - half, centre + half]};
}

const byDraw = (first, second, combine) => new Map([...first.scores].map(([draw, score]) => [draw, combine(score, second.scores.get(draw))]));

// One data set's rows, best first, on the replicates that they share. A row that lacks a score has no rank.
function boardOf(dataset, methods, metric) {
  const wanted = dataset.boards.at(-1).rows.filter(row => methods.has(row.method)).length;
  const source = dataset.boards.find(board => board.rows.filter(row => methods.has(row.method)).length === wanted);
  const rows = source.rows.filter(row => methods.has(row.method)).map(row => {
    const scores = new Map(source.draws.map((draw, index) => [draw, row.scores[metric][index]]).filter(([, score]) => score !== null));
    return {...row, scores, sample: scores.size ? meanOver([scores]) : null, rank: null, mark: ""};
  });
  const ranked = source.tests[metric].flatMap((tests, place) =>
    methods.has(tests.method) ? [Object.assign(rows.find(row => row.method === tests.method), tests, {place})] : []);
  for (const row of ranked) row.rank = 1 + ranked.findIndex(other => other.level === row.level);
  if (ranked.length) markRows(source.replicates > 1 ? ranked : ranked.slice(0, 1));
  return {...DATA.metrics[metric], dataset, cut: source.cut, replicates: source.replicates, ranked, rows: [...ranked, ...rows.filter(row => !row.rank)]};
}

// Among how many one-sided tests a row is still clearly worse than its rival.
const survives = (row, rival) => row.survives[rival.place] ?? 0;

function markRows(rows) {
  const [best] = rows, kept = rows.filter(row => rows.every(rival => survives(row, rival) < rows.length * (rows.length - 1) || rival === row));
  if (kept.length < rows.length) markRows(kept);
  else for (const row of rows) row.mark = row === best ? "*" : row.close.includes(best.place) ? "=" : "?";
}

// For each pair of rows, 1 if the first is clearly better, -1 if it is clearly worse, and else 0. The correction is Holm's.
function sidesOf(pairs) {
  const strengths = pairs.map(([first, second]) => Math.max(survives(first, second), survives(second, first)));
  const tooWeak = strengths.toSorted((a, b) => b - a).find((strength, index) => strength < 2 * (pairs.length - index)) ?? 0;
  return pairs.map(([first, second], index) => strengths[index] > tooWeak ? Math.sign(second.place - first.place) : 0);
}

// How many times worse than the best a row is, where that has a meaning.
function ratioToBest(row, board) {
  const [{level}] = board.ranked;
  return board.ideal === null && Math.min(row.level, level) > 0 ? (row.level / level) ** board.sign : null;
}

// The methods across the boards that they share, best first.
function overviewOf(allBoards) {
  const methodsOn = boards => [...new Set(boards.flatMap(board => board.ranked.map(row => row.method)))];
  const contenders = methodsOn(allBoards), withRanks = allBoards.filter(board => board.ranked.length);
  const shared = withRanks.filter(board => contenders.every(method => board.rows.some(row => row.method === method && (row.failed || row.sample))));
  const boards = alike(shared), methods = methodsOn(boards), standings = methods.map(method => {
    const rows = boards.flatMap(board => board.ranked.filter(row => row.method === method)), timed = rows.filter(row => row.seconds !== null);
    const time = seconds => timed.length ? geometricMean(timed.map(row => Math.max(seconds(row), 1e-4))) : null;
    return {
      method, rows,
      meanRank: mean(boards.map(board => placeOn(board, method, methods.length))),
      seconds: time(row => row.seconds),
      withTuning: time(row => row.seconds + (row.tuning ?? 0)),
      elsewhere: rows.some(row => row.elsewhere),
      ...relativeToBest(rows, boards),
    };
  });
  const isComplete = standing => standing.rows.length === boards.length;
  const hasRatios = standings.filter(isComplete).every(standing => standing.relative);
  standings.sort((a, b) => b.rows.length - a.rows.length || (hasRatios && a.relative - b.relative) || a.meanRank - b.meanRank
    || (DATA.methods[a.method].name < DATA.methods[b.method].name ? -1 : 1));
  return {boards, standings, hasRatios, complete: standings.filter(isComplete), leftOut: withRanks.filter(board => !shared.includes(board)),
    trials: shared.filter(board => !boards.includes(board))};
}

// A trial's noise draws every ratio towards 1, so its scores are never averaged with others'.
function alike(boards) {
  const others = boards.filter(board => !board.dataset.isTrial);
  return others.length ? others : boards;
}

// Equals share the mean of their places, and so do the methods without a rank, which come last.
function placeOn(board, method, methods) {
  const own = board.ranked.find(row => row.method === method);
  if (!own) return (board.ranked.length + 1 + methods) / 2;
  return own.rank + (board.ranked.filter(row => row.rank === own.rank).length - 1) / 2;
}

function relativeToBest(rows, boards) {
  if (rows.length < boards.length || rows.some((row, index) => !ratioToBest(row, boards[index]))) return {relative: null, interval: null};
  const logRatio = meanOver(boards.map((board, index) => {
    const row = rows[index], [best] = board.ranked, log = Math.log(ratioToBest(row, board));
    return byDraw(row, best, (own, theirs) => log + (own / row.level - theirs / best.level));
  }));
  const bounded = log => Math.exp(Math.max(0, log));
  return {relative: bounded(logRatio.mean), interval: logRatio.interval?.map(bounded)};
}

// From each pair's second row to its first. Several data sets need positive scores, for a geometric mean.
function changeOver(pairs) {
  const ofLogs = pairs.flat().every(row => least([...row.scores.values()]) > 0);
  if (!ofLogs && pairs.length > 1) return null;
  const sample = meanOver(pairs.map(pair => byDraw(...pair, (own, theirs) => ofLogs ? Math.log(own / theirs) : own - theirs)));
  const relative = ofLogs ? Math.expm1 : value => value && value / Math.abs(pairs[0][1].sample.mean), [low, high] = sample.interval ?? [0, 0];
  return {value: relative(sample.mean), interval: sample.interval?.map(relative), side: (low > 0) - (high < 0), same: !sample.mean && !sample.sd};
}

function leadOf({boards, hasRatios, complete: [first, ...rest]}) {
  if (!rest.length) return null;
  const against = other => hasRatios ? changeOver(first.rows.map((row, index) => [row, other.rows[index]])) : null;
  const isBeaten = other => boards.length === 1 ? boards[0].replicates > 1 && !other.rows[0].mark : against(other)?.side === -boards[0].sign;
  return {first, second: rest[0], change: against(rest[0]), unbeaten: rest.find(other => !isBeaten(other))};
}
