// What the reader has chosen. Each method leaves the choices consistent with each other.

class State {
  constructor(sweep) {
    const { asked } = sweep;
    this.sweep = sweep;
    /** The names on the map's axes. Without a `y`, the deviation or the result itself goes up. */
    this.x = sweep.named(asked.plane[0]);
    this.y = sweep.named(asked.plane[1]);
    this.along = sweep.named(asked.along);
    /** For each axis, the code of the label at which its slider stands. */
    this.at = new Map(
      sweep.varyingAxes.map((axis) => [axis, axis.grid[axis.scale ? axis.grid.length >> 1 : 0]]),
    );
    /** The axes over which the map takes the worst. At first it hides nothing, unless asked to. */
    const isOver = ({ name }) => !asked.over.length || asked.over.includes(name);
    this.over = new Set(sweep.varyingAxes.filter(isOver));
    /** The point whose values and curves are shown. */
    this.cell = null;
    this.rtol = asked.rtol;
    this.compare(asked.result, ...asked.sides);
    this.suitCurves();
  }

  /** A side that lacks the result gives way to another. Without `against`, values are shown. */
  compare(result, of, against = null) {
    const offered = this.sweep.seriesOf(result);
    const others = offered.filter(({ side }) => side !== against);
    this.of = offered.find(({ side }) => side === of) ?? others[0] ?? offered[0];
    const pairs = against === null ? [] : this.sweep.pairs.filter((pair) => pair.of === this.of);
    const pair = pairs.find((each) => each.against.side === against) ?? pairs[0];
    this.against = pair?.against ?? null;
    this.comparison = pair ? new Comparison(this.sweep, pair) : null;
    this.wantedAgainst = against;
  }

  get result() {
    return this.of.result;
  }

  chooseResult(result) {
    this.compare(result, this.of.side, this.wantedAgainst);
    this.suitCurves();
  }

  /** A distribution is drawn along its own axis, and no other result stays on that. */
  suitCurves() {
    const { sweep, along } = this;
    const isAnother = sweep.series.some(({ ownAxis }) => ownAxis === along?.name);
    this.along = sweep.named(this.of.ownAxis) ?? (isAnother ? sweep.named(sweep.asked.along) : along);
  }

  /** To choose what the other side has is to swap the two. So it is with the map's axes. */
  chooseOf(side) {
    this.compare(
      this.result,
      side,
      side === this.against?.side ? this.of.side : this.wantedAgainst,
    );
  }

  chooseAgainst(side) {
    this.compare(this.result, side === this.of.side ? this.against?.side : this.of.side, side);
  }

  chooseX(name) {
    [this.x, this.y] = [name, name === this.y ? this.x : this.y];
  }

  chooseY(name) {
    if (name === this.x) this.x = this.y ?? this.sweep.drawable.find((other) => other !== name);
    this.y = name;
  }

  /** The axes along which the map's own two names vary. */
  get planeAxes() {
    const spanned = [this.x, this.y].flatMap((name) => name?.axes ?? []);
    return this.sweep.varyingAxes.filter(({ name }) => spanned.includes(name));
  }

  /** The axes that a reader moves through, or takes the worst over. */
  get otherAxes() {
    const taken = [...this.planeAxes, ...(this.comparison?.lackedAxes ?? [])];
    return this.sweep.varyingAxes.filter((axis) => !taken.includes(axis));
  }

  get worstAxes() {
    return this.comparison ? this.otherAxes.filter((axis) => this.over.has(axis)) : [];
  }

  get fixedAxes() {
    const { worstAxes } = this;
    return this.otherAxes.filter((axis) => !worstAxes.includes(axis));
  }

  moveTo(axis, code) {
    this.at.set(axis, code);
    this.over.delete(axis);
  }

  takeWorst(axes, isTaken) {
    for (const axis of axes) isTaken ? this.over.add(axis) : this.over.delete(axis);
  }

  /** Show the slice through a cell. If a reduced page lacks that, show the worst over all. */
  jumpTo(point) {
    for (const axis of this.sweep.varyingAxes) this.moveTo(axis, axis.codes[point]);
    if (!this.hasSlice()) this.takeWorst(this.sweep.varyingAxes, true);
    this.cell = point;
  }

  /** After a jump the sliders may stand off a reduced page's grid, but only on a whole slice. */
  keepToGrid() {
    if (this.hasSlice()) return;
    for (const [axis, code] of this.at) this.at.set(axis, axis.grid[axis.stepNear(code)]);
  }

  hasSlice() {
    const fixed = this.fixedAxes.map((axis) => [axis, this.at.get(axis)]);
    if (fixed.every(([axis, code]) => axis.grid.includes(code))) return true;
    const held = this.sweep.where((at) => fixed.every(([axis, code]) => axis.codes[at] === code));
    return held.length === cellsAlong([...this.planeAxes, ...this.worstAxes]);
  }
}
