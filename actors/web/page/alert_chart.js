// Alerts over time, as bars. Without a clock they are spread over the versions.

import { timeOf } from "./cells.js";
import { byId, counted, element, number } from "./dom.js";

const BARS = 60;

export function showAlertChart(alerts) {
  const hasTimes = alerts.every(([notice]) => notice.time !== undefined);
  const places = alerts.map(([notice]) => (hasTimes ? notice.time : notice.version));
  const shown = (place) => (hasTimes ? timeOf(place) : `version ${number(place)}`);
  byId("alert-chart").hidden = !alerts.length;
  if (!alerts.length) return;
  const [first, last] = [Math.min, Math.max].map((better) => places.reduce((one, other) => better(one, other)));
  // Whole seconds or steps get bars of a whole width, so that none is empty only by rounding.
  const width = places.every(Number.isInteger) ? Math.ceil((last - first + 1) / BARS) : (last - first) / (BARS - 1) || 1;
  const counts = new Array(Math.floor((last - first) / width) + 1).fill(0);
  places.forEach((place, index) => (counts[Math.floor((place - first) / width)] += alerts[index][1]));
  const peak = Math.max(...counts);
  const bars = counts.map((count, index) => {
    const bar = element("div", { title: `${counted(count, "alert")} from ${shown(first + index * width)}` });
    bar.style.setProperty("--share", `${count ? Math.max(3, (100 * count) / peak) : 0}%`);
    return bar;
  });
  byId("alert-bars").replaceChildren(...bars);
  byId("alert-peak").textContent = `${counted(counts.reduce((one, other) => one + other), "alert")}, at most ${number(peak)} in a bar`;
  byId("alert-axis").replaceChildren(element("span", {}, shown(first)), element("span", {}, shown(last)));
}
