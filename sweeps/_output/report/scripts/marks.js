// Gathers the cells of the chosen view into marks, which the map draws as tiles or dots.

/** A mark of which a reduced page lacks some cells, while none of the others disagrees. */
const UNDECIDED = "undecided";

/** One cell, or the worst of several. As in a query, one cell that disagrees decides. */
class Mark {
  constructor(point) {
    /** The cell with the largest deviation in size. */
    this.point = point;
    this.deviation = NaN;
    this.cells = 0;
    /** It stays null if there is no comparison. */
    this.verdict = null;
    this.isPartial = false;
    this.isLeftOut = true;
  }

  add(point, comparison, rtol) {
    const next = comparison.deviation[point];
    const worst = this.deviation;
    const isWorse = Math.abs(next) > Math.abs(worst) || (next === -worst && next > 0);
    if (isWorse || (Number.isNaN(worst) && !Number.isNaN(next))) {
      this.point = point;
      this.deviation = next;
    }
    const verdict = comparison.verdict(point, rtol);
    if ((this.verdict ?? AGREE) === AGREE || verdict === DISAGREE) this.verdict = verdict;
    this.isLeftOut &&= comparison.isLeftOut(point);
    this.cells++;
  }

  /** The cells that the page lacks may be worse, so what it holds proves no agreement. */
  lacksCells() {
    this.isPartial = true;
    if (this.verdict === AGREE) this.verdict = UNDECIDED;
  }
}

class Marks {
  constructor(state) {
    const { sweep, comparison, planeAxes, fixedAxes, worstAxes } = state;
    this.planeAxes = planeAxes;
    this.areTiles = state.x instanceof Axis && state.y instanceof Axis;
    this.cellsEach = cellsAlong(worstAxes);
    const lacked = comparison?.lackedAxes.filter((axis) => !planeAxes.includes(axis)) ?? [];
    this.fixed = [
      ...fixedAxes.map((axis) => [axis, state.at.get(axis)]),
      ...lacked.map((axis) => [axis, 0]),
    ];

    // A reduced page has the deciding cells of each band of two axes, taken over all the others.
    const isOverAll = comparison !== null && fixedAxes.length === 0;
    this.areBands = sweep.isReduced && isOverAll && this.areTiles;
    const areSingleLabels = planeAxes.length <= 2 && planeAxes.every(({ width }) => width === 1);
    const areDecided = this.areBands || (isOverAll && areSingleLabels);

    this.byKey = new Map();
    for (const point of sweep.where((each) => this.shows(each))) {
      const key = this.keyOf(point);
      if (!this.byKey.has(key)) this.byKey.set(key, new Mark(point));
      if (comparison) this.byKey.get(key).add(point, comparison, state.rtol);
    }
    this.all = [...this.byKey.values()];
    /** Whether they lie on the thinner grid of a reduced page, apart from the worst. */
    this.areThinned = !this.areBands && this.all.length < cellsAlong(planeAxes);
    if (comparison && !areDecided) {
      for (const mark of this.all) if (mark.cells < this.cellsEach) mark.lacksCells();
    }
  }

  shows(point) {
    return this.fixed.every(([axis, code]) => axis.codes[point] === code);
  }

  keyOf(point) {
    const place = (axis) => (this.areBands ? axis.bandAt(point) : axis.codes[point]);
    return this.planeAxes.reduce((key, axis) => key * axis.size + place(axis), 0);
  }

  at(point) {
    return this.byKey.get(this.keyOf(point));
  }

  /** The cell that the map shows where this point would lie. */
  inPlaceOf(point) {
    return (this.at(point) ?? this.all[0]).point;
  }
}
