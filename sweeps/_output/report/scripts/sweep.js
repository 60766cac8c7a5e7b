// The sweep, as contents.py packed it. A "point" is a number below `sweep.size`, and each array of
// a series has one entry for each point. A reduced page has only some of the sweep's points.

/**
 * An axis, a column of the cases, or a quantity that follows from them.
 *
 * It varies along `axes`. Its value at a point is `values[codes[point]]`. Its `scale` is null if
 * its values are words, or labels of cases.
 */
class Name {
  constructor(entry, isGiven) {
    Object.assign(this, entry, { isGiven });
  }

  get title() {
    return withUnits(this.name, this.units);
  }

  at(point) {
    return this.values[this.codes[point]];
  }

  /** What the spec gave has all its digits, so that it can be typed back. */
  textAt(point) {
    if (!this.scale) return this.at(point);
    return this.isGiven ? String(this.at(point)) : numberText(this.at(point));
  }

  shortTextAt(point) {
    return this.scale ? numberText(this.at(point), DEVIATION_DIGITS) : this.at(point);
  }
}

/**
 * A dimension of the sweep, with `size` labels. Numbers are in rising order.
 *
 * The page may lack some labels, so `positions` says where each of its `values` stands among all.
 * `grid` has the codes at which the page holds every combination with the other axes' grids. In a
 * map of the worst, `width` labels share a tile, and `bands` has the first and last of each.
 */
class Axis extends Name {
  label(code) {
    if (!this.scale) return this.values[code];
    return labelText(this.values[code], [...this.values.slice(Math.max(code - 1, 0), code + 2)]);
  }

  shortTextAt(point) {
    return this.label(this.codes[point]);
  }

  /** As in "7 of the 25 values of tau". */
  shareText(count) {
    const noun = this.name === "case" ? "cases" : `values of ${this.name}`;
    return `${countText(count)} of the ${countText(this.size)} ${noun}`;
  }

  bandAt(point) {
    return Math.floor(this.positions[this.codes[point]] / this.width);
  }

  /** Which of the grid's labels is nearest to this one. */
  stepNear(code) {
    const gap = (step) => Math.abs(this.positions[this.grid[step]] - this.positions[code]);
    return this.grid.reduce((best, _, step) => (gap(step) < gap(best) ? step : best), 0);
  }
}

/** The number of combinations of these axes' labels. */
function cellsAlong(axes) {
  return axes.reduce((cells, { size }) => cells * size, 1);
}

/**
 * One result on one side.
 *
 * `compared` is the logarithm of a chance's size, or else the value itself. A simulation also has
 * the ends of a 95% interval for that, `low` and `high`, and the value's standard `error`.
 *
 * A distribution is `over` a parameter, which may have an axis, `ownAxis`. It `tendsTo` another
 * result, whose values are in `limit`, in the same form as those of `compared`.
 */
class Series {
  constructor(entry, statusNames) {
    Object.assign(this, entry, { statusNames });
  }

  get title() {
    return withUnits(this.result, this.units);
  }

  value(point) {
    if (!this.isChance) return this.compared[point];
    return (this.negative[point] ? -1 : 1) * Math.exp(this.compared[point]);
  }

  log10(point) {
    if (this.negative[point]) return NaN;
    return this.isChance ? this.compared[point] / Math.LN10 : Math.log10(this.compared[point]);
  }

  /** What a distribution tends to, as a series of its own; or null. */
  get whole() {
    if (!this.limit) return null;
    const { side, isChance, units, statusNames } = this;
    const entry = { side, isChance, units, result: this.tendsTo, compared: this.limit, negative: [] };
    return new Series(entry, statusNames);
  }

  /** The share of the limit that lies beyond the point. */
  shareBeyond(point) {
    const [part, whole] = [this.compared[point], this.limit[point]];
    return Math.max(this.isChance ? -Math.expm1(part - whole) : 1 - part / whole, 0);
  }

  /** The value with any error, or why there is none. */
  text(point) {
    const compared = this.compared[point];
    if (Number.isNaN(compared)) {
      if (this.unsupported?.[point]) return "unsupported";
      const status = this.statusNames[this.status?.[point]];
      return status && status !== "done" ? status : NO_VALUE;
    }
    const sign = this.negative[point] ? "-" : "";
    const value = this.isChance ? sign + textFromLog(compared) : numberText(compared);
    return this.error?.[point] >= 0 ? `${value} ± ${numberText(this.error[point], 2)}` : value;
  }
}

class Sweep {
  constructor(data) {
    Object.assign(this, data);
    this.axes = data.axes.map((entry) => new Axis(entry, true));
    this.columns = data.columns.map((entry) => new Name(entry, true));
    this.implied = data.implied.map((entry) => new Name(entry, false));
    this.series = data.series.map((entry) => new Series(entry, data.statusNames));
    this.pairs = data.pairs.map((pair) => ({
      ...pair,
      of: this.series[pair.of],
      against: this.series[pair.against],
    }));
    this.varyingAxes = this.axes.filter((axis) => axis.size > 1);
    /** What tells one point from another, in the user's own terms. */
    this.given = [...this.varyingAxes, ...this.columns];
    /** What can be an axis of a plot. The numbers of a sample's cases say nothing. */
    this.drawable = [...this.given, ...this.implied].filter(({ name }) => name !== this.sampled);
  }

  named(name) {
    return this.drawable.find((each) => each.name === name) ?? null;
  }

  seriesOf(result) {
    return this.series.filter((series) => series.result === result);
  }

  /** The points that pass a test, in order. */
  where(test) {
    const found = [];
    for (let point = 0; point < this.size; point++) if (test(point)) found.push(point);
    return found;
  }
}
