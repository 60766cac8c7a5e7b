// Marks as dots: a sample, or a map whose axes follow from others. Worse dots lie on top.

const MOST_DOTS = 20000; // that a browser draws without a long wait
const SPOTS = [160, 100]; // across and up, each about the size of a dot, and fewer than MOST_DOTS
const AGREEING_RIM = "#2e8b50";
const SMALLEST_DOT = 3.5; // pixels
const LARGEST_DOT = 10;
const SHARE_COVERED = 0.5; // of the plot's area, by dots between those sizes

/** The traces, and how many marks are hidden under worse ones or have no place. */
function dotTraces(marks, x, y, colours, { symbol, area }) {
  const placed = marks.filter(({ point }) => Number.isFinite(x.place(point) + y.place(point)));
  const badness = ({ deviation }) => Math.min(Math.abs(deviation) || 0, Number.MAX_VALUE);
  const layer = ({ verdict }) => [UNKNOWN, AGREE, UNDECIDED, DISAGREE].indexOf(verdict);
  placed.sort((a, b) => layer(a) - layer(b) || badness(a) - badness(b));
  const drawn = placed.length > MOST_DOTS ? topmost(placed, x, y) : placed;
  const fitting = Math.sqrt((SHARE_COVERED * area) / drawn.length);
  const size = Math.max(SMALLEST_DOT, Math.min(fitting, LARGEST_DOT));

  const trace = (own, marker) => ({
    x: own.map(({ point }) => x.place(point)),
    y: own.map(({ point }) => y.place(point)),
    mode: "markers",
    marker: { size, symbol, color: own.map(colours.of), coloraxis: "coloraxis", ...marker },
    hoverinfo: "none",
    markAt: ({ pointNumber }) => own[pointNumber],
  });
  const grey = drawn.filter((mark) => Number.isNaN(colours.of(mark)));
  const coloured = drawn.filter((mark) => !Number.isNaN(colours.of(mark)));
  const agreeing = coloured.filter(({ verdict }) => verdict === AGREE);
  const others = coloured.filter(({ verdict }) => verdict !== AGREE);
  const traces = [
    trace(grey, { color: NO_VERDICT, coloraxis: undefined }),
    trace(agreeing, { line: { color: AGREEING_RIM, width: size / 7 } }),
    trace(others, { line: { color: "#fff", width: symbol === "circle" ? 0 : 0.7 } }),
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
