// What holds for the chosen comparison in the whole sweep: its shares, and its worst cells.

function showShares({ comparison, rtol }) {
  byId("shares").hidden = !comparison;
  if (!comparison) return;
  const shares = comparison.shares(rtol);
  const verdicts = [AGREE, DISAGREE, UNKNOWN];
  const total = shares.agree + shares.disagree + shares.unknown;
  const share = (verdict) => `${((100 * shares[verdict]) / (total || 1)).toFixed(1)}%`;
  const parts = verdicts.map((v) => `${v} ${share(v)} (${countText(shares[v])})`);
  const nearest = shares.rtol === rtol ? "" : " (the nearest tolerance that was counted)";
  byId("shares-text").textContent =
    `Of the sweep's ${countText(total, "cell")}, within ${percentText(shares.rtol)}${nearest}: ` +
    `${parts.join(", ")}.`;
  const segment = (verdict) => {
    const made = element("span", { className: verdict });
    made.style.flexGrow = shares[verdict];
    return made;
  };
  byId("shares-bar").replaceChildren(...verdicts.map(segment));
}

/** `onChoice` gets the point of a row that the reader picks. */
function showWorstCells(state, points, onChoice) {
  byId("worst").hidden = !points.length;
  if (!points.length) return;
  const names = state.sweep.given.filter((name) => !state.comparison.lackedAxes.includes(name));
  const { header, row } = cellColumns(state, names);
  const rows = points.map((point, rank) => {
    const made = row(point);
    const button = element("button", { ariaLabel: `Show cell ${rank + 1}` }, String(rank + 1));
    made.prepend(element("td", {}, button));
    made.addEventListener("click", () => onChoice(point));
    return made;
  });
  byId("worst-title").textContent = `The worst cells of ${mapTitle(state)}`;
  fillTable(byId("worst-table"), ["", ...header], rows);
}
