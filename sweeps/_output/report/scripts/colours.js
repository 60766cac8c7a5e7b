// The colour of a mark: its deviation, or without a comparison its value.

// Blue where the theory is too low and red where it is too high, as in the figures.
const DIVERGING = ["#14487f", "#3d8cc0", "#a9cfe4", "#f8f7f5", "#f6b799", "#d45d4b", "#8c0d25"];

/** Has `of`, which gives a mark's place on the scale or NaN, and the `scale` for plotly.js. */
function colouring(state, marks, isNarrow) {
  const bar = isNarrow
    ? { orientation: "h", y: 1, yanchor: "bottom", thickness: 10, tickangle: 0, xpad: 20, ypad: 2 }
    : { thickness: 12, xpad: 6, ypad: 0 };
  const colorbar = { ...bar, outlinewidth: 0, ticks: "outside", ticklen: 3, exponentformat: "e" };
  if (!state.comparison) return byValue(state, marks, colorbar);
  return byDeviation(state, colorbar, isNarrow ? 6 : 10);
}

function byDeviation({ rtol }, colorbar, mostTicks) {
  const limit = Math.max(Math.min(1, 1000 * rtol), 2 * rtol) || 1;
  const { place, ticks } = deviationScale(rtol, -limit, limit, mostTicks);
  return {
    of: (mark) => (mark.verdict === UNKNOWN ? NaN : place(mark.deviation)),
    scale: {
      colorscale: DIVERGING.map((colour, i) => [i / (DIVERGING.length - 1), colour]),
      cmin: place(-limit),
      cmax: place(limit),
      colorbar: { ...colorbar, ...ticksAt(ticks) },
    },
  };
}

function byValue(state, marks, colorbar) {
  const points = marks.all.map(({ point }) => point);
  const { place, look } = valueRuler([state.of], points);
  const [low, high] = extent(points.map((point) => place(point)));
  const { tickmode, tickvals, ticktext } = look;
  return {
    // An infinite time takes the colour of the longest, and a chance of 0 that of the least.
    of: ({ point }) => Math.max(low, Math.min(place(point), high)),
    scale: {
      colorscale: "Viridis",
      ...(low < high && { cmin: low, cmax: high }),
      colorbar: { ...colorbar, tickmode, tickvals, ticktext },
    },
  };
}
