// Suppression and memoised k-ary randomised response. ipctx/cohorts/ is the reference.

import { MIN_CELL, PRIORS, RESTRICTED, SIZES } from "./taxonomy.js";

/** @param {string} axis */
export const segmentsOf = (axis) => Object.keys(PRIORS[axis]);

/**
 * The floor that admits least. Null stands for no organisation, which admits everything.
 * @param {number | null} a
 * @param {number | null} b
 */
export const strictest = (a, b) => (a === null || b === null ? (a ?? b) : Math.min(a, b));

/**
 * The segments that the person model may emit on an axis: none, or two or more.
 * @param {string} axis
 * @param {number | null} floor
 */
export function admissible(axis, floor) {
  if (floor === null) return segmentsOf(axis);
  const common = segmentsOf(axis).filter((id) => floor * PRIORS[axis][id] >= MIN_CELL);
  return RESTRICTED.includes(axis) && common.length > 1 ? common : [];
}

/**
 * The likeliest industry's code. Object keys that are numbers ascend, so the lowest wins a tie.
 * @param {Vector} vector
 */
export function leadingIndustry({ industry }) {
  const most = Math.max(...Object.values(industry));
  return Object.keys(industry).find((code) => industry[code] === most);
}

/**
 * The axes to emit on this network. Nothing here depends on the model's output.
 * @param {Vector} vector
 * @param {string[]} heads The axes that the person model predicts.
 * @param {number | null} earlierFloor The strictest floor seen before under the same id.
 */
export function plan(vector, heads, earlierFloor) {
  const floor = strictest(vector.staff_floor, earlierFloor);
  const industry = leadingIndustry(vector);
  const resolves = vector.size !== null || industry !== undefined;
  /** @type {Record<string, Release>} */
  const releases = {};
  for (const axis of Object.keys(PRIORS)) {
    const admitted = admissible(axis, floor);
    if (heads.includes(axis) && (RESTRICTED.includes(axis) || !resolves) && admitted.length) {
      releases[axis] = { source: "model", admissible: admitted };
    }
  }
  if (vector.size !== null && SIZES[vector.size].start >= MIN_CELL) {
    const value = SIZES[vector.size].segment;
    releases.size = { source: "network", admissible: segmentsOf("size"), value };
  }
  if (industry !== undefined) {
    const value = `i:${industry}`;
    releases.industry = { source: "network", admissible: segmentsOf("industry"), value };
  }
  return releases;
}

/**
 * A number in [0, 1): the first 53 bits of HMAC-SHA-256 over length-prefixed fields.
 * @param {number[]} secret
 * @param {...string} fields
 */
export async function coin(secret, ...fields) {
  const message = fields.flatMap((field) => {
    const bytes = new TextEncoder().encode(field);
    return [...[24, 16, 8, 0].map((shift) => (bytes.length >>> shift) & 255), ...bytes];
  });
  const hmac = { name: "HMAC", hash: "SHA-256" };
  const key = await crypto.subtle.importKey("raw", Uint8Array.from(secret), hmac, false, ["sign"]);
  const digest = await crypto.subtle.sign(hmac, key, Uint8Array.from(message));
  return Number(new DataView(digest).getBigUint64(0) >> 11n) / 2 ** 53;
}

/**
 * The segment to emit for a true one. It is noised over the whole axis, so that every network
 * shares one draw, and then moved into the admissible set by a coin that never sees the truth.
 * @param {number[]} secret
 * @param {string} id
 * @param {string} axis
 * @param {string} value
 * @param {Release} release
 * @param {number} epsilon
 */
export async function randomise(secret, id, axis, value, release, epsilon) {
  const others = segmentsOf(axis).filter((other) => other !== value);
  if (others.length === segmentsOf(axis).length) throw new Error("a segment is not listed");
  const odds = Math.exp(-epsilon);
  const keep = 1 / (1 + others.length * odds);
  const key = [id, release.source, axis];
  const toss = await coin(secret, "noise", ...key, value);
  const noised = toss < keep ? value : pick(others, (toss - keep) / (keep * odds));
  const admitted = release.admissible;
  if (admitted.includes(noised)) return noised;
  const second = await coin(secret, "narrow", ...key, noised, admitted.join(","));
  return pick(admitted, second * admitted.length);
}

/**
 * @param {string[]} values
 * @param {number} position
 */
const pick = (values, position) => values[Math.min(Math.floor(position), values.length - 1)];
