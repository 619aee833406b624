// The leaderboards of results/leaderboard.py and results/overview.py, for the chosen data sets and methods.

const MARGIN = 0.05;

function scoresOf(cell, metric) {
  return new Map(cell.draws.map((draw, index) => [draw, cell.scores[metric][index]]).filter(([, score]) => score !== null));
}

// Each of the first row's scores with the second's, on the replicates that both have.
function paired(first, second) {
  return [...first.scores].filter(([draw]) => second.scores.has(draw)).map(([draw, score]) => [score, second.scores.get(draw)]);
}

// One data set's rows, best first. A row that lacks a replicate has no rank.
function boardOf(dataset, methods, metric) {
  const cells = dataset.cells.filter(cell => methods.has(cell.method)), sign = DATA.metrics[metric].sign;
  const replicates = new Set(cells.flatMap(cell => cell.draws)).size;
  const rows = cells.map(cell => {
    const scores = scoresOf(cell, metric), sample = scores.size ? sampleOf([...scores.values()]) : null;
    return {cell, method: cell.method, scores, sample, rank: null, mark: ""};
  });
  const ranked = rows.filter(row => sign && row.scores.size === replicates);
  ranked.sort((a, b) => sign * (a.sample.mean - b.sample.mean));
  ranked.forEach((row, index) => {
    row.rank = index && row.sample.mean === ranked[index - 1].sample.mean ? ranked[index - 1].rank : index + 1;
  });
  if (ranked.length) markRows(ranked, sign);
  return {dataset, replicates, ranked, rows: [...ranked, ...rows.filter(row => !row.rank)]};
}

function markRows([best, ...rest], sign) {
  best.mark = "*";
  const gaps = rest.map(row => shortfall(paired(row, best), sign));
  holm(gaps.map(gap => gap.p)).forEach((p, index) => {
    const ends = intervalOfMean([gaps[index].difference]);
    if (p >= 0.05 && ends) rest[index].mark = ends[1] <= MARGIN * Math.abs(best.sample.mean) ? "=" : "?";
  });
}

function shortfall(pairs, sign) {
  const difference = sampleOf(pairs.map(([own, other]) => sign * (own - other)));
  let p = pDifferent(difference);
  if (least(pairs.flat()) > 0) {
    const ratio = sampleOf(pairs.map(([own, other]) => sign * Math.log(own / other)));
    if (ratio.mean * difference.mean > 0) p = Math.min(p, pDifferent(ratio));
  }
  return {difference, p};
}

// How many times worse than the best a row is. Null unless both are positive.
function ratioToBest(row, best, sign) {
  return Math.min(row.sample.mean, best.sample.mean) > 0 ? (row.sample.mean / best.sample.mean) ** sign : null;
}

// The methods across these boards, best first.
function standingsOf(allBoards, sign) {
  const boards = allBoards.filter(board => board.ranked.length), places = new Map();
  for (const board of boards) {
    for (const row of board.ranked) places.set(row.method, [...places.get(row.method) ?? [], {row, board}]);
  }
  const standings = [...places].map(([method, own]) => {
    const timed = own.filter(({row}) => row.cell.seconds !== null).map(({row}) => row.cell);
    const time = seconds => timed.length ? geometricMean(timed.map(cell => Math.max(seconds(cell), 1e-4))) : null;
    return {
      method,
      rankedOn: own.length,
      everywhere: own.length === boards.length,
      meanRank: mean(boards.map(board => placeOn(board, method, places.size))),
      seconds: time(cell => cell.seconds),
      withTuning: time(cell => cell.seconds + (cell.tuning ?? 0)),
      elsewhere: own.some(({row}) => row.cell.elsewhere),
      ...relativeToBest(own, sign),
    };
  });
  const byError = standings.every(standing => standing.relative);
  return standings.sort((a, b) => b.rankedOn - a.rankedOn || (byError && a.relative - b.relative) || a.meanRank - b.meanRank);
}

// Equals share the mean of their places, and so do the methods without a rank, which come last.
function placeOn(board, method, methods) {
  const own = board.ranked.find(row => row.method === method);
  if (!own) return (board.ranked.length + 1 + methods) / 2;
  return own.rank + (board.ranked.filter(row => row.rank === own.rank).length - 1) / 2;
}

function relativeToBest(own, sign) {
  const logs = [];
  for (const {row, board} of own) {
    const best = board.ranked[0], ratio = ratioToBest(row, best, sign);
    if (ratio === null) return {relative: null, interval: null};
    const influence = sampleOf(paired(row, best).map(([score, other]) => score / row.sample.mean - other / best.sample.mean));
    logs.push({...influence, mean: Math.log(ratio)});
  }
  const ends = intervalOfMean(logs);
  return {relative: Math.exp(mean(logs.map(log => log.mean))), interval: ends && [Math.exp(Math.max(0, ends[0])), Math.exp(ends[1])]};
}

// The first row against the second, as `compare` has it: by log ratios where all scores are positive.
function changeBetween(first, second) {
  const pairs = paired(first, second);
  if (!pairs.length) return null;
  const ofLogs = least(pairs.flat()) > 0, scale = Math.abs(mean(pairs.map(([, other]) => other)));
  const sample = sampleOf(pairs.map(([own, other]) => ofLogs ? Math.log(own / other) : own - other));
  const relative = ofLogs ? Math.expm1 : value => value && value / scale;
  return {sample, ofLogs, value: relative(sample.mean), interval: intervalOfMean([sample])?.map(relative) ?? null};
}

function overallChange(changes) {
  if (changes.length < 2 || !changes.every(change => change.ofLogs)) return null;
  const samples = changes.map(change => change.sample);
  return {value: Math.expm1(mean(samples.map(sample => sample.mean))), interval: intervalOfMean(samples)?.map(Math.expm1) ?? null};
}
