// Axes, lines, dots and bars in SVG. A point is [x, y], and a tick is [place, label].

function shape(tag, attributes, text = "") {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

function numberTicks(low, high, most) {
  const least = (high - low) / most, step = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(least))).find((n) => n >= least);
  const notation = step < 1e-4 || step >= 1e14 ? "scientific" : high >= 1e4 ? "compact" : "standard";
  return multiples(step, low, high).map((at) => [at, at.toLocaleString("en-US", {notation, maximumSignificantDigits: 4})]);
}

function multiples(step, low, high) {
  const first = Math.ceil(low / step);
  return Array.from({length: Math.floor(high / step) - first + 1}, (_, n) => (first + n) * step);
}

// One unit is one pixel, so that labels keep their size on a narrow screen.
class Plot {
  constructor(svg) {
    Object.assign(this, {svg, width: svg.clientWidth, height: svg.clientHeight});
    svg.setAttribute("viewBox", `0 0 ${this.width} ${this.height}`);
    svg.replaceChildren();
  }

  say(text) {
    this.svg.append(shape("text", {x: "50%", y: "50%", "text-anchor": "middle"}, text));
  }

  axes([left, right], [low, high], xTicks = numberTicks, yTicks = numberTicks) {
    this.x = (x) => 48 + (this.width - 72) * (x - left) / (right - left);
    this.y = (y) => 10 + (this.height - 34) * (high - y) / (high - low);
    for (const [at, label] of yTicks(low, high, 5)) {
      this.svg.append(shape("line", {x1: this.x(left), x2: this.x(right), y1: this.y(at), y2: this.y(at)}),
        shape("text", {x: 42, y: this.y(at) + 4, "text-anchor": "end"}, label));
    }
    for (const [at, label] of xTicks(left, right, Math.max(this.width / 80, 3))) {
      this.svg.append(shape("text", {x: this.x(at), y: this.height - 6, "text-anchor": "middle"}, label));
    }
  }

  line(points, kind = "actual") {
    this.svg.append(shape("polyline", {class: kind, points: points.map(([x, y]) => `${this.x(x)},${this.y(y)}`).join(" ")}));
  }

  dot([x, y], title) {
    this.#titled(shape("circle", {cx: this.x(x), cy: this.y(y), r: 2.5}), title);
  }

  bar(from, to, y, title) {
    const width = this.x(to) - this.x(from), height = Math.abs(this.y(y) - this.y(0));
    this.#titled(shape("rect", {x: this.x(from), y: this.y(Math.max(y, 0)), width: Math.max(0.9 * width, width - 2, 1), height}), title);
  }

  #titled(mark, title) {
    mark.append(shape("title", {}, title));
    this.svg.append(mark);
  }
}
