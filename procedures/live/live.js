// Asks for the newest sweep, draws it, and withdraws the verdict as soon as it is not live.

import { COLOURS, drawLevels, drawSmith } from "./charts.js";

const POLL_MS = 15, RETRY_MS = 500, RATE_MS = 2000;
const byId = (id) => document.getElementById(id);
const classOf = (passed) => ({ true: "passed", false: "failed" })[passed] ?? "";

let frame = null, held = null, number = 0, problem = null, liveUntil = 0;
let arrivals = [];

// Users' text is only ever set as text.
function element(tag, text, children = []) {
  const made = document.createElement(tag);
  made.append(text, ...children);
  return made;
}

function setText(id, text) {
  if (byId(id).textContent !== text) byId(id).textContent = text;
}

function drawCharts() {
  const charts = byId("charts");
  while (charts.children.length > frame.charts.length) charts.lastChild.remove();
  frame.charts.forEach((chart, k) => {
    if (!charts.children[k]) {
      charts.append(element("figure", "", [element("figcaption", ""), element("canvas", "")]));
    }
    const [caption, canvas] = charts.children[k].children;
    const names = chart.traces.map((trace, index) => {
      const name = element("span", trace.name);
      name.style.color = COLOURS[index % COLOURS.length];
      return name;
    });
    caption.replaceChildren(chart.title, ...names);
    const alike = (others) => others?.find((other) => other.key === chart.key);
    const layers = { live: chart, held: alike(held?.charts), predicted: alike(frame.predicted) };
    (chart.smith ? drawSmith : drawLevels)(canvas, layers, frame.axis);
  });
  const key = [held && "Pale and wide: the held sweep.", frame.predicted && "Dashed: the prediction."];
  setText("key", ["Red: beyond a limit. Dots: the edges of the bands.", ...key].filter(Boolean).join(" "));
}

function drawFrame() {
  setText("name", frame.name);
  setText("connection", frame.connection);
  setText("hint", frame.hint ?? "");
  byId("hint").hidden = !frame.hint;
  byId("simulated").hidden = !frame.simulated;
  byId("warnings").replaceChildren(...frame.warnings.map((text) => element("li", text)));
  const rows = frame.requirements.map(({ cells, passed }) => {
    const row = element("tr", "", cells.map((text) => element("td", text)));
    return Object.assign(row, { className: classOf(passed) });
  });
  byId("requirements").replaceChildren(...rows);
  drawCharts();
}

function showState() {
  const now = Date.now(), live = now < liveUntil;
  const late = frame ? "No new sweep has arrived. The traces are old." : "Waiting for a sweep.";
  const verdict = live ? frame.verdict : { word: "NOT LIVE", reason: problem ?? late };
  document.body.classList.toggle("stale", !live);
  byId("verdict").className = classOf(verdict.passed);
  byId("save").disabled = !live;
  setText("word", verdict.word);
  setText("reason", verdict.reason);
  arrivals = arrivals.filter((time) => time > now - RATE_MS);
  const rate = Math.round((arrivals.length * 1000) / RATE_MS);
  setText("rate", live && rate > 1 ? `${rate} sweeps/s` : "");
}

// This runs before every paint, so not even a tab that slept shows an old verdict.
function watch() {
  showState();
  requestAnimationFrame(watch);
}

async function poll() {
  const asked = Date.now();
  try {
    const state = await (await fetch(`state?have=${number}`)).json();
    if (state.frame) {
      frame = state.frame;
      drawFrame();
      arrivals.push(asked);
      document.body.dataset.sweeps = Number(document.body.dataset.sweeps ?? 0) + 1;
    }
    ({ number, problem } = state);
    liveUntil = asked + 1000 * state.live_for_s;
    setTimeout(poll, POLL_MS);
  } catch {
    [liveUntil, problem] = [0, "scm-lab live has stopped. The traces are old."];
    setTimeout(poll, RETRY_MS);
  }
  showState();
}

byId("hold").onclick = () => {
  held = held ? null : frame;
  setText("hold", held ? "Drop held trace" : "Hold trace");
  if (frame) drawCharts();
};

byId("save").onclick = async () => {
  const answer = await fetch("save", { method: "POST" }).then(
    (response) => response.json(),
    () => ({ error: "scm-lab live has stopped" }),
  );
  setText("saved", answer.file ? `Saved ${answer.file}` : `Not saved: ${answer.error}`);
};

watch();
poll();
