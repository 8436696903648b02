// Filtering and sorting. The page reads whole without this, and its controls stay hidden or disabled.
"use strict";
const search = document.getElementById("search");
const order = document.getElementById("order");
const chips = [...document.querySelectorAll("button[data-verdict]")];
const tests = [...document.querySelectorAll("tr[data-card]")].map((row, urgency) => ({
  ...row.dataset,
  urgency,
  row,
  card: document.getElementById(row.dataset.card),
}));

function isPressed(chip) {
  return chip.getAttribute("aria-pressed") === "true";
}

function filter() {
  const verdicts = chips.filter(isPressed).map((chip) => chip.dataset.verdict);
  const wanted = search.value.trim().toLowerCase();
  for (const test of tests) {
    const hasVerdict = verdicts.length === 0 || verdicts.includes(test.verdict);
    test.row.hidden = test.card.hidden = !(hasVerdict && test.name.toLowerCase().includes(wanted));
  }
  const shown = tests.filter((test) => !test.row.hidden).length;
  document.getElementById("shown").textContent =
    shown === tests.length ? "" : `Showing ${shown} of ${tests.length} tests.`;
}

function sort() {
  const number = (test) => (test[order.value] === "" ? Number.MAX_VALUE : Number(test[order.value]));
  const byName = (one, other) => one.name.localeCompare(other.name, "en", { numeric: true });
  const byNumber = (one, other) => number(one) - number(other);
  for (const { row, card } of [...tests].sort(order.value === "name" ? byName : byNumber)) {
    row.parentNode.append(row);
    card.parentNode.append(card);
  }
}

for (const chip of chips) {
  chip.disabled = false;
  chip.addEventListener("click", () => {
    chip.setAttribute("aria-pressed", String(!isPressed(chip)));
    filter();
  });
}
search.addEventListener("input", filter);
order.addEventListener("change", sort);
document.querySelector(".controls").hidden = false;
