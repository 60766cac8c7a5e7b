// Numbers as a person reads them.

const VALUE_DIGITS = 6; // as in the tables of `sweeps query`
const DEVIATION_DIGITS = 4;
const FEWEST_LABEL_DIGITS = 3; // with which `--select` finds a label
const FLOAT_DIGITS = 15;
const NO_VALUE = "–";
const SMALLEST_LOG = -700; // below which exp would soon lose digits, and then give 0

/** With at most this many digits, and an exponent if it is very large or small. */
function numberText(number, digits = VALUE_DIGITS) {
  if (Number.isNaN(number)) return NO_VALUE;
  if (!Number.isFinite(number)) return number > 0 ? "∞" : "-∞";
  const rounded = Number(number.toPrecision(digits));
  const isPlain = rounded === 0 || (Math.abs(rounded) >= 1e-4 && Math.abs(rounded) < 1e6);
  return isPlain ? String(rounded) : rounded.toExponential().replace("e+", "e");
}

/** The number that has this natural logarithm, even if no float can hold it. */
function textFromLog(log, digits = VALUE_DIGITS) {
  if (!Number.isFinite(log) || Math.abs(log) < -SMALLEST_LOG) {
    return numberText(Math.exp(log), digits);
  }
  const power = Math.floor(log / Math.LN10);
  // The exponent uses up some of the logarithm's digits, and only the rest can be shown.
  const known = Math.max(Math.min(digits, FLOAT_DIGITS - String(Math.abs(power)).length), 1);
  const [mantissa, carry] = Math.exp(log - power * Math.LN10)
    .toExponential(known - 1)
    .split("e");
  return `${Number(mantissa)}e${power + Number(carry)}`;
}

/** A label with the fewest digits that tell it from its neighbours. */
function labelText(label, neighbours) {
  const wholeDigits = Math.abs(label) < 1e6 ? Math.abs(label).toFixed(0).length : 0;
  let digits = Math.max(FEWEST_LABEL_DIGITS, wholeDigits);
  const isAlike = (other) =>
    other !== label && numberText(other, digits) === numberText(label, digits);
  while (digits < 17 && neighbours.some(isAlike)) digits++;
  return numberText(label, digits);
}

function percentText(share, digits = 12) {
  return `${numberText(100 * share, digits)}%`;
}

function deviationText(deviation, digits = DEVIATION_DIGITS) {
  if (Number.isNaN(deviation)) return NO_VALUE;
  return (deviation > 0 ? "+" : "") + percentText(deviation, digits);
}

function countText(count, noun = "") {
  const counted = noun && ` ${noun}${count === 1 ? "" : "s"}`;
  return count.toLocaleString("en-US") + counted;
}

function withUnits(name, units) {
  return units && units !== "1" ? `${name} (${units})` : name;
}

/** As in "r, tau and x". */
function listText(words) {
  return [words.slice(0, -1).join(", "), words.at(-1)].filter(Boolean).join(" and ");
}
