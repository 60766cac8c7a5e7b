// Starts the explorer, and draws it again after each change.

class Explorer {
  constructor(sweep) {
    const state = (this.state = new State(sweep));
    const change = (alter) => this.change(alter);
    this.controls = new Controls(state, change);
    this.map = new MapPlot(
      (mark, pointer) => showHover(state, this.marks, mark, pointer),
      (mark) => this.chooseCell(mark.point),
    );
    byId("rule-return")?.addEventListener("click", () => change(() => returnToRule(state)));
    matchMedia("(max-width: 640px)").addEventListener("change", () => change(() => {}));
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

/** Half-drawn plots could be read under the wrong title, so the page goes back to its text. */
function showFailure(error) {
  document.body.classList.remove("has-explorer");
  byId("no-explorer").textContent = `The explorer failed in this browser: ${error.message}`;
  console.error(error);
}

async function start() {
  const [data] = await Promise.all([loadData(), loadPlottingLibrary()]);
  document.body.classList.add("has-explorer");
  await new Explorer(new Sweep(data)).change(() => {});
}

start().catch(showFailure);
