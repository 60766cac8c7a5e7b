// Marks as dots: a sample, or a map whose axes follow from others. Worse dots lie on top.

const MOST_DOTS = 12000; // that a browser draws without a long wait
const SPOTS = [130, 90]; // across and up, each about the size of a dot, and fewer than MOST_DOTS

/** The traces, and how many marks are hidden under worse ones or have no place. */
function dotTraces(marks, x, y, colours, comparison, symbol = "circle") {
  const placed = marks.filter(({ point }) => Number.isFinite(x.place(point) + y.place(point)));
  const badness = (mark) =>
    mark.verdict === UNKNOWN ? -1 : Math.min(Math.abs(mark.deviation), Number.MAX_VALUE);
  if (comparison) placed.sort((a, b) => badness(a) - badness(b));
  const drawn = placed.length > MOST_DOTS ? topmost(placed, x, y) : placed;
  const size = drawn.length > 2000 ? 5 : drawn.length > 300 ? 7 : 10;

  const trace = (own, marker) => ({
    x: own.map(({ point }) => x.place(point)),
    y: own.map(({ point }) => y.place(point)),
    mode: "markers",
    marker: { size, symbol, ...marker },
    hoverinfo: "none",
    markAt: ({ pointNumber }) => own[pointNumber],
  });
  const coloured = (own, line) =>
    trace(own, { color: own.map(colours.of), coloraxis: "coloraxis", line });
  const hasColour = (mark) => !Number.isNaN(colours.of(mark));
  const agrees = (mark) => comparison !== null && mark.verdict === AGREE;
  const traces = [
    trace(
      drawn.filter((mark) => !hasColour(mark)),
      { color: NO_VERDICT },
    ),
    coloured(drawn.filter(agrees), { color: INK, width: size / 9 }),
    coloured(
      drawn.filter((mark) => hasColour(mark) && !agrees(mark)),
      { color: "#fff", width: 0.4 },
    ),
  ];
  return { traces, hidden: placed.length - drawn.length, unplaced: marks.length - placed.length };
}

/** Of the marks that share a spot of the plot, the last. */
function topmost(marks, ...rulers) {
  const [columns, rows] = rulers.map(({ place, look }, i) => {
    const even = marks.map(({ point }) =>
      look.type === "log" ? Math.log(place(point)) : place(point),
    );
    const [low, high] = extent(even);
    return even.map((at) => Math.round(((at - low) / (high - low || 1)) * (SPOTS[i] - 1)));
  });
  const last = new Map(marks.map((mark, i) => [rows[i] * SPOTS[0] + columns[i], mark]));
  const shown = new Set(last.values());
  return marks.filter((mark) => shown.has(mark));
}
