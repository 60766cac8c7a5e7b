// A cell's numbers: beside the pointer, and in the panel of the chosen cell.

const MOST_CURVE_ROWS = 101; // of the table under the curves
const LARGE_LOG_RATIO = Math.LN10; // beyond which a ratio says more than a percentage

function cellDeviationText(comparison, point) {
  if (comparison.isVacuous(point)) return "none, as neither side has this time";
  if (comparison.isLeftOut(point)) return "left out by the filter";
  const text = deviationText(comparison.deviation[point]);
  const logRatio = comparison.logRatio(point);
  const isLarge = Number.isFinite(logRatio) && Math.abs(logRatio) > LARGE_LOG_RATIO;
  return isLarge ? `${text} (ratio ${textFromLog(logRatio, 3)})` : text;
}

/** The header of a table of cells, and a cell's row in it. The names come first. */
function cellColumns({ of, against, comparison, rtol }, names) {
  const sides = [of, against].filter(Boolean);
  const judged = (point) => [
    comparison.isVacuous(point) ? NO_VALUE : cellDeviationText(comparison, point),
    verdictBadge(comparison.verdict(point, rtol)),
  ];
  return {
    header: [
      ...names.map(({ name }) => name),
      ...sides.map(({ side }) => side),
      ...(comparison ? ["deviation", "verdict"] : []),
    ],
    row: (point) =>
      tableRow([
        ...names.map((name) => name.shortTextAt(point)),
        ...sides.map((series) => series.text(point)),
        ...(comparison ? judged(point) : []),
      ]),
  };
}

function valueTerms({ of, against, comparison }, point) {
  const terms = [of, against].filter(Boolean).map((series) => [series.side, series.text(point)]);
  return comparison ? [...terms, ["deviation", cellDeviationText(comparison, point)]] : terms;
}

/** `mark` is null when the pointer has left. */
function showHover(state, marks, mark, pointer) {
  const hover = byId("hover");
  hover.hidden = !mark || !pointer;
  if (hover.hidden) return;
  const names = [...new Set([state.x, state.y, ...state.sweep.given])].filter(Boolean);
  const parts = [
    termList(names.map((name) => [name.name, name.shortTextAt(mark.point)])),
    termList(valueTerms(state, mark.point)),
  ];
  if (state.comparison) {
    parts.push(element("p", {}, verdictBadge(mark.verdict), markText(state, marks, mark)));
  }
  hover.replaceChildren(...parts);
  const gap = 16; // pixels from the pointer
  const beside = (at, length, room) =>
    at + gap + length < room ? at + gap : Math.max(at - gap - length, 0);
  const { clientWidth, clientHeight } = document.documentElement;
  hover.style.left = `${beside(pointer.clientX, hover.offsetWidth, clientWidth)}px`;
  hover.style.top = `${beside(pointer.clientY, hover.offsetHeight, clientHeight)}px`;
}

/** Which cells a mark stands for. */
function markText(state, marks, mark) {
  const bandText = (axis) => {
    const ends = axis.bands[axis.bandAt(mark.point)];
    const texts = axis.scale ? ends.map((end) => labelText(end, ends)) : ends;
    return `${axis.name} from ${texts.join(" to ")}`;
  };
  const bands = marks.planeAxes.filter(({ width }) => marks.areBands && width > 1).map(bandText);
  const over = listText([...state.worstAxes.map(({ name }) => name), ...bands]);
  if (mark.isPartial) {
    const all = countText(marks.cellsEach, "cell");
    return ` The worst of the ${countText(mark.cells)} that the page holds, among ${all}.`;
  }
  return over && ` This cell is the worst over ${over}.`;
}

async function showCell(state) {
  const { sweep, cell, comparison, along } = state;
  const terms = (names) => termList(names.map((name) => [name.name, name.textAt(cell)]));
  byId("cell-verdict").replaceChildren(
    comparison ? verdictBadge(comparison.verdict(cell, state.rtol)) : "",
  );
  byId("cell-place").replaceChildren(terms(sweep.given));
  byId("cell-implied").replaceChildren(terms(sweep.implied));
  byId("cell-values").replaceChildren(termList(valueTerms(state, cell)));

  const points = curveThrough(state);
  const first = Math.max(points.indexOf(cell) - (MOST_CURVE_ROWS >> 1), 0);
  const listed = points.length > MOST_CURVE_ROWS ? points.slice(first, first + MOST_CURVE_ROWS) : points;
  const { header, row } = cellColumns(state, along ? [along] : []);
  const rows = listed.map((point) => Object.assign(row(point), { className: point === cell ? "chosen" : "" }));
  fillTable(byId("curve-table"), header, rows);
  byId("curve-numbers").hidden = points.length < 2;
  byId("curve-notes").textContent = curveNote(state, points);
  await drawCurves(state, points);
}

function curveNote({ sweep, along }, points) {
  if (along instanceof Axis && points.length < along.size) {
    const all = countText(along.size, "value");
    return `For this cell, the page holds ${countText(points.length)} of the ${all} of ${along.name}.`;
  }
  if (!along || points.length > 1) return "";
  const where = sweep.isReduced ? "in the page" : "of the sweep";
  return `No other cell ${where} differs from this one only in ${along.name}, so it has no curve.`;
}
