// Makes a box of many links one stop for the Tab key. The arrow keys then move among its links.

const FEW = 12;
const STOPS = "a[href], button, summary, [role=slider]";

/** `rowSelector` picks the box's rows. A box with few links keeps them as ordinary stops. */
export function withArrowKeys(box, rowSelector) {
  const stops = [...box.querySelectorAll(STOPS)];
  if (stops.length <= FEW) return box;
  for (const stop of stops) stop.tabIndex = -1;
  box.tabIndex = 0;
  box.classList.add("arrows");
  box.setAttribute("aria-description", "The arrow keys move among its links.");
  const rows = [...Map.groupBy(stops, (stop) => stop.closest(rowSelector)).values()];

  function stopAfter(key, from) {
    const [index, row] = [stops.indexOf(from), rows.findIndex((each) => each.includes(from))];
    const inRow = (by) => {
      const next = rows[Math.max(0, Math.min(rows.length - 1, row + by))];
      return next[Math.min(rows[row]?.indexOf(from) ?? 0, next.length - 1)];
    };
    return {
      ArrowRight: stops[index + 1], ArrowLeft: stops[index - 1], ArrowDown: inRow(1), ArrowUp: inRow(-1),
      PageDown: inRow(10), PageUp: inRow(-10), Home: stops[0], End: stops.at(-1),
    }[key];
  }

  box.addEventListener("keydown", (event) => {
    const next = !event.defaultPrevented && !event.altKey && stopAfter(event.key, event.target);
    if (!next) return;
    event.preventDefault();
    next.focus();
  });
  return box;
}
