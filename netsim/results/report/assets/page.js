// Unpacks what packing.py has put into the page, and draws each plot once it can be seen.

const TYPED = { "<i4": Int32Array, "<f4": Float32Array, "<f8": Float64Array };

function unpacked(id) {
  const text = atob(document.getElementById(id).textContent);
  const bytes = new Uint8Array(text.length);
  for (let place = 0; place < text.length; place++) bytes[place] = text.charCodeAt(place);
  return new Response(new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip")));
}

async function load() {
  add(document.head, "script", {}, await unpacked("plotly").text());
  const arrays = await unpacked("arrays").arrayBuffer();
  return JSON.parse(await unpacked("items").text(), (_, value) =>
    value?.typed ? new TYPED[value.typed](arrays, value.offset, value.length) : value);
}

function drawChart(figure, { traces, layout }) {
  const axis = own => axisOf({ automargin: true, ...own });
  Plotly.newPlot(figure.querySelector(".plot"), traces, {
    ...layout,
    font: FONT,
    dragmode: DRAG,
    hovermode: "closest",
    hoverlabel: HOVER,
    margin: { l: 10, r: 14, t: 12, b: 10 },
    legend: { orientation: "h", x: 0, y: 1.04, yanchor: "bottom" },
    xaxis: axis(layout.xaxis),
    yaxis: axis(layout.yaxis),
  }, CONFIG);
}

load().then(items => {
  function drawVisible() {
    for (const element of document.querySelectorAll("[data-item]:not(.drawn)")) {
      if (element.closest("details:not([open])")) continue;
      element.classList.add("drawn");
      const item = items[element.dataset.item];
      if (item.panels) element.timeline = new TimelineView(element, item);
      else drawChart(element, item);
    }
  }
  drawVisible();
  for (const details of document.querySelectorAll("details")) details.addEventListener("toggle", drawVisible);

  for (const button of document.querySelectorAll(".focus")) {
    button.addEventListener("click", () => {
      const element = (button.closest("details") ?? document).querySelector(".timeline");
      element?.timeline.zoom(+button.dataset.start, +button.dataset.end);
      element?.scrollIntoView();
    });
  }
  document.body.classList.add("ready");
}).catch(error => {
  add(document.querySelector("header"), "p", { class: "warnings" },
    `The plots could not be drawn (${error.message}). They need a browser from 2023 or later.`);
  throw error;
});
