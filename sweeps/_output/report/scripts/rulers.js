// A ruler lays values out along an axis of a plot. It has `place`, which takes a point, and `look`,
// which is the axis's settings for plotly.js.

const WIDE_RANGE = 3; // decades, beyond which a result is drawn on a log scale
const TINY = -100; // the decade below which it is too, since a float may soon fail to hold it
const LARGEST_DEVIATION = 1e4; // at which larger ones are drawn, lest they squash the rest
const WIDTH_WITHOUT_TOLERANCE = 0.01; // of the linear stretch, if the tolerance is 0
const FROM_ZERO = { rangemode: "tozero" };

function extent(numbers) {
  const finite = numbers.filter(Number.isFinite);
  return [
    finite.reduce((a, b) => Math.min(a, b), Infinity),
    finite.reduce((a, b) => Math.max(a, b), -Infinity),
  ];
}

/** Every so many of these ticks, chosen so that their texts are as round as they can be. */
function roundestTicks(ticks, most) {
  const least = Math.ceil(ticks.length / most);
  if (least <= 1) return ticks;
  const digits = ([, text]) => text.split("e")[0].replace(/^[-0.]+|0+$|\./g, "").length;
  let best = null;
  for (let step = least; step <= Math.min(2 * least, least + 20); step++) {
    for (let first = 0; first < Math.min(step, 100); first++) {
      const chosen = [];
      for (let i = first; i < ticks.length; i += step) chosen.push(ticks[i]);
      const meanDigits = chosen.reduce((sum, tick) => sum + digits(tick), 0) / chosen.length;
      const cost = meanDigits + step / least; // to halve the ticks must save a digit
      if (!best || cost < best.cost) best = { cost, chosen };
    }
  }
  return best.chosen;
}

/** Tiles of equal size: one for each band, each label of a thinner grid, or simply each label. */
function tileRuler(axis, { areBands, areThinned }, mostTicks) {
  const codes = areThinned ? axis.grid : Uint32Array.from(axis.values.keys());
  const firsts = areBands && axis.bands?.map(([first]) => first);
  const texts = firsts
    ? firsts.map((first) => (axis.scale ? labelText(first, firsts) : first))
    : Array.from(codes, (code) => axis.label(code));
  const places = placesAmong(axis.positions, codes);
  // A band's tick stands at its first label, which is near its edge.
  const shift = areBands ? 0.5 / axis.width - 0.5 : 0;
  const ticks = texts.map((text, place) => [place + shift, text]);
  const rim = 0.005 * texts.length; // room for the outline
  return {
    count: texts.length,
    place: (point) => (areBands ? axis.bandAt(point) : places[axis.codes[point]]),
    look: axisLook(axis.title, {
      ...ticksAt(roundestTicks(ticks, axis.scale ? mostTicks : 3 * mostTicks)),
      showgrid: false,
      range: [-0.5 - rim, texts.length - 0.5 + rim],
      showline: false,
    }),
  };
}

/** A label that is not on the grid lies between those that are. */
function placesAmong(positions, grid) {
  let tile = 0;
  return Array.from(positions, (position, code) => {
    if (grid[tile + 1] === code) tile++;
    const here = positions[grid[tile]];
    const next = positions[grid[tile + 1]] ?? position + 2 * (position - here);
    return position === here ? tile : tile + (position - here) / (next - here);
  });
}

/** A name at its own values, on the scale that suits them. */
function nameRuler(name, mostTicks) {
  if (!name.scale) {
    const places = new Map([...new Set(name.values)].map((word, place) => [word, place]));
    const ticks = [...places].map(([word, place]) => [place, word]);
    const look = {
      ...ticksAt(roundestTicks(ticks, 3 * mostTicks)),
      range: [-0.5, places.size - 0.5],
    };
    return { place: (point) => places.get(name.at(point)), look: axisLook(name.title, look) };
  }
  const [low, high] = extent(name.values);
  if (name.scale.name === "asinh") {
    const place = (value) => Math.asinh(value / name.scale.width);
    const sizes = decades(2 * name.scale.width, Math.max(-low, high), mostTicks / 2);
    const ticks = [0, ...sizes, ...sizes.map((size) => -size)].map((v) => [
      place(v),
      numberText(v),
    ]);
    return { place: (point) => place(name.at(point)), look: axisLook(name.title, ticksAt(ticks)) };
  }
  const powers = name.scale.name === "log" ? decades(low, high, mostTicks) : [];
  const ticks = powers.length > 2 ? ticksAt(powers.map((power) => [power, numberText(power)])) : {};
  const look = axisLook(name.title, { type: name.scale.name, ...ticks });
  return { place: (point) => name.at(point), look };
}

/** Powers of ten between two sizes, from the largest down, and no more than `most`. */
function decades(low, high, most) {
  const margin = 0.05; // of a decade, as a sample stops just short of its limits
  const first = Math.ceil(Math.log10(low) - margin);
  const last = Math.floor(Math.log10(high) + margin);
  const step = Math.max(Math.ceil((last - first + 1) / most), 1);
  const powers = [];
  for (let power = last; power >= first; power -= step) powers.push(Number(`1e${power}`));
  return powers;
}

/** The values of some series. Its `place` takes a series too. */
function valueRuler(allSeries, points) {
  const logs = allSeries.flatMap((series) => points.map((point) => series.log10(point)));
  const [low, high] = extent(logs);
  const hasNegative = allSeries.some((series) => points.some((point) => series.negative[point]));
  const title = allSeries[0].title;
  if (hasNegative || !(high - low > WIDE_RANGE || high < TINY)) {
    const place = (point, series = allSeries[0]) => series.value(point);
    return { isLog: false, place, look: axisLook(title, allSeries[0].over && FROM_ZERO) };
  }
  const step = Math.max(1, Math.floor(((high - low) / 4).toPrecision(1)));
  const ticks = [];
  for (let power = Math.ceil(low / step) * step; power <= high; power += step) {
    ticks.push([power, power ? `1e${power}` : "1"]);
  }
  if (ticks.length < 2) {
    ticks.push(...[low, high].map((at) => [at, textFromLog(at * Math.LN10, 3)]));
  }
  const place = (point, series = allSeries[0]) => series.log10(point);
  return { isLog: true, place, look: axisLook(title, ticksAt(ticks)) };
}

/**
 * Linear within the tolerance and logarithmic beyond, like the maps of `sweeps plot`.
 * A deviation beyond `low` or `high` is drawn there.
 */
function deviationScale(rtol, low, high, mostTicks) {
  const width = rtol || WIDTH_WITHOUT_TOLERANCE;
  const place = (deviation) => Math.asinh(Math.max(low, Math.min(deviation, high)) / width);
  const powers = decades(width, Math.max(-low, high), 40);
  const sizes = [0, width, ...[1, 5, 2].flatMap((step) => powers.map((power) => step * power))];
  const gap = (place(high) - place(low)) / mostTicks;
  const marked = [];
  for (const next of sizes.flatMap((size) => [size, -size])) {
    const isApart = marked.every((other) => Math.abs(place(other) - place(next)) >= gap);
    if (isApart && low <= next && next <= high) marked.push(next);
  }
  return { place, ticks: marked.map((deviation) => [place(deviation), deviationText(deviation)]) };
}

/** The deviations at some points. Its `band` is a shape that shades the tolerance. */
function deviationRuler(comparison, rtol, points, mostTicks, yref = "y") {
  const width = rtol || WIDTH_WITHOUT_TOLERANCE;
  const limit = Math.max(LARGEST_DEVIATION, width);
  const deviations = points.map((point) => comparison.deviation[point]);
  const within = deviations.map((deviation) => Math.max(-limit, Math.min(deviation, limit)));
  const [low, high] = extent([-width, width, ...within]);
  const { place, ticks } = deviationScale(rtol, low, high, mostTicks);
  for (const tick of ticks) {
    if (tick[0] === place(limit) && high === limit) tick[1] = `≥ ${tick[1]}`;
    if (tick[0] === place(-limit) && low === -limit) tick[1] = `≤ ${tick[1]}`;
  }
  return {
    place: (point) => place(comparison.deviation[point]),
    look: axisLook("deviation", ticksAt(ticks)),
    band: {
      type: "rect",
      layer: "below",
      xref: "paper",
      x0: 0,
      x1: 1,
      yref,
      y0: place(-rtol),
      y1: place(rtol),
      fillcolor: "rgba(17, 119, 51, 0.13)",
      line: { width: 0 },
    },
  };
}
