// Tables that leave the page. Cells are written as io/delimited/writing.py writes them.

import { element } from "./dom.js";

// biome-ignore lint/suspicious/noControlCharactersInRegex: Python counts these as white space
const FORMULA = /^([\s\x1c-\x1f\x85]*[=+\-@]|[\t\r])/;
// A sign alone, or a sign before one amount or the digits of a telephone number.
const HARMLESS = /^([-+]+|[=@]|[-+][$€£¥]?[\d., ]*\d([eE][-+]?\d+)? ?[%$€£¥]?)$/;
// A spreadsheet may split a line at any of these, and so find a formula within a name.
const NEEDS_QUOTES = /[,;\t\r\n"]/;
const DOWNLOAD_MILLISECONDS = 60_000;

/** Keep a spreadsheet from running a cell as a formula, by its own mark for text. */
function asCell(text) {
  const marked = FORMULA.test(text) && !HARMLESS.test(text) ? `'${text}` : text;
  return NEEDS_QUOTES.test(marked) ? `"${marked.replaceAll('"', '""')}"` : marked;
}

/** A column is { title, textOf(row) }. */
export function tableText(columns, rows, separator) {
  const line = (textOf) => `${columns.map((column) => asCell(textOf(column))).join(separator)}\n`;
  const lines = Array.from(rows, (row) => line((column) => column.textOf(row)));
  return line((column) => column.title) + lines.join("");
}

export function download(name, text) {
  const href = URL.createObjectURL(new Blob([text], { type: "text/csv;charset=utf-8" }));
  element("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_MILLISECONDS);
}

/** Tell whether the text reached the clipboard. */
export async function copy(text) {
  try {
    await navigator.clipboard.writeText(text);
    return true;
  } catch {
    // A notebook may deny its frames the clipboard, but it lets them answer a copy event.
    const fill = (event) => {
      event.clipboardData.setData("text/plain", text);
      event.preventDefault();
    };
    document.addEventListener("copy", fill);
    const isCopied = document.execCommand("copy");
    document.removeEventListener("copy", fill);
    return isCopied;
  }
}
