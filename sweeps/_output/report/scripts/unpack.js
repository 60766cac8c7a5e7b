// Reads what packing.py wrote into the page.

/** The bytes that an element holds as compressed text. */
async function unsqueezed(id) {
  const letters = atob(document.getElementById(id).textContent);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < bytes.length; i++) bytes[i] = letters.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return new Uint8Array(await new Response(stream).arrayBuffer());
}

async function loadPlottingLibrary() {
  const script = document.createElement("script");
  script.textContent = new TextDecoder().decode(await unsqueezed("library"));
  document.head.append(script);
}

/** The data, with a typed array in place of each reference to one. */
async function loadData() {
  const bytes = await unsqueezed("data");
  const end = bytes.indexOf(0);
  const json = new TextDecoder().decode(bytes.subarray(0, end));
  const arrays = bytes.subarray(end + 1);
  return JSON.parse(json, (_, value) => (value?.bytesEach ? typedArray(arrays, value) : value));
}

/** The first bytes of all the values are stored together, then the second, and so on. */
function typedArray(arrays, { bytesEach, start, length }) {
  const bytes = new Uint8Array(bytesEach * length);
  for (let byte = 0; byte < bytesEach; byte++) {
    for (let i = 0; i < length; i++)
      bytes[i * bytesEach + byte] = arrays[start + byte * length + i];
  }
  return new { 1: Uint8Array, 4: Uint32Array, 8: Float64Array }[bytesEach](bytes.buffer);
}
