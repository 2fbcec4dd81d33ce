// Charts, drawn by uPlot. A series is {label, points, kind}, and a point is [x, y].

const CHART_HEIGHT = 190;
const colour = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);
const KINDS = {
  line: () => ({stroke: colour("accent"), width: 2}),
  second: () => ({stroke: colour("good"), width: 2}),
  aim: () => ({stroke: colour("quiet"), width: 1.5, dash: [5, 4]}),
  area: () => ({stroke: colour("accent"), fill: colour("accent"), width: 0}),
  dots: () => ({stroke: colour("warn"), paths: () => null, points: {show: true, size: 7, fill: colour("warn")}}),
};

function sayInChart(figure, text) {
  const node = figure.querySelector("[role=img]");
  node.plot?.destroy();
  node.plot = null;
  node.replaceChildren(element("div", "blank", text));
  figure.querySelector("figcaption").textContent = "";
}

// With a `zone`, x is a time in milliseconds.
function drawChart(figure, {x, zone, series, caption}) {
  const node = figure.querySelector("[role=img]"), width = node.clientWidth;
  const data = uPlot.join(series.map(({points}) => asColumns(points)));
  const look = JSON.stringify([width, zone, colour("ink"), series.map(({label}) => label)]);
  figure.querySelector("figcaption").textContent = caption;
  if (node.plot && node.look === look) return node.plot.setData(data);
  node.plot?.destroy();
  node.replaceChildren();
  node.look = look;
  node.plot = new uPlot({width, height: CHART_HEIGHT, ...chartOptions(x, zone, series)}, data, node);
}

function asColumns(points) {
  const distinct = [...new Map(points)].sort(([a], [b]) => a - b);
  return [distinct.map(([x]) => x), distinct.map(([, y]) => y)];
}

function chartOptions(x, zone, series) {
  const faint = {stroke: colour("line"), width: 1}, axis = {stroke: colour("quiet"), grid: faint, ticks: faint};
  const value = (_, figure) => amount(figure ?? null);
  const ticks = (_, places) => places.map((at) => at.toLocaleString("en-US", {notation: "compact", maximumSignificantDigits: 4}));
  return {
    ms: 1,
    ...zone && {tzDate: (time) => uPlot.tzDate(new Date(time), zone)},
    scales: {x: {time: Boolean(zone)}},
    cursor: {drag: {x: false}},
    axes: [zone ? {...axis, size: 44, space: 70} : {...axis, size: 30, values: ticks}, {...axis, size: 56, values: ticks}],
    series: [
      {label: x, ...!zone && {value}},
      ...series.map(({label, kind}) => ({label, value, spanGaps: true, points: {show: false}, ...KINDS[kind]()})),
    ],
  };
}
