// A map of two axes as tiles, with an outline round those that agree.

/** The traces, and the marks that lie between tiles. `markAt` finds the mark under a pointer. */
function tileTraces(marks, x, y, colours) {
  const isTile = ({ point }) =>
    Number.isInteger(x.place(point)) && Number.isInteger(y.place(point));
  const rows = Array.from({ length: y.count }, () => Array(x.count).fill(null));
  for (const mark of marks.all.filter(isTile))
    rows[y.place(mark.point)][x.place(mark.point)] = mark;
  const heatmap = {
    type: "heatmap",
    z: rows.map((row) => row.map((mark) => (mark ? colours.of(mark) : NaN))),
    coloraxis: "coloraxis",
    hoverinfo: "none",
    markAt: ({ pointNumber: [row, column] }) => rows[row][column],
  };
  const outlines = [outline(rows, AGREE, "solid"), outline(rows, UNDECIDED, "dot")];
  // A reduced page also holds bad cells between the labels of its grid.
  const between = marks.all.filter((mark) => !isTile(mark));
  const corners = { x0: -0.5, x1: x.count - 0.5, y0: -0.5, y1: y.count - 0.5 };
  // It shows through the tiles that have no colour.
  const ground = {
    type: "rect",
    layer: "below",
    ...corners,
    fillcolor: NO_VERDICT,
    line: { width: 0 },
  };
  return { traces: [heatmap, ...outlines], ground, between };
}

/** A line along each edge between a tile with this verdict and one without. */
function outline(rows, verdict, dash) {
  const has = (row, column) => rows[row]?.[column]?.verdict === verdict;
  const x = [];
  const y = [];
  for (let row = 0; row <= rows.length; row++) {
    for (let column = 0; column <= rows[0].length; column++) {
      if (has(row, column) !== has(row, column - 1)) {
        x.push(column - 0.5, column - 0.5, null);
        y.push(row - 0.5, row + 0.5, null);
      }
      if (has(row, column) !== has(row - 1, column)) {
        x.push(column - 0.5, column + 0.5, null);
        y.push(row - 0.5, row - 0.5, null);
      }
    }
  }
  return { x, y, mode: "lines", line: { color: INK, width: 1.5, dash }, hoverinfo: "skip" };
}
