// The map: read and missing meters, the track, and the way to the nearest missing meter.

/** @import { Drawing } from "./dom.js" */
/** @import { Chart, Place } from "./types.js" */
/** @typedef {{ x: number, y: number, read: number, missing: number, keyless: number, places: Place[] }} Marker */

import { copy } from "./copy.js";
import { el, fill, find, icon, isVisible, keepDrawn, part, setText, startDrawing } from "./dom.js";
import { distance, idOf, joined, placeOf } from "./format.js";
import { reader, t } from "./language.js";
import { live, onRefresh, onState } from "./live.js";
import { go, openMeter } from "./navigation.js";
import { onOutbox } from "./outbox.js";
import { chartFrom } from "./places.js";
import { readerPosition } from "./position.js";
import { Viewport } from "./viewport.js";

/** Places that are closer on the screen than a fingertip share one marker. */
const MARKER_PX = 38;
const MOST_LABELS = 40;
const COMPASS = ["n", "ne", "e", "se", "s", "sw", "w", "nw"];
const MAX_LABEL_CHARS = 28;

const canvas = find("map-canvas", HTMLCanvasElement);
export const viewport = new Viewport(canvas, drawSoon, tap);
/** @type {Chart} */
let chart = { places: [], track: [] };
/** @type {Marker[]} */
let markers = [];
let isDrawPending = false;
let shownVersion = "";

function drawSoon() {
  if (!isDrawPending) requestAnimationFrame(draw);
  isDrawPending = true;
}

function draw() {
  isDrawPending = false;
  if (!isVisible(canvas)) return;
  const drawing = startDrawing(canvas);
  [viewport.width, viewport.height] = [drawing.width, drawing.height];
  const points = [...chart.places.map((place) => place.at), ...chart.track.flat()];
  if (chart.position) points.push(chart.position);
  part("map-empty").hidden = points.length > 0;
  setText(part("map-empty"), copy.isWhole ? t("map.empty") : t("list.loading"));
  if (points.length === 0) return;
  if (!viewport.isChosen) viewport.fit(points);
  markers = gather(chart.places);
  drawTrack(drawing);
  drawLabels(drawing);
  drawMarkers(drawing);
  drawPosition(drawing);
  drawScale(drawing);
  const missing = chart.places.reduce((sum, place) => sum + place.missing, 0);
  canvas.setAttribute("aria-label", t("map.label", { places: chart.places.length, missing }));
}

/** @param {Place[]} places */
function gather(places) {
  /** @type {Map<number, Marker>} */
  const cells = new Map();
  /** @type {Marker[]} */
  const gathered = [];
  const around = [0, -1, 1, -1001, -1000, -999, 999, 1000, 1001];
  for (const place of places) {
    const { x, y } = viewport.project(place.at);
    if (x < 0 || y < 0 || x > viewport.width || y > viewport.height) continue;
    // A cell is small enough to hold one marker only.
    const cell = 1000 * Math.floor(y / MARKER_PX) + Math.floor(x / MARKER_PX);
    const isNear = (/** @type {Marker | undefined} */ it) =>
      it && Math.max(Math.abs(it.x - x), Math.abs(it.y - y)) < MARKER_PX;
    let marker = around.map((step) => cells.get(cell + step)).find(isNear);
    if (!marker) {
      marker = { x, y, read: 0, missing: 0, keyless: 0, places: [] };
      cells.set(cell, marker);
      gathered.push(marker);
    }
    marker.read += place.read;
    marker.missing += place.missing;
    marker.keyless += place.keyless;
    marker.places.push(place);
  }
  return gathered;
}

/** @param {Marker} marker */
function soleAddress({ places }) {
  return places.every((place) => place.address === places[0].address) ? places[0].address : "";
}

/** @param {Drawing} drawing */
function drawTrack({ pen, colour }) {
  /** @param {import("./types.js").Point[][]} lines */
  const stroke = (lines) => {
    pen.beginPath();
    for (const line of lines) {
      line.forEach((point, index) => {
        const { x, y } = viewport.project(point);
        if (index === 0) pen.moveTo(x, y);
        else pen.lineTo(x, y);
      });
    }
    pen.stroke();
  };
  [pen.strokeStyle, pen.lineWidth, pen.lineCap] = [colour("track"), 4, "round"];
  stroke(chart.track);
  if (!chart.position || !chart.nearest) return;
  [pen.strokeStyle, pen.lineWidth] = [colour("warn"), 2.5];
  pen.setLineDash([2, 7]);
  stroke([[chart.position, chart.nearest.at]]);
  pen.setLineDash([]);
}

/**
 * A finished place is a tick, and one that only waits for keys a key. Any other has the number of
 * meters that need a visit, in a ring of its progress.
 * @param {Drawing} drawing
 */
function drawMarkers({ pen, colour }) {
  [pen.textAlign, pen.textBaseline, pen.lineWidth] = ["center", "middle", 2.5];
  const [warn, good, paper] = ["warn", "good", "paper"].map(colour);
  pen.strokeStyle = paper;
  for (const { x, y, read, missing, keyless } of markers) {
    const disc = (/** @type {string} */ fill, /** @type {number} */ radius, share = 1) => {
      pen.beginPath();
      pen.moveTo(x, y);
      pen.arc(x, y, radius, -Math.PI / 2, (2 * share - 0.5) * Math.PI);
      pen.fillStyle = fill;
      pen.fill();
    };
    if (missing) {
      disc(paper, 19);
      disc(good, 18, read / (read + missing + keyless));
      disc(paper, 14.5);
      disc(warn, 12.5);
      pen.fillStyle = paper;
      pen.fillText(missing < 1000 ? `${missing}` : `${Math.floor(missing / 1000)}k`, x, y + 1);
    } else if (keyless) {
      disc(colour("accent"), 11);
      pen.stroke(new Path2D(`M${x - 1} ${y}a3 3 0 1 0 0 0.1h8v4`));
    } else {
      disc(good, 11);
      pen.stroke(new Path2D(`M${x - 5} ${y}l3.5 4l6.5 -8`));
    }
  }
}

/**
 * @param {string} address Its end stays, as that has the house number.
 * @param {(text: string) => boolean} fits
 */
function shortened(address, fits) {
  let text = address;
  for (let half = MAX_LABEL_CHARS / 2; text.length > MAX_LABEL_CHARS || !fits(text); half--) {
    if (half < 2) return "";
    text = `${address.slice(0, half - 1)}…${address.slice(-half)}`;
  }
  return text;
}

/** @param {Drawing} drawing */
function drawLabels({ pen, colour, width }) {
  if (markers.length > MOST_LABELS) return;
  [pen.textAlign, pen.textBaseline, pen.lineWidth] = ["center", "middle", 4];
  [pen.fillStyle, pen.strokeStyle] = [colour("ink"), colour("surface")];
  const here = chart.position ? [viewport.project(chart.position)] : [];
  const taken = [...markers, ...here].map(({ x, y }) => ({ x, y, halfWidth: 19 }));
  for (const marker of markers) {
    const text = shortened(soleAddress(marker), (it) => pen.measureText(it).width < width - 6);
    const halfWidth = pen.measureText(text).width / 2 + 3;
    const x = Math.max(halfWidth, Math.min(width - halfWidth, marker.x));
    const isFree = (/** @type {number} */ y) =>
      taken.every((it) => Math.abs(it.y - y) > 22 || Math.abs(it.x - x) > it.halfWidth + halfWidth);
    const y = [marker.y + 30, marker.y - 29].find(isFree);
    if (!text || y === undefined) continue;
    taken.push({ x, y, halfWidth });
    pen.strokeText(text, x, y);
    pen.fillText(text, x, y);
  }
}

/** @param {Drawing} drawing */
function drawPosition({ pen, colour }) {
  if (!chart.position) return;
  const { x, y } = viewport.project(chart.position);
  [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = [colour("accent"), colour("paper"), 3];
  pen.beginPath();
  pen.arc(x, y, 9, 0, 2 * Math.PI);
  pen.fill();
  pen.stroke();
}

/** @param {Drawing} drawing */
function drawScale({ pen, colour, height }) {
  const longest = 110 * viewport.metresPerPixel;
  const decade = 10 ** Math.floor(Math.log10(longest));
  const metres = decade * ([5, 2].find((step) => step * decade <= longest) ?? 1);
  [pen.fillStyle, pen.strokeStyle, pen.lineWidth] = [colour("ink"), colour("ink"), 2];
  pen.stroke(new Path2D(`M14 ${height - 20}v6h${metres / viewport.metresPerPixel}v-6`));
  pen.textAlign = "left";
  pen.fillText(distance(metres), 21, height - 26);
  pen.fillText("↑ N", 14, 20);
}

/**
 * @param {number} x
 * @param {number} y
 */
function tap(x, y) {
  const away = (/** @type {Marker} */ marker) => Math.hypot(marker.x - x, marker.y - y);
  const [marker] = markers.filter((it) => away(it) < MARKER_PX).sort((a, b) => away(a) - away(b));
  if (!marker) return;
  const address = soleAddress(marker);
  if (address && marker.read + marker.missing + marker.keyless > 1) go({ tab: "meters", address });
  else if (marker.places.length === 1) openMeter(marker.places[0].ref);
  else viewport.zoom(2.5, marker.x, marker.y);
}

function showNearest() {
  const { nearest, position } = chart;
  const button = part("nearest");
  button.hidden = !nearest || !position;
  if (!nearest || !position) return;
  const [from, to] = [viewport.project(position), viewport.project(nearest.at)];
  const eighths = Math.round((4 * Math.atan2(to.x - from.x, from.y - to.y)) / Math.PI);
  const way = `${distance(nearest.distance_m)} ${t(`compass.${COMPASS.at(eighths)}`)}`;
  fill(
    button,
    el("span", { class: "badge warn" }, icon("pin")),
    el("b", { class: "title" }, t("map.nearest")),
    el("b", { class: "value" }, way),
    el("span", { class: "about wide" }, joined(placeOf(nearest.meter), idOf(nearest.meter))),
  );
  button.onclick = () => openMeter(nearest.meter.ref);
}

part("map-in").onclick = () => viewport.zoom(2);
part("map-out").onclick = () => viewport.zoom(0.5);
part("map-all").onclick = () => {
  viewport.isChosen = false;
  drawSoon();
};
part("map-here").onclick = () => {
  viewport.centre = chart.position ?? viewport.centre;
  viewport.zoom(Math.max(1, viewport.metresPerPixel / 0.5));
};
keepDrawn(canvas, drawSoon);
onState(() => setText(part("gpsd"), live.state?.round?.gpsd ?? ""));
onOutbox(() => {
  shownVersion = "";
});
onRefresh(() => {
  const version = `${copy.revision} ${readerPosition()} ${reader.language} ${reader.locale}`;
  if (version === shownVersion || !isVisible(canvas)) return;
  [shownVersion, chart] = [version, chartFrom(readerPosition())];
  part("map-here").hidden = !chart.position;
  draw();
  showNearest();
});
