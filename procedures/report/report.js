"use strict";

const OPTIONS = {
  displaylogo: false,
  modeBarButtons: [["zoom2d", "pan2d", "resetScale2d"]],
};

// One plot at a time, so that the verdict can be read while the rest is drawn.
async function drawPlots() {
  for (const target of document.querySelectorAll(".plot")) {
    await new Promise((resume) => setTimeout(resume));
    draw(target);
  }
  document.body.dataset.drawn = "true";
}

function draw(target) {
  if (target.data) return;
  const figure = JSON.parse(target.nextElementSibling.textContent);
  const options = figure.layout.smith ? { displayModeBar: false } : OPTIONS;
  Plotly.newPlot(target, figure.data, figure.layout, options);
}

addEventListener("beforeprint", () => document.querySelectorAll(".plot").forEach(draw));
drawPlots();
