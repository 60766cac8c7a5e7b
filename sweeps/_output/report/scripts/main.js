// Starts the explorer, and draws it again after each change.

class Explorer {
  constructor(sweep) {
    const state = (this.state = new State(sweep));
    openOnSomethingKnown(state);
    const change = (alter) => this.change(alter);
    this.controls = new Controls(state, change);
    this.map = new MapPlot(
      (mark, pointer) => showHover(state, this.marks, mark, pointer),
      (mark) => this.chooseCell(mark.point),
    );
    byId("rule-return")?.addEventListener("click", () => change(() => returnToRule(state)));
    byId("choose-worse").addEventListener("click", () => {
      if (this.marks) this.chooseCell(this.marks.inPlaceOf(state.cell));
    });
    let width = byId("views").clientWidth;
    new ResizeObserver(() => {
      if (width !== byId("views").clientWidth) change(() => (width = byId("views").clientWidth));
    }).observe(byId("views"));
    addEventListener("scroll", () => showHover(state, this.marks, null));
  }

  change(alter) {
    alter();
    this.marks = null;
    return this.drawSoon();
  }

  chooseCell(point) {
    this.state.cell = point;
    return this.drawSoon();
  }

  /** Changes that come while the page is being drawn, as from a slider, are drawn together. */
  async drawSoon() {
    this.isStale = true;
    if (this.isDrawing) return;
    this.isDrawing = true;
    byId("explorer").ariaBusy = "true";
    try {
      while (this.isStale) {
        await new Promise((resume) => setTimeout(resume));
        this.isStale = false;
        await this.draw();
      }
      byId("explorer").ariaBusy = "false";
    } catch (error) {
      showFailure(error);
    } finally {
      this.isDrawing = false;
    }
  }

  draw() {
    const { state } = this;
    const map = this.marks ? this.map.moveRing(state.cell) : this.drawView();
    showMarkOfCell(state, this.marks);
    showWorstCells(state, this.worst, (point) => {
      this.change(() => state.jumpTo(point));
      byId("views").scrollIntoView({ block: "nearest" });
    });
    return Promise.all([map, showCell(state)]);
  }

  /** All that does not depend on the chosen cell. That cell must be one that the view covers. */
  drawView() {
    const { state } = this;
    state.keepToGrid();
    const marks = (this.marks = new Marks(state));
    this.worst = state.comparison?.worst(state.rtol) ?? [];
    if (state.cell === null || !marks.shows(state.cell)) {
      const middle = marks.all[marks.all.length >> 1].point;
      state.cell = marks.inPlaceOf(state.cell ?? this.worst[0] ?? middle);
    }
    this.controls.show(state, this.worst.length > 0);
    showRules(state);
    showShares(state);
    showHover(state, marks, null);
    return this.map.draw(state, marks);
  }
}

/** If cells without a verdict would turn most of the first map grey, a slice says more. */
function openOnSomethingKnown(state) {
  if (!state.comparison || state.sweep.asked.over.length) return;
  const { all } = new Marks(state);
  if (2 * all.filter(({ verdict }) => verdict === UNKNOWN).length <= all.length) return;
  const [worst] = state.comparison.worst(state.rtol);
  if (worst !== undefined) state.jumpTo(worst);
}

/** Half-drawn plots could be read under the wrong title, so the page goes back to its text. */
function showFailure(error) {
  document.body.classList.remove("has-explorer");
  byId("no-explorer").textContent = `The explorer failed in this browser: ${error.message}`;
  console.error(error);
}

async function start() {
  const [data] = await Promise.all([loadData(), loadPlottingLibrary()]);
  document.body.classList.add("has-explorer");
  for (const part of document.querySelectorAll("#findings details")) part.open = false;
  await new Explorer(new Sweep(data)).change(() => {});
}

start().catch(showFailure);
