// A colouring gives each row a code, or -1 for none, and each code a colour and a name.

const NO_COLOUR = "#909090";
const LOW_TO_HIGH = ["#4b3f9e", "#3573b9", "#21a0a0", "#5cbf63", "#c2cf34", "#f7b32b"];

const cycling = (colours) => (code) => (code < 0 ? NO_COLOUR : colours[code % colours.length]);

export function colouringByCluster({ codes, count, labelOf }, colours) {
  const nameOf = (code) => (code < 0 ? "no cluster" : `cluster ${labelOf(code)}`);
  return { codes, count, nameOf, colourOf: cycling(colours) };
}

export function colouringByAnnotation(column, colours) {
  const { codes, values } = column.ranges ?? column;
  const nameOf = (code) => (code < 0 ? "no value" : values[code]);
  const colourOf = cycling(column.ranges ? LOW_TO_HIGH : colours);
  return { codes, count: values.length, nameOf, colourOf, isOrdered: Boolean(column.ranges) };
}

/** Return a function that gives the commonest codes of some rows, with their shares. */
export function newMixer({ codes, count }) {
  const tally = new Int32Array(count + 1); // by code + 1; all zeros between calls
  return (rows, most) => {
    const present = [];
    for (let place = 0; place < rows.length; place++) {
      const code = codes[rows[place]];
      if (tally[code + 1]++ === 0) present.push(code);
    }
    // There may be as many codes as rows, so only the leaders are kept in order.
    const leaders = [];
    for (const code of present) {
      const share = tally[code + 1] / rows.length;
      tally[code + 1] = 0;
      if (leaders.length === most && share <= leaders[most - 1].share) continue;
      leaders.push({ code, share });
      leaders.sort((one, other) => other.share - one.share).splice(most);
    }
    return leaders;
  };
}

export function describeShare(colouring, { code, share }) {
  const percent = share < 1 ? Math.min(99, Math.round(100 * share)) : 100;
  return `${colouring.nameOf(code)} (${percent || "<1"}%)`;
}
