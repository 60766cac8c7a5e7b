// The map, with its caption and its legend.

/** `onHover` and `onClick` get a mark. `onHover` gets null when the pointer leaves it. */
class MapPlot {
  constructor(onHover, onClick) {
    this.plot = byId("map");
    this.handlers = { onHover, onClick };
  }

  async draw(state, marks) {
    byId("map-title").textContent = mapTitle(state);
    byId("map-caption").textContent = mapCaption(state);
    this.plot.parentElement.hidden = !state.x;
    if (!state.x) return;
    this.plot.classList.toggle("is-alone", !state.otherAxes.length);
    const isNarrow = this.plot.clientWidth < NARROW_PLOT;
    if (isNarrow !== this.isNarrow) this.startAfresh(isNarrow);
    const colours = colouring(state, marks, isNarrow);
    const [x, y] = mapRulers(state, marks, isNarrow);
    const tiles = marks.areTiles ? tileTraces(marks, x, y, colours) : null;
    const look = {
      symbol: tiles ? "diamond" : "circle",
      area: this.plot.clientWidth * this.plot.clientHeight,
    };
    const dots = dotTraces(tiles?.between ?? marks.all, x, y, colours, look);
    const traces = [...(tiles?.traces ?? []), ...dots.traces, ...limitTraces(state, marks, x, y)];
    this.shapesFor = (cell) =>
      [tiles?.ground, y.band, ring(x.place(cell), y.place(cell))].filter(Boolean);
    this.finders = traces.map(({ markAt }) => markAt);
    showNotes(state, marks, dots, tiles?.between.length ?? 0);
    await drawPlot(this.plot, traces, {
      xaxis: x.look,
      yaxis: y.look,
      coloraxis: colours.scale,
      margin: isNarrow ? { l: 0, r: 22, t: 6, b: 10 } : { l: 10, r: 10, t: 28, b: 10 },
      shapes: this.shapesFor(state.cell),
      hoverdistance: tiles ? 6 : 20,
      // A zoom outlasts any change that leaves the axes as they are.
      uirevision: JSON.stringify([x.look, y.look]),
    });
    this.listen();
  }

  /** plotly.js would keep the room that the colour bar took on its former side. */
  startAfresh(isNarrow) {
    Plotly.purge(this.plot); // which also removes the listeners
    this.isNarrow = isNarrow;
    this.isListening = false;
  }

  /** Far quicker than to draw it all again. */
  async moveRing(cell) {
    if (this.shapesFor) await Plotly.relayout(this.plot, { shapes: this.shapesFor(cell) });
  }

  listen() {
    if (this.isListening) return;
    const { onHover, onClick } = this.handlers;
    const markOf = ({ points: [hit] }) => this.finders[hit.curveNumber]?.(hit) ?? null;
    this.plot.on("plotly_hover", (hover) => onHover(markOf(hover), hover.event));
    this.plot.on("plotly_unhover", () => onHover(null));
    this.plot.on("plotly_click", (click) => markOf(click) && onClick(markOf(click)));
    this.isListening = true;
  }
}

function mapRulers(state, marks, isNarrow) {
  const mostTicks = isNarrow ? 6 : 11;
  if (marks.areTiles) {
    return [tileRuler(state.x, marks, mostTicks), tileRuler(state.y, marks, 13)];
  }
  const x = nameRuler(state.x, mostTicks);
  if (state.y) return [x, nameRuler(state.y, 11)];
  const points = marks.all.map(({ point }) => point);
  if (!state.comparison) return [x, valueRuler([state.of, state.of.whole].filter(Boolean), points)];
  return [x, deviationRuler(state.comparison, state.rtol, points, 20)];
}

/** Whether the values of a distribution go up the plot, which must then show their limit too. */
function showsLimit({ of, y, comparison }) {
  return Boolean(of.limit && !y && !comparison);
}

function limitTraces(state, marks, x, y) {
  if (!showsLimit(state)) return [];
  const { whole } = state.of;
  const points = marks.all.slice(0, MOST_DOTS).map(({ point }) => point);
  const places = { x: points.map(x.place), y: points.map((point) => y.place(point, whole)) };
  const marker = { symbol: "line-ew-open", color: INK, size: 10 };
  return [{ ...places, name: whole.result, mode: "markers", marker, hoverinfo: "skip" }];
}

/** Marks the chosen cell, if it has a place. */
function ring(xanchor, yanchor) {
  if (!Number.isFinite(xanchor + yanchor)) return null;
  // A path, since plotly.js cuts a circle in half if its size is in pixels and its axis is log.
  const path = "M-8,0 C-8,-11 8,-11 8,0 C8,11 -8,11 -8,0 Z";
  const anchored = { xanchor, yanchor, xsizemode: "pixel", ysizemode: "pixel" };
  return { type: "path", path, ...anchored, line: { color: ACCENT, width: 3 } };
}

function mapTitle({ result, of, against }) {
  return against ? `${result}: ${of.side} against ${against.side}` : `${result} by ${of.side}`;
}

function mapCaption({ fixedAxes, worstAxes, at }) {
  const equations = fixedAxes.map((axis) => `${axis.name} = ${axis.label(at.get(axis))}`);
  const worst = listText(worstAxes.map(({ name }) => name));
  const parts = [equations.length && `at ${equations.join(", ")}`, worst && `worst over ${worst}`];
  return parts.filter(Boolean).join("; ");
}

/** The legend with its counts, and anything that the map does not show as it might seem to. */
function showNotes(state, marks, { hidden, unplaced }, between) {
  const { sweep, comparison, planeAxes } = state;
  const counted = marks.all.filter((mark) => !mark.isLeftOut);
  const key = (verdict) => {
    const count = counted.filter((mark) => mark.verdict === verdict).length;
    const className = `key ${verdict} ${marks.areTiles ? "tile" : "dot"}`;
    const isShown = comparison !== null && (count > 0 || verdict === AGREE || verdict === DISAGREE);
    return isShown && element("span", { className }, `${verdict} ${countText(count)}`);
  };
  byId("legend").replaceChildren(...[AGREE, DISAGREE, UNKNOWN, UNDECIDED].map(key).filter(Boolean));

  const banded = planeAxes.filter(({ width }) => marks.areBands && width > 1);
  const thinned = planeAxes.filter(({ grid, size }) => marks.areThinned && grid.length < size);
  const spans = banded.map(({ name, width }) => `${countText(width, "value")} of ${name}`);
  const shares = thinned.map((axis) => axis.shareText(axis.grid.length));
  const notes = [
    marks.all.some((mark) => mark.isPartial) &&
      "The page lacks some of the cells behind this view, so a deviation may be larger than " +
        "shown, and a mark with no disagreeing cell is undecided. Slices are exact, and so is a " +
        "map of two axes with the worst over all the others.",
    showsLimit(state) && `The dashes are ${state.of.tendsTo}, which ${state.result} tends to.`,
    spans.length > 0 && `Each tile is the worst of ${listText(spans)}.`,
    shares.length > 0 &&
      `This view has ${listText(shares)}` +
        (sweep.pairs.length && !marks.areTiles ? ", and the worst cells among the rest." : "."),
    between > 0 && "Diamonds are cells between those values, which the page keeps as the worst.",
    hidden > 0 && `Where dots overlap only the topmost is drawn, which hides ${countText(hidden)}.`,
    unplaced > 0 &&
      `Not drawn, for lack of a finite value on an axis: ${countText(unplaced, "dot")}.`,
  ];
  byId("map-notes").textContent = notes.filter(Boolean).join(" ");
}
