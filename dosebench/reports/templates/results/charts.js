// Small SVG charts.

const BLUE = "#0072b2", ORANGE = "#d55e00", GREY = "#999";

// From values to pixels. What lies beyond the ends is drawn at them.
function scale([low, high], [start, end], transform = value => value) {
  const span = transform(high) - transform(low);
  return value => span ? start + (end - start) * (transform(Math.min(Math.max(value, low), high)) - transform(low)) / span : (start + end) / 2;
}

const extent = values => [least(values), most(values)];
const stroke = (x1, y1, x2, y2, colour) => svg("line", {x1, y1, x2, y2, stroke: colour});
const caption = (x, y, text, anchor = "middle") => svg("text", {x, y, "text-anchor": anchor}, text);

// For a table's cell: a value with its interval, beside a line at the neutral value.
function intervalBar(value, interval, ends, neutral, transform) {
  const width = innerWidth > 1000 ? 300 : 110, x = scale(ends, [4, width - 4], transform), [low, high] = interval ?? [value, value];
  return svg("svg", {width, height: 18, "aria-hidden": true},
    stroke(x(neutral), 0, x(neutral), 18, GREY), stroke(x(low), 9, x(high), 9, BLUE), svg("circle", {cx: x(value), cy: 9, r: 3.5, fill: BLUE}));
}

function dotStrip(values, ends) {
  const x = scale(ends, [4, 166], ends[0] > 0 ? Math.log : undefined);
  return svg("svg", {width: 170, height: 18, "aria-hidden": true},
    values.map((value, index) => svg("circle", {cx: x(value), cy: 9 + 4 * Math.sin(2.4 * index), r: 2, fill: BLUE, opacity: 0.5})));
}

// Each line has xs, ys, a colour and perhaps a dash. `labels` stand evenly along the horizontal axis.
function lineChart(title, lines, {xEnds, labels, axisTitle, histogram = [], logarithmic = false, key}) {
  const yEnds = extent(lines.flatMap(line => line.ys)), tallest = most(histogram) || 1;
  const x = scale(xEnds, [46, 284]), y = scale(yEnds, [140, 8], logarithmic && yEnds[0] > 0 ? Math.log : undefined);
  const bars = histogram.map((count, index) => svg("rect", {
    x: 46 + 238 * index / histogram.length, y: 146 - 26 * count / tallest, width: 238 / histogram.length, height: 26 * count / tallest, fill: "#ddd",
  }));
  const paths = lines.map(line => svg("polyline", {
    points: line.xs.map((value, index) => `${x(value)},${y(line.ys[index])}`).join(" "),
    fill: "none", stroke: line.colour, "stroke-width": line.width ?? 1.5, "stroke-dasharray": line.dash,
  }));
  const along = labels.map((text, index) => caption(46 + 238 * index / (labels.length - 1), 158, text));
  const up = yEnds.map(value => caption(42, y(value) + 4, Number(value.toPrecision(3)), "end"));
  const chart = svg("svg", {viewBox: "0 0 300 175", role: "img", "aria-label": title, "data-key": JSON.stringify(key)},
    bars, svg("path", {d: "M46 4V146H284", fill: "none", stroke: GREY}), paths, along, up, caption(165, 172, axisTitle));
  return html("figure", {}, html("figcaption", {}, title), chart);
}

// Each point has seconds, a value, a place and a name. Both axes are logarithmic.
function costChart(points, valueTitle, width) {
  const height = 400, seconds = extent(points.map(point => point.seconds)), values = extent(points.map(point => point.value));
  const xEnds = [seconds[0] / 1.6, seconds[1] * 1.6], yEnds = [values[0] / 1.04, values[1] * 1.04];
  const x = scale(xEnds, [44, width - 10], Math.log), y = scale(yEnds, [height - 40, 24], Math.log);
  const within = ([low, high]) => value => value >= low && value <= high;
  const xTicks = [0.001, 0.01, 0.1, 1, 10, 100, 1000, 10000].filter(within(xEnds));
  const yTicks = [1, 1.1, 1.25, 1.5, 2, 3, 5, 10, 30, 100].filter(within(yEnds));
  const isBeaten = point => points.some(other => other.seconds < point.seconds && other.value < point.value);
  const dots = [...points].reverse().map(point => svg("g", {transform: `translate(${x(point.seconds)} ${y(point.value)})`},
    svg("title", {}, point.name),
    svg("circle", {r: 9, fill: isBeaten(point) ? BLUE : ORANGE, stroke: "#fff"}),
    svg("text", {y: 3.5, "text-anchor": "middle", style: "fill: #fff; font-size: 10px"}, point.place)));
  const names = points.map(point => `${point.place}\u00a0${point.name}`), key = JSON.stringify(names.map(name => [name, "#555"]));
  const chart = svg("svg", {width, viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": "Accuracy against time", "data-key": key},
    (xTicks.length > 1 ? xTicks : seconds).flatMap(tick => [stroke(x(tick), 20, x(tick), height - 36, "#e5e5e5"), caption(x(tick), height - 22, Number(tick.toPrecision(2)))]),
    yTicks.flatMap(tick => [stroke(40, y(tick), width, y(tick), "#e5e5e5"), caption(36, y(tick) + 4, tick, "end")]),
    caption(0, 11, valueTitle, "start"), caption(width / 2, height - 5, "seconds of training"), dots);
  return [chart, html("p", {class: "note"}, names.join(" · "))];
}
