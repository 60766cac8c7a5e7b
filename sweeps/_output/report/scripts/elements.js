// Builds parts of the page. Text always goes in as text, so that a label can never be markup.

function byId(id) {
  return document.getElementById(id);
}

/** The children are elements or texts. Those that are null or false are left out. */
function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children.filter((child) => child !== null && child !== false));
  return made;
}

function tableRow(cells, tag = "td") {
  return element("tr", {}, ...cells.map((cell) => element(tag, {}, cell)));
}

/** Each cell knows its column's name, which a narrow screen shows in place of the header. */
function fillTable(table, header, rows) {
  for (const row of rows) header.forEach((name, i) => (row.cells[i].dataset.name = name));
  table.replaceChildren(
    element("thead", {}, tableRow(header, "th")),
    element("tbody", {}, ...rows),
  );
}

/** From pairs of a term and its value. */
function termList(pairs) {
  const entry = ([term, value]) =>
    element("div", {}, element("dt", {}, term), element("dd", {}, value));
  return element("dl", { className: "terms" }, ...pairs.map(entry));
}

function verdictBadge(verdict) {
  return element("span", { className: `verdict ${verdict}` }, verdict);
}

/** Each option is a pair of a value and its text. Options that have not changed are left alone. */
function fillMenu(menu, options, chosen) {
  const present = [...menu.options].map((option) => [option.value, option.textContent]);
  if (JSON.stringify(present) !== JSON.stringify(options)) {
    menu.replaceChildren(...options.map(([value, text]) => element("option", { value }, text)));
  }
  menu.value = chosen;
  menu.disabled = options.length < 2;
}
