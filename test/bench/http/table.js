/** Prints the headings, and gives the way to print a row. The first `labels` columns align left. */
export function startTable(headings, labels = 2) {
  const widths = headings.map((heading) => Math.max(heading.length, 8));
  const print = (...cells) => {
    const padded = cells.map((cell, at) =>
      String(cell ?? '-')[at < labels ? 'padEnd' : 'padStart'](widths[at]),
    );
    console.log(padded.join('  '));
  };
  print(...headings);
  return print;
}

export const whole = (number) => (Number.isFinite(number) ? number.toFixed(0) : '-');

export const marked = (figure, isMet) => `${figure} ${isMet ? 'met   ' : 'MISSED'}`;
export const atLeast = (ratio, target) => marked(ratio.toFixed(2), ratio >= target);
export const atMost = (ratio, target) => marked(ratio.toFixed(2), ratio <= target);
