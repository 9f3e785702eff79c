// Requests. Their addresses are relative to the page's, which holds the token.

/** @typedef {Record<string, string | number | undefined>} Query */

/** An answer other than success. */
export class Refusal extends Error {
  /**
   * @param {number} status
   * @param {string} message
   */
  constructor(status, message) {
    super(message);
    this.status = status;
  }
}

/** A link that has silently gone would otherwise hold a request for minutes. */
const TIMEOUT_MS = 6000;

/**
 * @param {string} path
 * @param {Query} query
 */
export function address(path, query = {}) {
  const given = Object.entries(query).filter(([, value]) => value !== undefined);
  return `api/${path}?${new URLSearchParams(given.map(([name, value]) => [name, `${value}`]))}`;
}

/**
 * @param {string} url
 * @param {RequestInit} options
 */
export async function request(url, options = {}, timeoutMs = TIMEOUT_MS) {
  const response = await fetch(url, { signal: AbortSignal.timeout(timeoutMs), ...options });
  if (response.ok) return response;
  const { error } = await response.json().catch(() => ({}));
  throw new Refusal(response.status, error ?? response.statusText);
}

/** @param {string} url */
export const get = async (url) => (await request(url)).json();

/**
 * @param {string} path
 * @param {object} body
 */
export async function post(path, body, timeoutMs = TIMEOUT_MS) {
  const headers = { "content-type": "application/json" };
  const options = { method: "POST", headers, body: JSON.stringify(body) };
  return (await request(address(path), options, timeoutMs)).json();
}

/** @param {number} milliseconds */
export const sleep = (milliseconds) => new Promise((wake) => setTimeout(wake, milliseconds));
