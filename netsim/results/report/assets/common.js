// What all plots share.

const NOBODY = -1;
const GREY = "#9aa1ac";
const GUIDE_GREY = "#59616e";
const RED = "#c62828";
const FONT = { family: "system-ui, sans-serif", size: 12, color: "#1c2330" };
const AXIS = { gridcolor: "#eceef2", zerolinecolor: "#d5d9e0", exponentformat: "e" };
// Without a format, the ticks between the powers of ten have only one digit.
const axisOf = own => ({ ...AXIS, ...(own.type === "log" && { tickformat: "~g", nticks: 6 }), ...own });
const HOVER = { bgcolor: "#fff", bordercolor: GUIDE_GREY, font: FONT, namelength: -1 };
const CONFIG = { displayModeBar: false, responsive: true, showTips: false, typesetMath: false };

// A finger that drags across a plot wants to scroll the page.
const DRAG = matchMedia("(pointer: coarse)").matches ? false : "zoom";

const colourOf = number => COLOURS[number % COLOURS.length];

// plotly.js reads some HTML in its labels, and a user's names must stay text.
function escaped(text) {
  return String(text).replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");
}

function seconds(time) {
  return `${+time.toFixed(9)} s`;
}

function duration(time) {
  return time < 1 ? `${+(1e3 * time).toPrecision(4)} ms` : `${+time.toPrecision(4)} s`;
}

function count(number, thing) {
  return `${number.toLocaleString("en")} ${thing}${number === 1 ? "" : "s"}`;
}

// The first row of a rising array whose value is above a time.
function rowAfter(times, time) {
  let low = 0;
  let high = times.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] <= time) low = middle + 1;
    else high = middle;
  }
  return low;
}

function add(parent, tag, attributes = {}, text = undefined) {
  const element = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  if (text !== undefined) element.textContent = text;
  return parent.appendChild(element);
}
