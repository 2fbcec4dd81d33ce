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
