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
  const y = valueRuler([of, against].filter(Boolean), points);
  const hover = (what) => (point) =>
    literal(`${along.name} = ${along.shortTextAt(point)}, ${what(point)}`);
  const curve = (place, text, look) => ({
    x: points.map(x.place),
    y: points.map(place),
    text: points.map(hover(text)),
    hoverinfo: "text",
    mode: along.scale ? "lines+markers" : "markers",
    ...look,
  });

  const seriesCurve = (series, i) => {
    const color = series === of ? OF_COLOUR : series === against ? INK : OTHER_COLOURS[i % OTHER_COLOURS.length];
    const errors = series.error && errorBars(series, points, y.isLog);
    return curve(
      (point) => y.place(point, series),
      (point) => `${series.side}: ${series.text(point)}`,
      {
        name: tickText(series.side),
        visible: series === of || series === against ? true : "legendonly",
        line: { color, width: series === against ? 1 : 2 },
        marker: { color, size: series === against ? 8 : 5, symbol: series === against ? "circle-open" : "circle" },
        ...(errors && { error_y: { ...errors, color, thickness: 1, width: 3 } }),
      },
    );
  };
  const traces = sweep.seriesOf(state.result).map(seriesCurve);
  const chosen = { type: "line", layer: "below", yref: "paper", y0: 0, y1: 1 };
  const here = x.place(cell);
  const layout = {
    xaxis: x.look,
    yaxis: y.look,
    shapes: [{ ...chosen, x0: here, x1: here, line: { color: ACCENT, width: 2 } }],
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom" },
  };
  if (comparison) {
    const { place, look, band } = deviationRuler(comparison, rtol, points, 8, "y2");
    const text = (point) => `deviation: ${deviationText(comparison.deviation[point])}`;
    const line = { color: OF_COLOUR, width: 2 };
    const style = { name: "deviation", yaxis: "y2", showlegend: false, line, marker: { size: 5 } };
    traces.push(curve(place, text, style));
    layout.shapes.push(band);
    layout.xaxis.anchor = "y2";
    layout.yaxis.domain = [0.44, 1];
    layout.yaxis2 = { ...look, domain: [0, 0.38] };
  }
  await drawPlot(plot, traces, layout);
}

/** One standard error each way. On a log scale, a bar that would reach 0 is left out. */
function errorBars(series, points, isLog) {
  const bar = (sign) => (point) => {
    const error = series.error[point];
    const length = isLog ? sign * Math.log10(1 + (sign * error) / series.value(point)) : error;
    return Number.isFinite(length) ? length : 0;
  };
  return { type: "data", symmetric: false, array: points.map(bar(1)), arrayminus: points.map(bar(-1)) };
}
