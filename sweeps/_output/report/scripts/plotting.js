// What all plots share: their look, and the one door through which they reach plotly.js.

const INK = "#1c2430";
const FAINT = "#e7eaee";
const NO_VERDICT = "#a9afb8";
const ACCENT = "#e69f00"; // stands out from both ends of the red and blue scale
const NARROW_PLOT = 480; // pixels, below which there are fewer ticks
const LONGEST_TICK = 18; // letters. Hovers and tables give the whole label.

/** plotly.js reads tags in any text, but shows these entities as the signs that they stand for. */
function literal(text) {
  return text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function tickText(text) {
  const letters = [...text];
  return literal(
    letters.length > LONGEST_TICK ? `${letters.slice(0, LONGEST_TICK - 1).join("")}…` : text,
  );
}

/** Each tick is a pair of a place and its text. */
function ticksAt(ticks) {
  return {
    tickmode: "array",
    tickvals: ticks.map(([place]) => place),
    ticktext: ticks.map(([, text]) => tickText(text)),
  };
}

function axisLook(title, settings) {
  return {
    title: { text: literal(title), standoff: 8 },
    type: "linear",
    automargin: true,
    ticks: "outside",
    ticklen: 4,
    tickcolor: NO_VERDICT,
    gridcolor: FAINT,
    zeroline: false,
    showline: true,
    linecolor: NO_VERDICT,
    exponentformat: "e",
    ...settings,
  };
}

function drawPlot(plot, traces, layout) {
  const isTouched = matchMedia("(pointer: coarse)").matches; // where a drag must scroll the page
  const look = {
    width: plot.clientWidth || undefined,
    height: plot.clientHeight || undefined,
    font: { family: getComputedStyle(plot).fontFamily, size: 12, color: INK },
    margin: { l: 10, r: 10, t: 28, b: 10 },
    showlegend: false,
    hovermode: "closest",
    dragmode: isTouched ? false : "zoom",
    modebar: { bgcolor: "rgba(0, 0, 0, 0)", color: NO_VERDICT, activecolor: INK },
  };
  const config = {
    displayModeBar: isTouched ? false : "hover",
    displaylogo: false,
    showTips: false,
    typesetMath: false,
    showSendToCloud: false,
    modeBarButtons: [["toImage", "resetScale2d"]],
    toImageButtonOptions: { filename: plot.id, scale: 3 },
  };
  return Plotly.react(plot, traces, { ...look, ...layout }, config);
}
