// Figures as text, and text as elements. Nothing from the service goes into the page as markup.

const MINUTE = 60e3, HOUR = 60 * MINUTE, DAY = 24 * HOUR;
const $ = (id) => document.getElementById(id);
const amount = (x) => x === null ? "–" : x.toLocaleString("en-US",
  Math.abs(x) >= 10 ? {minimumFractionDigits: 2, maximumFractionDigits: 2} : {maximumSignificantDigits: 4});
const count = (n) => Math.round(n).toLocaleString("en-US");
const counted = (n, noun) => `${count(n)} ${noun}${n === 1 ? "" : "s"}`;

function duration(seconds) {
  const [size, unit] = [[86400, "day"], [3600, "hour"], [60, "minute"]].find(([size]) => seconds >= 2 * size) ?? [1, "second"];
  return counted(Math.round(seconds / size), unit);
}

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

function button(text, key, onclick) {
  const made = Object.assign(element("button", "", text), {type: "button", onclick});
  made.dataset.key = key;
  return made;
}

const number = (text, className = "") => element("td", `number ${className}`, text);
const card = (title, figure, remark = "") => element("div", "", element("span", "quiet", title), element("strong", "", figure), remark);

// Whoever works by keyboard stays on the element with the same key.
function refill(parent, children) {
  const focused = parent.contains(document.activeElement) && document.activeElement.dataset.key;
  parent.replaceChildren(...children);
  [...parent.querySelectorAll("[data-key]")].find((one) => one.dataset.key === focused)?.focus({preventScroll: true});
}

// The options are left alone unless they differ, as replacing them would close an open menu.
function offer(menu, values, nameOfEmpty) {
  if (menu.length === values.length && values.every((value, i) => menu.options[i].value === value)) return;
  const chosen = menu.value;
  menu.replaceChildren(...values.map((value) => new Option(value || nameOfEmpty, value, false, value === chosen)));
}
