// The rules at the top were fitted for the comparison that the report was asked about. When the
// reader turns to another, they step back and say so.

function isAsked({ sweep: { asked }, of, against, rtol }) {
  return of.side === asked.sides[0] && against?.side === asked.sides[1] && rtol === asked.rtol;
}

function showRules(state) {
  const rules = [...document.querySelectorAll(".rule")];
  if (!rules.length) return;
  const own = rules.find((rule) => rule.dataset.result === state.result);
  const applies = own !== undefined && isAsked(state);
  for (const rule of rules) rule.hidden = rule !== (own ?? rules[0]);
  byId("rules").classList.toggle("is-for-another", !applies);
  byId("rule-warning").hidden = applies;
}

/** Go back to the comparison of the rule that is shown. */
function returnToRule(state) {
  const { asked } = state.sweep;
  state.compare(document.querySelector(".rule:not([hidden])").dataset.result, ...asked.sides);
  state.rtol = asked.rtol;
}
