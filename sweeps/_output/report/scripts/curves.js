// The curves through the chosen cell: each side's values, and under them the deviation.

const OF_COLOUR = "#cc6677";
const OTHER_COLOURS = ["#332288", "#117733", "#44aa99", "#999933", "#aa4499", "#88ccee"];

/** The points that differ from the cell only in the name that the curves run along, in its order. */
function curveThrough({ sweep, cell, along }) {
  if (!along) return [cell];
  // Along a column of the cases, the case changes too. Along the cases, so do all their columns.
  const moves = (name) =>
    name === along ||
    (name.axes[0] === along.axes[0] && (name instanceof Axis || along instanceof Axis));
  const held = sweep.given.filter((name) => !moves(name));
  const points = sweep.where((point) => held.every((name) => name.at(point) === name.at(cell)));
  return along.scale ? points.sort((a, b) => along.at(a) - along.at(b)) : points;
}

async function drawCurves(state, points) {
  const { sweep, along, of, against, comparison, rtol, cell } = state;
  const plot = byId("curves");
  plot.hidden = points.length < 2;
  if (plot.hidden) return;
  const x = nameRuler(along, 6);
  const sides = [of, against].filter(Boolean);
  const y = valueRuler([...sides, ...sides.map(({ whole }) => whole).filter(Boolean)], points);
  const curve = (place, text) => ({
    x: points.map(x.place),
    y: points.map(place),
    text: points.map((at) => literal(`${along.name} = ${along.shortTextAt(at)}, ${text(at)}`)),
    hoverinfo: "text",
    mode: along.scale ? "lines+markers" : "markers",
  });
  const traces = sweep.seriesOf(state.result).map((series, number) => ({
    ...curve(
      (point) => y.place(point, series),
      (point) => `${series.side}: ${series.text(point)}`,
    ),
    ...curveLook(state, series, number),
    ...(series.error && { error_y: errorBars(series, points, y.isLog) }),
  }));
  for (const series of sides.filter(({ limit }) => limit)) {
    const { whole } = series;
    const name = `${whole.result} by ${whole.side}`;
    traces.push({
      ...curve(
        (point) => y.place(point, whole),
        (point) => `${name}: ${whole.text(point)}`,
      ),
      ...(along.scale ? { mode: "lines" } : { marker: { symbol: "line-ew-open" } }),
      name: literal(name),
      line: { ...curveLook(state, series).line, dash: "dot" },
    });
  }
  const here = x.place(cell);
  const chosen = {
    type: "line",
    opacity: 0.6,
    x0: here,
    x1: here,
    yref: "paper",
    y0: 0,
    y1: 1,
  };
  const layout = {
    xaxis: x.look,
    yaxis: y.look,
    shapes: [{ ...chosen, line: { color: ACCENT, width: 2 } }],
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
  };
  if (comparison) {
    const { place, look, band } = deviationRuler(comparison, rtol, points, 8, "y2");
    const text = (point) => `deviation: ${comparison.text(point)}`;
    const own = { name: "deviation", yaxis: "y2", showlegend: false };
    traces.push({ ...curve(place, text), ...curveLook(state, of), ...own });
    layout.shapes.unshift(band);
    layout.xaxis.anchor = "y2";
    layout.yaxis.domain = [0.44, 1];
    layout.yaxis2 = { ...look, domain: [0, 0.38] };
  }
  await drawPlot(plot, traces, layout);
}

/** A side that is not being compared waits in the legend, where a click shows it. */
function curveLook({ of, against }, series, number) {
  const name = tickText(series.side);
  if (series === of) return { name, line: { color: OF_COLOUR }, marker: { size: 5 } };
  if (series === against) {
    return { name, line: { color: INK, width: 1 }, marker: { size: 8, symbol: "circle-open" } };
  }
  const color = OTHER_COLOURS[number % OTHER_COLOURS.length];
  return { name, line: { color }, marker: { size: 5 }, visible: "legendonly" };
}

/** One standard error each way. On a log scale, a bar that would reach 0 is left out. */
function errorBars(series, points, isLog) {
  const bar = (sign) => (point) => {
    const error = series.error[point];
    const length = isLog ? sign * Math.log10(1 + (sign * error) / series.value(point)) : error;
    return Number.isFinite(length) ? length : 0;
  };
  return { thickness: 1, width: 3, array: points.map(bar(1)), arrayminus: points.map(bar(-1)) };
}
