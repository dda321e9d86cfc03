// Panels that share one view: a stretch of time, and perhaps one node.

const MARGIN = { l: 70, r: 14, t: 4, b: 24 };
const PICTURES = { signals: signalPicture, messages: messagePicture, jobs: jobPicture };
const SHADES = { outage: "rgba(198, 40, 40, 0.10)", disturbance: "rgba(230, 159, 0, 0.14)" };
const SHORTEST_VIEW = 1e-8;
const ZOOM_STEP = 2.5;
const MOST_LISTED = 40;

// Picking a lost message shows at most about so many of its neighbours in time, with what followed.
const NEIGHBOURS = 150;
const SHARE_BEFORE = 0.25;

class TimelineView {
  constructor(element, data) {
    this.element = element;
    this.data = data;
    this.names = data.drawing?.names ?? [];
    this.messages = data.panels.find(panel => panel.kind === "messages")?.columns;
    this.view = { start: data.span[0], end: data.span[1], node: NOBODY };
    this.time = this.view.start + 0.99 * RECENT_SHARE * (this.view.end - this.view.start);
    this.panels = [...element.querySelectorAll(".panel")].map((figure, place) => (
      { figure, data: data.panels[place], plot: figure.querySelector(".plot"), alone: null }));

    const drawing = element.querySelector(".network");
    if (drawing) {
      const pick = node => this.pick(node === this.view.node ? NOBODY : node);
      this.network = new NetworkDrawing(drawing, data, this.messages, pick);
    }
    this.draw();
    this.listen();
  }

  find(selector) {
    return this.element.querySelector(selector);
  }

  listen() {
    for (const { plot } of this.panels) {
      plot.on("plotly_relayout", change => {
        if ("xaxis.range[0]" in change || "xaxis.range[1]" in change) this.zoom(...plot.layout.xaxis.range);
      });
      plot.on("plotly_doubleclick", () => this.zoom(...this.data.span));
      for (const kind of ["pointermove", "pointerdown"]) {
        plot.addEventListener(kind, event => this.point(plot, event));
      }
    }
    for (const button of this.element.querySelectorAll("[data-move]")) {
      button.addEventListener("click", () => this.move(button.dataset.move));
    }
    for (const input of [this.find(".start"), this.find(".end")]) {
      input.addEventListener("change", () => this.typed(input));
    }
    this.find("select")?.addEventListener("change", event => this.pick(+event.target.value));
    this.find(".network input")?.addEventListener("input", ({ target }) => {
      this.setTime(this.view.start + (target.value / target.max) * (this.view.end - this.view.start));
    });
  }

  // One end that is typed past the other takes the view along.
  typed(input) {
    const { start, end } = this.view;
    const time = input.valueAsNumber;
    if (input.className === "start") this.zoom(time, time < end ? end : this.data.span[1]);
    else this.zoom(time > start ? start : this.data.span[0], time);
  }

  zoom(start, end) {
    const [first, last] = this.data.span;
    start = Math.max(start, first);
    end = Math.min(end, last);
    if (end - start >= SHORTEST_VIEW) Object.assign(this.view, { start, end });
    this.draw();
  }

  move(how) {
    const { start, end } = this.view;
    const [first, last] = this.data.span;
    const width = end - start;
    const factor = { in: 1 / ZOOM_STEP, out: ZOOM_STEP, all: Infinity }[how] ?? 1;
    const middle = (start + end) / 2 + ({ earlier: -width / 2, later: width / 2 }[how] ?? 0);
    const wanted = Math.min(width * factor, last - first);
    const from = Math.min(Math.max(middle - wanted / 2, first), last - wanted);
    this.zoom(from, from + wanted);
  }

  pick(node) {
    this.view.node = node;
    if (this.find("select")) this.find("select").value = node;
    this.draw();
  }

  point(plot, event) {
    const box = plot.getBoundingClientRect();
    const share = (event.clientX - box.left - MARGIN.l) / (box.width - MARGIN.l - MARGIN.r);
    if (share >= 0 && share <= 1) this.setTime(this.view.start + share * (this.view.end - this.view.start));
  }

  setTime(time) {
    const { start, end } = this.view;
    this.time = Math.min(Math.max(time, start), end);
    const share = (this.time - start) / (end - start);
    this.element.style.setProperty(
      "--cursor", `calc(${MARGIN.l}px + ${share} * (100% - ${MARGIN.l + MARGIN.r}px))`);
    if (!this.network) return;
    const slider = this.find(".network input");
    slider.value = share * slider.max;
    this.network.show(this.time, this.view);
  }

  draw() {
    const digits = Math.min(Math.max(Math.ceil(3 - Math.log10(this.view.end - this.view.start)), 0), 9);
    this.find(".start").value = +this.view.start.toFixed(digits);
    this.find(".end").value = +this.view.end.toFixed(digits);
    this.panels.forEach(panel => this.drawPanel(panel));
    if (this.messages?.causes.length) this.listLost();
    this.setTime(this.time);
  }

  drawPanel(panel) {
    const picture = PICTURES[panel.data.kind](panel.data, this.view, panel.alone, this.names);
    panel.figure.querySelector(".state").textContent = picture.state;
    panel.figure.classList.toggle("empty", !picture.height);
    panel.plot.style.height = `${picture.height || SIGNAL_HEIGHT}px`;
    this.drawLegend(panel, picture.legend);

    Plotly.react(panel.plot, picture.traces, {
      height: picture.height || SIGNAL_HEIGHT,
      margin: { ...MARGIN, autoexpand: false },
      font: FONT,
      showlegend: false,
      dragmode: DRAG,
      hovermode: "closest",
      hoverdistance: 40,
      hoverlabel: HOVER,
      shapes: this.shades(),
      xaxis: axisOf({ type: "linear", range: [this.view.start, this.view.end], ticksuffix: " s", zeroline: false }),
      yaxis: axisOf({ fixedrange: true, ...picture.yaxis }),
    }, { ...CONFIG, doubleClick: false });
  }

  drawLegend(panel, entries) {
    const legend = panel.figure.querySelector(".legend");
    legend.replaceChildren();
    for (const { name, colour, dashed, faint } of entries) {
      const button = add(legend, "button", { class: faint ? "faint" : "", title: "Show only this" }, name);
      button.style.setProperty("--ink", colour);
      button.style.setProperty("--line", dashed ? "dashed" : "solid");
      button.addEventListener("click", () => {
        panel.alone = panel.alone === name ? null : name;
        this.drawPanel(panel);
      });
    }
    if (panel !== this.panels[0]) return;
    for (const kind of new Set(this.data.shades.map(shade => shade.kind))) {
      add(legend, "span", { class: "shade" }, kind).style.background = SHADES[kind];
    }
  }

  shades() {
    return this.data.shades.map(({ kind, span }) => ({
      type: "rect",
      layer: "below",
      x0: span[0],
      x1: span[1],
      yref: "paper",
      y0: 0,
      y1: 1,
      fillcolor: SHADES[kind],
      line: { color: SHADES[kind], width: 1 },  // so that the briefest still shows
    }));
  }

  listLost() {
    const messages = this.messages;
    const rows = messagesIn(messages, this.view).filter(row => isDropped(messages, row));
    const figure = this.find(".lost");
    figure.hidden = false;
    let state = rows.length ? "Pick one to zoom to it, and again to go closer." : "There are none.";
    if (rows.length > MOST_LISTED) {
      state = `These are the first ${MOST_LISTED} of ${rows.length.toLocaleString("en")}. ${state}`;
    }
    figure.querySelector(".state").textContent = state;

    const list = figure.querySelector("ol");
    list.replaceChildren();
    for (const row of rows.slice(0, MOST_LISTED)) {
      const text = `${+messages.sent[row].toFixed(6)} s: ${routeInWords(messages, row, this.names)}`;
      const title = `Message ${messages.id[row]}, dropped by ${messages.causes[messages.fate[row]]}`;
      const button = add(add(list, "li"), "button", { title }, text);
      button.addEventListener("pointerenter", () => this.setTime(messages.sent[row]));
      button.addEventListener("click", () => this.zoomTo(row));
    }
  }

  zoomTo(row) {
    const messages = this.messages;
    const [first, last] = this.data.span;
    const own = messagesIn(messages, { start: first, end: last, node: this.view.node });
    const usual = ((last - first) * NEIGHBOURS) / own.length;
    const closer = (this.view.end - this.view.start) / ZOOM_STEP ** 2;
    const width = Math.max(Math.min(usual, closer), 2 * messages.lasted[row]);
    this.time = messages.sent[row];
    this.zoom(this.time - SHARE_BEFORE * width, this.time + (1 - SHARE_BEFORE) * width);
  }
}
