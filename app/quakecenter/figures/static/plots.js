// Draws each .plot from the JSON inside it. They are drawn one by one, so the page answers meanwhile.
// A plot fires `preparing`, whose detail is the figure to add to, and then `drawn`.
"use strict";
(async () => {
  const config = {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  };
  const touch = matchMedia("(pointer: coarse)").matches;

  // A map keeps its shape, so in a narrow place it needs less than its height.
  function fittedHeight(plot, { data, layout: { height, xaxis, yaxis } }) {
    if (!yaxis?.scaleanchor || !yaxis.range || !xaxis.range || !plot.clientWidth) return height;
    const bars = data.filter((trace) => trace.colorbar && trace.showscale !== false);
    const above = bars.some((trace) => trace.colorbar.orientation === "h");
    const width = plot.clientWidth - (bars.length && !above ? 150 : 72);
    const span = ({ range }) => Math.abs(range[1] - range[0]);
    const map = Math.max((width * (yaxis.scaleratio ?? 1) * span(yaxis)) / span(xaxis), 100);
    return Math.min(Math.round(map) + (above ? 118 : 80), height);
  }

  const figures = [...document.querySelectorAll(".plot")].map((plot) => {
    const figure = JSON.parse(plot.querySelector("script").textContent);
    plot.dispatchEvent(new CustomEvent("preparing", { bubbles: true, detail: figure }));
    return { plot, ...figure, height: fittedHeight(plot, figure) };
  });
  // All take their room at once, so that what a link points at stays in sight while they are drawn.
  for (const { plot, height } of figures) plot.style.minHeight = `${height}px`;
  const target = document.querySelector(":target");
  const fold = target?.closest("details");
  if (fold) fold.open = true;
  if (performance.getEntriesByType("navigation")[0]?.type === "navigate") target?.scrollIntoView();

  for (const { plot, data, layout, height } of figures) {
    if (touch) layout.dragmode = false; // a swipe should scroll the page
    await Plotly.newPlot(plot, data, { ...layout, height }, { ...config, displayModeBar: touch ? false : "hover" });
    plot.dataset.drawn = "";
    plot.dispatchEvent(new CustomEvent("drawn", { bubbles: true }));
    await new Promise((resolve) => setTimeout(resolve));
  }
})();
