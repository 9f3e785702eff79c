// What outlasts a reload without the link: the page's files, through the service worker, and the
// copy of the round. Browsers allow both only on localhost, or under HTTPS that they trust.

const PREFIX = "wmbus-rx.1.";
const SCOPE = new URL(".", location.href).href;
/** @type {Promise<Cache | undefined> | undefined} */
const cache = globalThis.caches?.open(PREFIX + SCOPE).catch(() => undefined);

/**
 * @param {string} name
 * @param {unknown} value
 * @returns {Promise<boolean>} Whether the browser has taken it.
 */
export async function keep(name, value) {
  try {
    const opened = await cache;
    await opened?.put(`copy/${name}`, new Response(JSON.stringify(value)));
    return opened !== undefined;
  } catch {
    return false;
  }
}

/** @param {string} name */
export async function kept(name) {
  try {
    return await (await (await cache)?.match(`copy/${name}`))?.json();
  } catch {
    return undefined;
  }
}

/** @param {string[]} wanted The names that stay. */
export async function forgetAllBut(wanted) {
  const opened = await cache;
  for (const { url } of (await opened?.keys()) ?? []) {
    const name = url.split(`${SCOPE}copy/`)[1];
    if (name && !wanted.includes(name)) await opened?.delete(url);
  }
}

/** Every run has a new link, and the copies under the old ones would pile up. */
async function forgetOldLinks() {
  for (const name of await caches.keys()) {
    const scope = name.slice(PREFIX.length);
    if (!name.startsWith(PREFIX) || scope === SCOPE) continue;
    // Behind a proxy, another receiver may share this origin.
    if (new URL("..", scope).href !== new URL("..", SCOPE).href) continue;
    const registration = await navigator.serviceWorker.getRegistration(scope);
    if (registration?.scope === scope) await registration.unregister();
    await caches.delete(name);
  }
}

/** To be called once the receiver has answered, which shows that this link is the valid one. */
export async function installWorker() {
  // The security policy takes a script's address only from a Trusted Types policy.
  const { trustedTypes } = /** @type {any} */ (globalThis);
  const policy = trustedTypes?.createPolicy("worker", { createScriptURL: () => "worker.js" });
  try {
    await forgetOldLinks();
    await navigator.serviceWorker.register(policy?.createScriptURL("") ?? "worker.js");
  } catch {
    // The page works without it for as long as it stays open.
  }
}
