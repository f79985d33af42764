// Unpacking what page.py packed.

import { byId } from "./dom.js";

function fromBase64(text) {
  if (Uint8Array.fromBase64) return Uint8Array.fromBase64(text);
  const letters = atob(text);
  const bytes = new Uint8Array(letters.length);
  for (let place = 0; place < bytes.length; place++) bytes[place] = letters.charCodeAt(place);
  return bytes;
}

function inflated(block) {
  const packed = new Response(fromBase64(block.textContent));
  block.remove();
  return new Response(packed.body.pipeThrough(new DecompressionStream("deflate")));
}

/** The block has every number's first byte, then every second one, and so on. */
async function unpackNumbers(name, Type) {
  const block = byId(`packed-${name}`);
  if (!block) return null;
  const planes = new Uint8Array(await inflated(block).arrayBuffer());
  const width = Type.BYTES_PER_ELEMENT;
  const count = planes.length / width;
  const bytes = new Uint8Array(planes.length);
  for (let byte = 0; byte < width; byte++) {
    for (let place = 0; place < count; place++)
      bytes[place * width + byte] = planes[byte * count + place];
  }
  return new Type(bytes.buffer);
}

export async function unpack() {
  const [contents, children, heights, centres, numbers] = await Promise.all([
    inflated(byId("packed-contents")).json(),
    unpackNumbers("children", Int32Array),
    unpackNumbers("heights", Float64Array),
    unpackNumbers("centres", Int32Array),
    unpackNumbers("numbers", Int32Array),
  ]);
  const numberOf = (row) => String(numbers ? numbers[row] : row);
  const nameOf = (row) => (contents.names ? contents.names[row] : numberOf(row));
  return { ...contents, children, heights, centres, nameOf, numberOf };
}
