// Everything that T1 reads from the device. It goes to T2, and is never stored or sent.

// In each table the first match wins.
const PLATFORMS = {
  android: /Android/,
  ios: /iPhone|iPad/,
  chromeos: /CrOS/,
  windows: /Windows/,
  macos: /Macintosh/,
  linux: /Linux/,
};
const BROWSERS = {
  edge: /Edg(A|iOS)?\//,
  firefox: /Firefox\/|FxiOS\//,
  chrome: /Chrome\/|CriOS\//,
  safari: /Safari\//,
};
const GPUS = {
  software: /swiftshader|llvmpipe|basic render/i,
  nvidia: /nvidia/i,
  amd: /amd|radeon/i,
  intel: /intel/i,
  apple: /apple/i,
  adreno: /adreno/i,
  mali: /mali/i,
};

/** @returns {Promise<Record<string, unknown>>} */
export async function readSignals() {
  const hints = await navigator.userAgentData
    ?.getHighEntropyValues(["architecture", "platformVersion"])
    .catch(() => undefined);
  const now = new Date();
  return {
    platform: classify(navigator.userAgent, PLATFORMS),
    platform_version: parseInt(hints?.platformVersion ?? "", 10),
    architecture: hints?.architecture,
    browser: classify(navigator.userAgent, BROWSERS),
    mobile: Number(/Mobi/.test(navigator.userAgent)),
    screen_width: screen.width,
    screen_height: screen.height,
    pixel_ratio: devicePixelRatio,
    cores: navigator.hardwareConcurrency,
    memory: navigator.deviceMemory,
    gpu: classify(renderer(), GPUS),
    language: navigator.language.split("-")[0].toLowerCase(),
    languages: navigator.languages.length,
    utc_offset: -now.getTimezoneOffset() / 60,
    hour: now.getHours(),
    weekday: (now.getDay() + 6) % 7,
    touch: Number(navigator.maxTouchPoints > 0),
    dark: Number(matchMedia("(prefers-color-scheme: dark)").matches),
  };
}

/**
 * @param {string} text
 * @param {Record<string, RegExp>} patterns
 */
function classify(text, patterns) {
  return Object.keys(patterns).find((name) => patterns[name].test(text));
}

function renderer() {
  const gl = document.createElement("canvas").getContext("webgl");
  const info = gl?.getExtension("WEBGL_debug_renderer_info");
  const name = gl?.getParameter(info?.UNMASKED_RENDERER_WEBGL ?? gl.RENDERER);
  gl?.getExtension("WEBGL_lose_context")?.loseContext();
  return String(name);
}
