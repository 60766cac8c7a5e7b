// The menus, sliders and buttons. They only change the state, and are then set from it.

const NONE = ""; // the value of a menu's option that names nothing

class Controls {
  /** `change` takes a function that alters the state, and then draws the page again. */
  constructor(state, change) {
    const { sweep } = state;
    const on = (id, type, act) =>
      byId(id).addEventListener(type, ({ target }) => change(() => act(target.value, target)));
    on("result", "change", (result) => state.chooseResult(result));
    on("of", "change", (side) => state.chooseOf(side));
    on("against", "change", (side) => state.chooseAgainst(side === NONE ? null : side));
    on("swap", "click", () => state.chooseOf(state.against.side));
    on("tolerance", "input", (_, field) => (state.rtol = toleranceIn(field) ?? state.rtol));
    on("x-axis", "change", (name) => state.chooseX(sweep.named(name)));
    on("y-axis", "change", (name) => state.chooseY(sweep.named(name)));
    on("along", "change", (name) => (state.along = sweep.named(name)));
    on("jump", "click", () => state.jumpTo(state.comparison.worst(state.rtol)[0]));
    on("worst-over-all", "change", (_, box) => state.takeWorst(sweep.varyingAxes, box.checked));
    // What is left in the field must be the tolerance that is in force.
    byId("tolerance").addEventListener("blur", () => showTolerance(state.rtol));
    this.sliders = sweep.varyingAxes.map((axis) => new Slider(axis, state, change));
    byId("sliders").append(...this.sliders.map(({ row }) => row));
  }

  show(state, hasWorstCell) {
    const { sweep, comparison, otherAxes, worstAxes } = state;
    const options = (texts) => texts.map((text) => [text, text]);
    const namesOf = (names) => options(names.map(({ name }) => name));
    const results = new Map(
      sweep.series.map(({ result, about }) => [result, `${result}: ${about}`]),
    );
    const sides = options(sweep.seriesOf(state.result).map(({ side }) => side));
    const partners = sides.length > 1 || comparison ? sides : [];
    const upward = sweep.drawable.length > 1 ? namesOf(sweep.drawable) : [];
    const height = [NONE, comparison ? "the deviation" : "the result"];
    const curveAxes = sweep.given.filter((name) => sweep.drawable.includes(name));
    fillMenu(byId("result"), [...results], state.result);
    fillMenu(byId("of"), sides, state.of.side);
    fillMenu(byId("against"), [...partners, [NONE, "nothing"]], state.against?.side ?? NONE);
    fillMenu(byId("x-axis"), namesOf(sweep.drawable), state.x?.name);
    fillMenu(byId("y-axis"), [...upward, height], state.y?.name ?? NONE);
    fillMenu(byId("along"), namesOf(curveAxes), state.along?.name);
    if (document.activeElement !== byId("tolerance")) showTolerance(state.rtol);
    byId("tolerance").disabled = byId("swap").disabled = !comparison;
    byId("jump").disabled = !hasWorstCell;
    byId("along").parentElement.hidden = !curveAxes.length;

    byId("others").hidden = !otherAxes.length;
    const all = byId("worst-over-all");
    all.parentElement.hidden = !comparison || otherAxes.length < 2;
    all.checked = worstAxes.length === otherAxes.length;
    all.indeterminate = !all.checked && worstAxes.length > 0;
    for (const slider of this.sliders) slider.show(state);
  }
}

/** The field is in percent. Rounding makes 7 the very float that `--rtol 0.07` is. */
function toleranceIn(field) {
  const isValid = field.valueAsNumber >= 0 && Number.isFinite(field.valueAsNumber);
  field.setAttribute("aria-invalid", !isValid);
  return isValid ? Number((field.valueAsNumber / 100).toPrecision(15)) : null;
}

function showTolerance(rtol) {
  byId("tolerance").value = Number((100 * rtol).toPrecision(15));
  byId("tolerance").removeAttribute("aria-invalid");
}

/** Moves through the labels of one axis, or takes the worst over them. */
class Slider {
  constructor(axis, state, change) {
    this.axis = axis;
    this.range = element("input", {
      type: "range",
      max: axis.grid.length - 1,
      ariaLabel: axis.name,
    });
    this.box = element("input", { type: "checkbox", ariaLabel: `worst over ${axis.name}` });
    this.value = element("output");
    const name = element("span", { className: "name" }, axis.name);
    const worst = element("label", {}, this.box, "worst");
    this.row = element("div", { className: "slider" }, name, this.range, this.value, worst);
    const move = () => change(() => state.moveTo(axis, axis.grid[this.range.valueAsNumber]));
    this.range.addEventListener("input", move);
    this.range.addEventListener("click", move); // on the knob where it stands
    this.box.addEventListener("change", () =>
      change(() => state.takeWorst([axis], this.box.checked)),
    );
  }

  show(state) {
    const { axis } = this;
    const code = state.at.get(axis);
    const isWorst = state.worstAxes.includes(axis);
    this.row.hidden = !state.otherAxes.includes(axis);
    this.row.classList.toggle("is-worst", isWorst);
    this.range.value = axis.stepNear(code);
    this.range.ariaValueText = axis.label(code);
    this.value.textContent = isWorst ? `all ${countText(axis.size)}` : axis.label(code);
    this.box.checked = isWorst;
    this.box.parentElement.hidden = !state.comparison;
  }
}
