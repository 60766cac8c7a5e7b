// The rules at the top were fitted for the comparison that the report was asked about. When the
// reader turns to another, they step back and say so.

/** What the rule is for and the explorer does not show, each with what it shows instead. */
function differencesFrom(rule, { sweep: { asked }, result, of, against, rtol }) {
  const sides = against ? `${of.side} against ${against.side}` : `${of.side} alone`;
  const areAsked = of.side === asked.sides[0] && against?.side === asked.sides[1];
  return [
    result !== rule.dataset.result && [rule.dataset.result, result],
    !areAsked && [asked.sides.join(" against "), sides],
    rtol !== asked.rtol && [asked.rtol, rtol].map((each) => `a tolerance of ${percentText(each)}`),
  ].filter(Boolean);
}

function showRules(state) {
  const rules = [...document.querySelectorAll(".rule")];
  if (!rules.length) return;
  const shown = rules.find((rule) => rule.dataset.result === state.result) ?? rules[0];
  for (const rule of rules) rule.hidden = rule !== shown;
  const differences = differencesFrom(shown, state);
  const applies = !differences.length;
  const [fitted, chosen] = [0, 1].map((side) => listText(differences.map((pair) => pair[side])));
  byId("rule-difference").textContent = applies
    ? ""
    : `This rule is for ${fitted}, but the explorer now shows ${chosen}.`;
  byId("rules").classList.toggle("is-for-another", !applies);
  byId("rule-warning").hidden = applies;
}

/** Go back to the comparison of the rule that is shown. */
function returnToRule(state) {
  const { asked } = state.sweep;
  state.compare(document.querySelector(".rule:not([hidden])").dataset.result, ...asked.sides);
  state.rtol = asked.rtol;
}
