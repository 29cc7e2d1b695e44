// Level plots and Smith charts on a canvas, which redraws many times a second.

export const COLOURS = ["#0b5cad", "#c75b00", "#7a3ea1", "#00838f", "#5d6b00", "#ad1457"];
const GRID = "#dfe3e9", LABEL = "#5b6572", LIMIT = "#b3261e";
const HEIGHT = 310, WIDTH = 400, LEFT = 44, BOTTOM = 24, EDGE = 10;
const PENS = {
  predicted: { width: 1.5, dash: [6, 5], alpha: 0.8 },
  held: { width: 4, dash: [], alpha: 0.25 },
  live: { width: 2, dash: [], alpha: 1 },
};

function cleared(canvas, width) {
  const ratio = devicePixelRatio;
  Object.assign(canvas, { width: width * ratio, height: HEIGHT * ratio });
  Object.assign(canvas.style, { width: `${width}px`, height: `${HEIGHT}px` });
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  return Object.assign(pen, { font: "12px system-ui, sans-serif", fillStyle: LABEL, strokeStyle: GRID });
}

function line(pen, points) {
  pen.beginPath();
  let drawing = false;
  for (const [x, y] of points) {
    const known = Number.isFinite(x + y);
    if (known) drawing ? pen.lineTo(x, y) : pen.moveTo(x, y);
    drawing = known;
  }
  pen.stroke();
}

function circle(pen, x, y, radius) {
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
}

// Calls draw for each trace of the prediction, the held sweep and the live one, with its pen set.
function eachTrace(pen, layers, draw) {
  for (const [layer, { width, dash, alpha }] of Object.entries(PENS)) {
    layers[layer]?.traces.forEach((trace, k) => {
      const colour = COLOURS[k % COLOURS.length];
      Object.assign(pen, { lineWidth: width, globalAlpha: alpha, strokeStyle: colour, fillStyle: colour });
      pen.setLineDash(dash);
      draw(trace, layer);
    });
  }
}

function ticks(low, high) {
  const rough = (high - low) / 6, power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= rough);
  const first = Math.ceil(low / step - 1e-9), last = Math.floor(high / step + 1e-9);
  return Array.from({ length: last - first + 1 }, (_, k) => +((first + k) * step).toPrecision(9));
}

export function drawLevels(canvas, layers, { span, unit, scale, bands }) {
  const pen = cleared(canvas, WIDTH), [low, high] = layers.live.range;
  const right = WIDTH - 2 * EDGE, bottom = HEIGHT - BOTTOM;
  const x = (hz) => LEFT + ((hz - span[0]) / (span[1] - span[0])) * (right - LEFT);
  const y = (value) => (value === null ? NaN : EDGE + ((high - value) / (high - low)) * (bottom - EDGE));
  pen.textAlign = "center";
  ticks(span[0] / scale, span[1] / scale).forEach((tick, k) => {
    line(pen, [[x(tick * scale), EDGE], [x(tick * scale), bottom]]);
    pen.fillText(k ? tick : `${tick} ${unit}`, x(tick * scale), HEIGHT - 6);
  });
  pen.textAlign = "right";
  for (const tick of ticks(low, high)) {
    line(pen, [[LEFT, y(tick)], [right, y(tick)]]);
    pen.fillText(tick, LEFT - 6, y(tick) + 4);
  }
  pen.beginPath();
  pen.rect(LEFT, EDGE, right - LEFT, bottom - EDGE);
  pen.stroke();
  pen.clip();
  const stretch = ([from, to]) => [x(from) - 1.5, x(to) - x(from) + 3];
  pen.fillStyle = "rgba(20, 112, 60, 0.08)";
  for (const [left, width] of bands.map(stretch)) pen.fillRect(left, 0, width, HEIGHT);
  for (const { band, limit, at_most } of layers.live.masks) {
    const [left, width] = stretch(band);
    pen.fillStyle = "rgba(179, 38, 30, 0.18)";
    pen.fillRect(left, y(limit), width, at_most ? -HEIGHT : HEIGHT);
    pen.fillStyle = LIMIT;
    pen.fillRect(left - 3, y(limit) - 1, width + 6, 2);
  }
  eachTrace(pen, layers, (trace) => {
    line(pen, trace.x.map((hz, k) => [x(hz), y(trace.y[k])]));
    if (trace.x.length === 1) pen.fillRect(x(trace.x[0]) - 3, y(trace.y[0]) - 3, 6, 6);
  });
}

export function drawSmith(canvas, layers) {
  const pen = cleared(canvas, HEIGHT), middle = HEIGHT / 2, size = middle - EDGE;
  const at = (re, im) => (re === null ? [NaN, NaN] : [middle + size * re, middle - size * im]);
  pen.save();
  circle(pen, middle, middle, size);
  pen.clip();
  line(pen, [at(-1, 0), at(1, 0)]);
  for (const value of [0.2, 0.5, 1, 2, 5]) {
    const reach = 1 / value, resistance = [value / (1 + value), 0, 1 / (1 + value)];
    for (const [re, im, radius] of [resistance, [1, reach, reach], [1, -reach, reach]]) {
      circle(pen, ...at(re, im), size * radius);
      pen.stroke();
    }
    pen.fillText(value, at((value - 1) / (value + 1), 0)[0] + 2, middle - 3);
  }
  pen.restore();
  for (const [radius, colour] of [[1, LABEL], ...layers.live.limits.map((limit) => [limit, LIMIT])]) {
    pen.strokeStyle = colour;
    circle(pen, middle, middle, size * radius);
    pen.stroke();
  }
  eachTrace(pen, layers, (trace, layer) => {
    line(pen, trace.x.map((re, k) => at(re, trace.y[k])));
    pen.setLineDash([]);
    for (const [re, im] of trace.marks) {
      circle(pen, ...at(re, im), 4.5);
      layer === "predicted" ? pen.stroke() : pen.fill();
    }
  });
}
