// Starts the explorer, and draws it again after each change.

class Explorer {
  constructor(sweep) {
    const state = (this.state = new State(sweep));
    const change = (alter) => this.change(alter);
    this.controls = new Controls(state, change);
    this.map = new MapPlot(
      (mark, pointer) => showHover(state, this.marks, mark, pointer),
      (mark) => change(() => (state.cell = mark.point)),
    );
    byId("rule-return")?.addEventListener("click", () => change(() => returnToRule(state)));
    matchMedia("(max-width: 640px)").addEventListener("change", () => change(() => {}));
    addEventListener("scroll", () => showHover(state, this.marks, null));
  }

  /** Changes that come while the page is being drawn, as from a slider, are drawn together. */
  async change(alter) {
    alter();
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
    const worst = state.comparison?.worst(state.rtol) ?? [];
    this.marks = new Marks(state);
    const middle = this.marks.all[this.marks.all.length >> 1].point;
    state.cell = this.marks.nearest(state.cell ?? worst[0] ?? middle);
    this.controls.show(state, worst.length > 0);
    showRules(state);
    showShares(state);
    showHover(state, this.marks, null);
    showWorstCells(state, worst, (point) => {
      this.change(() => state.jumpTo(point));
      byId("views").scrollIntoView({ block: "nearest" });
    });
    return Promise.all([this.map.draw(state, this.marks), showCell(state)]);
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
