// Draws each .plot from the JSON inside it. They are drawn one by one, so the page answers meanwhile.
"use strict";
(async () => {
  const config = {
    responsive: true,
    displaylogo: false,
    modeBarButtons: [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
  };
  const touch = matchMedia("(pointer: coarse)").matches;
  for (const plot of document.querySelectorAll(".plot")) {
    const { data, layout } = JSON.parse(plot.querySelector("script").textContent);
    if (touch) layout.dragmode = false; // a swipe should scroll the page
    await Plotly.newPlot(plot, data, layout, { ...config, displayModeBar: touch ? false : "hover" });
    plot.dataset.drawn = "";
    plot.dispatchEvent(new CustomEvent("drawn", { bubbles: true }));
    await new Promise((resolve) => setTimeout(resolve));
  }
})();
