// T2, the sealed worker. Its response's policy forbids every request. It runs one fixed Wasm
// runtime over a model that is only numbers, and answers with a position on each axis.
"use strict";

const MAGIC = "IPCTXPM\0";
const FORMAT = 1;
const MAX_BYTES = 1 << 20;
const MAX_LAYERS = 8;
const MAX_WIDTH = 1024;
const LANES = 16;

// Addresses in the runtime's memory.
const INPUT = 0;
const SUMS = MAX_WIDTH;
const LAYER = 1 << 16;

onmessage = async ({ data: runtimeBytes }) => {
  try {
    const module = await WebAssembly.compile(runtimeBytes);
    check(WebAssembly.Module.imports(module).length === 0);
    const runtime = /** @type {Runtime} */ ((await WebAssembly.instantiate(module)).exports);
    onmessage = ({ data: job }) => postMessage(predict(runtime, job));
    postMessage("ready");
  } catch {
    postMessage("failed");
  }
};

/**
 * @param {Runtime} runtime
 * @param {Job} job
 */
function predict(runtime, { model, input, versions, widths }) {
  const file = new Uint8Array(model);
  const view = new DataView(model);
  const text = new TextDecoder();
  check(file.length <= MAX_BYTES && text.decode(file.subarray(0, 8)) === MAGIC);
  check(view.getUint32(8, true) === FORMAT);
  let start = 16 + view.getUint32(12, true);
  /** @type {ModelHeader} */
  const header = JSON.parse(text.decode(file.subarray(16, start)));
  check(header.taxonomy === versions.taxonomy && header.features === versions.features);
  check(header.layers.length >= 1 && header.layers.length <= MAX_LAYERS);

  const memory = new Uint8Array(runtime.memory.buffer);
  memory.set(input, INPUT);
  let inputs = input.length;
  for (const { outputs, scale } of header.layers) {
    check(Number.isInteger(outputs) && outputs >= 1 && outputs <= MAX_WIDTH);
    const width = Math.ceil(inputs / LANES) * LANES;
    const end = start + outputs * (width + 4);
    memory.fill(0, INPUT + inputs, INPUT + width).set(file.subarray(start, end), LAYER);
    runtime.dense(INPUT, width, LAYER, outputs, SUMS);
    runtime.activate(SUMS, outputs, scale, INPUT);
    [inputs, start] = [outputs, end];
  }
  check(start === file.length);

  const sums = Array.from(new Int32Array(runtime.memory.buffer, SUMS, inputs));
  const positions = header.heads.map(({ axis }) => {
    const head = sums.splice(0, widths[axis]);
    check(head.length === widths[axis]);
    return [axis, head.indexOf(Math.max(...head))];
  });
  check(sums.length === 0);
  return Object.fromEntries(positions);
}

/** @param {boolean} condition */
function check(condition) {
  if (!condition) throw new Error("ipctx: the model or the runtime is not valid");
}
