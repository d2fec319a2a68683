// The dashboard's charts. dashboard.py puts this file and dashboard.js into one module.

const SVG = "http://www.w3.org/2000/svg";
const PLOT = { left: 52, top: 8, height: 120, foot: 24 };

/** Make an element. Strings among the children become text, never markup. */
function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

function shape(tag, attributes, ...children) {
  const made = document.createElementNS(SVG, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function swatch(colour) {
  const made = element("span", "swatch");
  made.style.background = `var(--${colour})`;
  return made;
}

/** The least of 1, 2 and 5 times a power of ten that reaches the value. */
function roundUp(value) {
  const power = 10 ** Math.floor(Math.log10(value));
  return [1, 2, 5, 10].map((step) => step * power).find((top) => top >= value * (1 - 1e-9));
}

function clock(epoch) {
  return new Date(epoch * 1000).toLocaleTimeString([], { hourCycle: "h23" });
}

/**
 * Draw a column for each period, as wide as the period was long.
 * Each of `series` has a name, a colour and `value(period)`; the first is drawn lowest.
 */
function drawChart(holder, { title, periods, now, series, format, emptyTop, stacked = true }) {
  const width = holder.clientWidth;
  const floor = PLOT.top + PLOT.height;
  const start = Math.min(now - 60, ...periods.map((period) => period.end - period.seconds));
  const x = (time) => PLOT.left + ((time - start) / (now - start)) * (width - PLOT.left);

  const columns = periods.map((period) => {
    let sum = 0;
    const tops = series.map(({ value }) => (sum = (stacked ? sum : 0) + (value(period) ?? 0)));
    return { period, tops };
  });
  const top = roundUp(Math.max(0, ...columns.flatMap(({ tops }) => tops)) || emptyTop);
  const y = (value) => floor - (value / top) * PLOT.height;

  const svg = shape("svg", { width, height: floor + PLOT.foot, role: "img", "aria-label": title });
  for (const value of [0, top / 2, top]) {
    svg.append(
      shape("line", { x1: PLOT.left, x2: width, y1: y(value), y2: y(value) }),
      shape("text", { x: PLOT.left - 6, y: y(value) + 4, "text-anchor": "end" }, format(value)),
    );
  }
  svg.append(
    shape("text", { x: PLOT.left, y: floor + 17 }, clock(start)),
    shape("text", { x: width, y: floor + 17, "text-anchor": "end" }, clock(now)),
  );

  for (const { period, tops } of columns) {
    const left = x(period.end - period.seconds);
    series.forEach(({ name, colour, value }, i) => {
      const height = y(tops[i - 1] ?? 0) - y(tops[i]);
      if (height <= 0) return;
      const box = { x: left, y: y(tops[i]), width: x(period.end) - left, height };
      const hint = shape("title", {}, `${clock(period.end)} ${name}: ${format(value(period))}`);
      svg.append(shape("rect", { ...box, fill: `var(--${colour})` }, hint));
    });
  }

  const keys = series.map((one) => element("span", "", swatch(one.colour), one.key ?? one.name));
  holder.replaceChildren(svg, element("div", "legend", ...keys));
}
