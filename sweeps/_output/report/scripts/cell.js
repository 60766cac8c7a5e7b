// A cell's numbers: beside the pointer, and in the panel of the chosen cell.

const MOST_CURVE_ROWS = 101; // of the table under the curves
const SMALLEST_SHARE = 1e-4; // of a distribution, that is worth its digits

/** The header of a table of cells, and a cell's row in it. The names come first. */
function cellColumns({ of, against, comparison, rtol, cell }, names) {
  const sides = [of, against].filter(Boolean);
  const judged = (point) => [
    comparison.isVacuous(point) ? NO_VALUE : comparison.text(point),
    verdictBadge(comparison.verdict(point, rtol)),
  ];
  return {
    header: [
      ...names.map(({ name }) => name),
      ...sides.map(({ side }) => side),
      ...(comparison ? ["deviation", "verdict"] : []),
    ],
    row(point) {
      const row = tableRow([
        ...names.map((name) => name.shortTextAt(point)),
        ...sides.map((series) => series.text(point)),
        ...(comparison ? judged(point) : []),
      ]);
      row.classList.toggle("chosen", point === cell);
      return row;
    },
  };
}

function valueTerms({ of, against, comparison }, point) {
  const terms = [of, against].filter(Boolean).map((series) => [series.side, series.text(point)]);
  return comparison ? [...terms, ["deviation", comparison.text(point)]] : terms;
}

/** `mark` is null when the pointer has left, and `marks` while the map is out of date. */
function showHover(state, marks, mark, pointer) {
  const hover = byId("hover");
  hover.hidden = !marks || !mark || !pointer;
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
  const own = state.comparison.verdict(mark.point, state.rtol);
  const aside = own === mark.verdict ? "" : ` Its own verdict is "${own}", and another's decides.`;
  return over && ` This cell deviates most over ${over}.${aside}`;
}

/** The mark under the ring may stand for several cells, and so look unlike the chosen one. */
function showMarkOfCell({ cell, comparison, rtol, x }, marks) {
  const mark = marks.at(cell);
  const sentences = [];
  let isAnother = false;
  if (comparison && x) {
    const noun = marks.areTiles ? "tile" : "dot";
    isAnother = !Object.is(mark.deviation, comparison.deviation[cell]) && mark.point !== cell;
    if (isAnother) {
      const text = comparison.text(mark.point);
      sentences.push(`The ringed ${noun} shows another cell, the worst behind it: ${text}.`);
    }
    if (mark.verdict === UNDECIDED) {
      sentences.push(`The ${noun} is undecided, as the page lacks some of its cells.`);
    } else if (mark.verdict !== comparison.verdict(cell, rtol)) {
      sentences.push(`The ${noun}'s verdict, "${mark.verdict}", is for all of its cells.`);
    }
  }
  byId("cell-mark").hidden = !sentences.length;
  byId("cell-mark-text").textContent = sentences.join(" ");
  byId("choose-worse").hidden = !isAnother;
}

/** As against a product of names, which is only there to be an axis. */
function isPlainName({ name }) {
  return !/[*/(]/.test(name);
}

async function showCell(state) {
  const { sweep, cell, comparison } = state;
  const terms = (names) => termList(names.map((name) => [name.name, name.textAt(cell)]));
  const verdict = comparison ? verdictBadge(comparison.verdict(cell, state.rtol)) : "";
  byId("cell-verdict").replaceChildren(verdict);
  byId("cell-place").replaceChildren(terms(sweep.given));
  byId("cell-implied").replaceChildren(terms(sweep.implied.filter(isPlainName)));
  byId("cell-values").replaceChildren(termList(valueTerms(state, cell)));
  showAllResults(sweep, cell);

  const points = curveThrough(state);
  if (points.length < 2) byId("cell-results").open = true; // in the room of the curves
  showCurveNumbers(state, points);
  byId("curve-notes").textContent = [cutOffNote(state, points), curveNote(state, points)]
    .filter(Boolean)
    .join(" ");
  await drawCurves(state, points);
}

/** A row for each side, and a column for each result. */
function showAllResults({ series }, point) {
  const results = [...new Set(series.map(({ result }) => result))];
  const sides = [...new Set(series.map(({ side }) => side))];
  const text = (side) => (result) =>
    series.find((each) => each.side === side && each.result === result)?.text(point) ??
    "not given";
  const rows = sides.map((side) => tableRow([side, ...results.map(text(side))]));
  fillTable(byId("results-table"), ["", ...results], rows);
}

/** Of a long curve, the part about the chosen cell. */
function showCurveNumbers(state, points) {
  byId("curve-numbers").hidden = points.length < 2;
  if (points.length < 2) return;
  const centred = points.indexOf(state.cell) - (MOST_CURVE_ROWS >> 1);
  const first = Math.max(Math.min(centred, points.length - MOST_CURVE_ROWS), 0);
  const { header, row } = cellColumns(state, [state.along]);
  fillTable(byId("curve-table"), header, points.slice(first, first + MOST_CURVE_ROWS).map(row));
}

/** How much of a distribution lies beyond the last point of its curve, or else beyond the cell. */
function cutOffNote({ sweep, of, against, cell }, points) {
  if (!of.over) return "";
  const over = sweep.named(of.over);
  const sentence = (series) => {
    const known = points.filter((point) => series.limit && series.shareBeyond(point) >= 0);
    const first = known.includes(cell) ? cell : known[0];
    if (first === undefined) return "";
    const last = over ? known.reduce((a, b) => (over.at(b) > over.at(a) ? b : a), first) : first;
    const share = series.shareBeyond(last);
    const amount =
      share < SMALLEST_SHARE ? `under ${percentText(SMALLEST_SHARE)}` : percentText(share, 2);
    const place = over ? `${over.name} = ${over.shortTextAt(last)}` : `the ${of.over}`;
    if (series.error) {
      const seen = share < SMALLEST_SHARE ? "almost none" : amount;
      const runs = `the runs that make up ${series.tendsTo}`;
      return `In ${series.side}, ${seen} of ${runs} ended beyond ${place}; other runs may differ.`;
    }
    return `By ${series.side}, ${amount} of ${series.tendsTo} lies beyond ${place}.`;
  };
  const sentences = [of, against].filter(Boolean).map(sentence).filter(Boolean);
  return sentences.join(" ") || `${of.tendsTo} is not known here, so this may be cut off.`;
}

function curveNote({ sweep, along }, points) {
  if (along instanceof Axis && points.length < along.size) {
    return `For this cell, the page holds ${along.shareText(points.length)}.`;
  }
  if (!along || points.length > 1) return "";
  const where = sweep.isReduced ? "in the page" : "of the sweep";
  return `There is no curve, as no other cell ${where} differs from this one only in ${along.name}.`;
}
