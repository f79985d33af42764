// Finding rows by the words of their names and annotations, whatever their case and accents.

const BEYOND_ASCII = /[^ -~]/;
// Letters with a stroke, and ligatures, which Unicode does not take apart.
const PLAIN_LETTERS = { ø: "o", ł: "l", đ: "d", ı: "i", ß: "ss", æ: "ae", œ: "oe", ς: "σ" };

function folded(text) {
  const lower = text.toLowerCase();
  if (!BEYOND_ASCII.test(lower)) return lower;
  const bare = lower.normalize("NFKD").replace(/\p{Mn}/gu, "");
  return bare.replace(/[øłđıßæœς]/g, (letter) => PLAIN_LETTERS[letter]);
}

export const wordsOf = (query) => folded(query).split(/\s+/).filter(Boolean);

/** Return a function that gives the rows that hold all words of a query. A whole name is first. */
export function newSearch(data, n) {
  let names;
  let annotations;
  const prepare = () => {
    names ??= data.names?.map(folded) ?? Array.from({ length: n }, (_, row) => data.nameOf(row));
    annotations ??= data.annotations.map(({ values, codes }) => [values.map(folded), codes]);
  };
  if (data.names) globalThis.requestIdleCallback?.(prepare); // so that the first letter is quick
  return (query) => {
    const words = wordsOf(query);
    if (!words.length) return [];
    prepare();
    let rows = null;
    for (const word of words) {
      const columns = annotations.map(([values, codes]) => [
        values.map((value) => value.includes(word)),
        codes,
      ]);
      const holding = [];
      for (let place = 0, count = rows?.length ?? n; place < count; place++) {
        const row = rows ? rows[place] : place;
        if (names[row].includes(word) || isInAny(columns, row)) holding.push(row);
      }
      rows = holding;
    }
    const whole = words.join(" ");
    const isWhole = (row) => names[row] === whole;
    return rows.filter(isWhole).concat(rows.filter((row) => !isWhole(row)));
  };
}

function isInAny(columns, row) {
  for (const [isHit, codes] of columns) if (isHit[codes[row]]) return true;
  return false;
}

/** Cut a text into pieces, each { text, isMatch }. */
export function piecesOf(text, words) {
  const letters = [...text];
  const owners = letters.flatMap((letter, place) => Array(folded(letter).length).fill(place));
  const plain = letters.map(folded).join("");
  const isMatch = new Uint8Array(letters.length);
  for (const word of words) {
    for (let at = plain.indexOf(word); at >= 0; at = plain.indexOf(word, at + 1))
      isMatch.fill(1, owners[at], owners[at + word.length - 1] + 1);
  }
  const pieces = [];
  letters.forEach((letter, place) => {
    const last = pieces.at(-1);
    // An accent that is written apart stays with its letter.
    if (last && (last.isMatch === isMatch[place] || !folded(letter))) last.text += letter;
    else pieces.push({ text: letter, isMatch: isMatch[place] });
  });
  return pieces;
}
