// Deviations and verdicts. These are the rules of _query/compare.py, and tests hold the two equal.

const AGREE = "agree";
const DISAGREE = "disagree";
const UNKNOWN = "unknown";
const LARGE_LOG_RATIO = Math.LN10; // beyond which a ratio says more than a percentage
const BELOW_ONE = 2 ** -512; // times any finite log ratio. As a power of two, it rounds nothing

/** Two series of one result, judged at every point for all tolerances at once. */
class Comparison {
  constructor(sweep, pair) {
    Object.assign(this, pair, { sweep });
    /** of / against - 1 */
    this.deviation = new Float64Array(sweep.size);
    /** The least tolerance at which a point agrees, or NaN if it never does. */
    this.agreesFrom = new Float64Array(sweep.size);
    /** The tolerance below which it disagrees. For a simulation, the two are not the same. */
    this.disagreesBelow = new Float64Array(sweep.size);
    for (let point = 0; point < sweep.size; point++) this.judge(point);

    // Along an axis that neither side varies on, the first label stands for all.
    this.lackedAxes = sweep.varyingAxes.filter(({ name }) => !this.axes.includes(name));
    this.cells = sweep.where(
      (point) => !this.isLeftOut(point) && this.lackedAxes.every(({ codes }) => codes[point] === 0),
    );
  }

  judge(point) {
    if (this.isVacuous(point)) return;
    const { of, against } = this;
    const ratio = (top, bottom) =>
      this.ratio(point, (top ?? of.compared)[point], (bottom ?? against.compared)[point]);
    const one = ratio(of.low, against.high);
    const other = ratio(of.high, against.low);
    const low = Math.min(one, other);
    const high = Math.max(one, other);
    this.deviation[point] = ratio();
    this.agreesFrom[point] = Math.max(-low, high);
    this.disagreesBelow[point] = Math.max(low, -high);
  }

  /** top / bottom - 1, from what the two series compare. 0 against 0 is no deviation. */
  ratio(point, top, bottom) {
    if (this.isLeftOut(point)) return NaN;
    const areEqual = top === bottom && top < Infinity;
    if (!this.of.isChance) return areEqual ? 0 : top / bottom - 1;
    const gap = areEqual ? 0 : top - bottom;
    return this.areOpposed(point) ? -Math.exp(gap) - 1 : Math.expm1(gap);
  }

  /** ln(of / against). It keeps its digits where the deviation is all but -100%, or overflows. */
  logRatio(point) {
    if (this.deviation[point] === 0) return 0;
    const top = this.of.compared[point];
    const bottom = this.against.compared[point];
    if (!this.of.isChance) return Math.log(top / bottom);
    return this.areOpposed(point) ? NaN : top - bottom;
  }

  areOpposed(point) {
    return this.of.negative[point] !== this.against.negative[point];
  }

  isLeftOut(point) {
    return this.isFiltered && !this.sweep.kept[point];
  }

  /** Without a mutant there is no time to fixation, and so nothing to disagree on. */
  isVacuous(point) {
    const first = this.of.undefined ?? this.against.undefined;
    const last = this.against.undefined ?? this.of.undefined;
    return Boolean(this.of.isConditional && first?.[point] && last[point]);
  }

  verdict(point, rtol) {
    if (this.agreesFrom[point] <= rtol) return AGREE;
    return this.disagreesBelow[point] > rtol ? DISAGREE : UNKNOWN;
  }

  /** The deviation at a point, or why there is none. */
  text(point) {
    if (this.isVacuous(point)) return "none, as neither side has this time";
    if (this.isLeftOut(point)) return "left out by the filter";
    const text = deviationText(this.deviation[point]);
    const logRatio = this.logRatio(point);
    const isLarge = Number.isFinite(logRatio) && Math.abs(logRatio) > LARGE_LOG_RATIO;
    return isLarge ? `${text} (ratio ${textFromLog(logRatio, 3)})` : text;
  }

  /**
   * A ratio that is zero, negative or infinite has no finite logarithm. Those rank first, by the
   * size of their deviation, which is at least 1. The others follow by |log ratio|.
   */
  severity(point) {
    const logRatio = this.logRatio(point);
    return Math.abs(Number.isFinite(logRatio) ? logRatio * BELOW_ONE : this.deviation[point]);
  }

  /** The cells that deviate most, of those that can be judged. */
  worst(rtol) {
    const best = [];
    const most = this.sweep.worstCells;
    const telling = this.sweep.varyingAxes.filter(({ name }) => !this.idleAxes.includes(name));
    const repeats = (point) => (other) =>
      telling.every(({ codes }) => codes[point] === codes[other.point]);
    for (const point of this.cells) {
      if (Number.isNaN(this.deviation[point]) || this.isVacuous(point)) continue;
      const severity = this.severity(point);
      if (best.length === most && severity <= best.at(-1).severity) continue;
      if (this.verdict(point, rtol) === UNKNOWN || best.some(repeats(point))) continue;
      best.push({ point, severity });
      best.sort((a, b) => b.severity - a.severity).splice(most);
    }
    return best.map(({ point }) => point);
  }

  /**
   * The verdicts on all the sweep's cells, and the tolerance that they are for.
   * A reduced page was given them for many tolerances, and takes the nearest.
   */
  shares(rtol) {
    if (!this.counts) {
      const shares = { rtol, agree: 0, disagree: 0, unknown: 0 };
      for (const point of this.cells) shares[this.verdict(point, rtol)]++;
      return shares;
    }
    const { total, tolerances } = this.counts;
    const gap = (step) => Math.abs(tolerances[step] - rtol);
    const step = tolerances.reduce((best, _, next) => (gap(next) < gap(best) ? next : best), 0);
    const agree = this.counts.agree[step];
    const disagree = this.counts.disagree[step];
    return { rtol: tolerances[step], agree, disagree, unknown: total - agree - disagree };
  }
}
