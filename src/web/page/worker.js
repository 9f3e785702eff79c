// The service worker, which keeps the page's files for a reload without the link. It leaves api/
// alone. The server fills in the names of the files.

const FILES = ["FILES"];
/** A link that has silently gone would otherwise hold a reload for minutes. */
const TIMEOUT_MS = 3000;

const worker = /** @type {any} */ (self);
const CACHE = `wmbus-rx.1.${worker.registration.scope}`;
const PATHS = ["./", ...FILES].map((name) => new URL(name, location.href).pathname);
/** Whether the page last came from the cache. Its files then do too, and are of its version. */
let isOffline = false;

/** @param {Request} request */
async function respond(request) {
  const isPage = request.mode === "navigate";
  const kept = await (await caches.open(CACHE)).match(request, { ignoreSearch: true });
  if (!kept) return fetch(request);
  if (isOffline && !isPage) return kept;
  const late = new Promise((resolve) => setTimeout(resolve, TIMEOUT_MS));
  const response = await Promise.race([fetch(request).catch(() => undefined), late]);
  // A proxy answers for a receiver that is down.
  const hasFailed = !(response instanceof Response) || response.status >= 500;
  if (isPage) isOffline = hasFailed;
  return hasFailed ? kept : response;
}

worker.oninstall = (/** @type {any} */ event) => {
  worker.skipWaiting();
  event.waitUntil(caches.open(CACHE).then((cache) => cache.addAll(PATHS)));
};
worker.onfetch = (/** @type {any} */ event) => {
  if (PATHS.includes(new URL(event.request.url).pathname)) {
    event.respondWith(respond(event.request));
  }
};
