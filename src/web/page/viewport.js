// The part of the earth that the map shows, and the gestures that move it.

/** @import { Point } from "./types.js" */

export const METRES_PER_DEGREE = 111_195;
const METRES_PER_PIXEL = { least: 0.05, fitted: 0.25, most: 50_000 };
/** A finger that moves less has tapped. */
const TAP_PX = 8;

/** @param {number} degrees A difference of longitudes, taken the short way round. */
export const wrapped = (degrees) => degrees - 360 * Math.round(degrees / 360);

/** A flat projection around the centre, which is exact enough for a town. North is up. */
export class Viewport {
  /** @type {Point} */
  centre = [0, 0];
  metresPerPixel = 1;
  /** Whether the reader has chosen what to see. Until then the map shows everything. */
  isChosen = false;
  width = 1;
  height = 1;

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {() => void} onMove
   * @param {(x: number, y: number) => void} onTap
   */
  constructor(canvas, onMove, onTap) {
    this.onMove = onMove;
    /** @type {Map<number, { x: number, y: number }>} */
    const fingers = new Map();
    let movedPx = 0;
    canvas.onpointerdown = ({ pointerId, offsetX: x, offsetY: y }) => {
      canvas.setPointerCapture(pointerId);
      movedPx = fingers.size ? TAP_PX : 0;
      fingers.set(pointerId, { x, y });
    };
    canvas.onpointermove = ({ pointerId, offsetX: x, offsetY: y }) => {
      const from = fingers.get(pointerId);
      if (!from) return;
      fingers.set(pointerId, { x, y });
      movedPx += Math.hypot(x - from.x, y - from.y);
      if (movedPx < TAP_PX) return;
      const other = [...fingers].find(([id]) => id !== pointerId)?.[1];
      if (!other) return this.pan(x - from.x, y - from.y);
      const before = Math.hypot(from.x - other.x, from.y - other.y);
      if (before > 0) this.zoom(Math.hypot(x - other.x, y - other.y) / before, other.x, other.y);
    };
    canvas.onpointerup = ({ pointerId, offsetX, offsetY }) => {
      if (fingers.delete(pointerId) && movedPx < TAP_PX) onTap(offsetX, offsetY);
    };
    canvas.onpointercancel = ({ pointerId }) => fingers.delete(pointerId);
    canvas.onwheel = (event) => {
      event.preventDefault();
      this.zoom(event.deltaY < 0 ? 1.25 : 0.8, event.offsetX, event.offsetY);
    };
  }

  /** Pixels for a degree of latitude, and for one of longitude. */
  scale() {
    const north = METRES_PER_DEGREE / this.metresPerPixel;
    return [north, north * Math.max(0.01, Math.cos((this.centre[0] * Math.PI) / 180))];
  }

  /** @param {Point} point */
  project([latitude, longitude]) {
    const [north, east] = this.scale();
    return {
      x: this.width / 2 + wrapped(longitude - this.centre[1]) * east,
      y: this.height / 2 - (latitude - this.centre[0]) * north,
    };
  }

  /** @param {Point[]} points */
  fit(points) {
    if (points.length === 0) return;
    const origin = points[0][1];
    let [south, north, west, east] = [90, -90, 0, 0];
    for (const [latitude, longitude] of points) {
      const offset = wrapped(longitude - origin);
      [south, north] = [Math.min(south, latitude), Math.max(north, latitude)];
      [west, east] = [Math.min(west, offset), Math.max(east, offset)];
    }
    this.centre = [(south + north) / 2, origin + (west + east) / 2];
    this.metresPerPixel = 1;
    const [tall, wide] = this.scale();
    const spans = [((north - south) * tall) / this.height, ((east - west) * wide) / this.width];
    // The margin leaves room for labels and buttons.
    this.metresPerPixel = Math.max(METRES_PER_PIXEL.fitted, 1.6 * Math.max(...spans));
  }

  /**
   * @param {number} rightPx
   * @param {number} downPx
   */
  pan(rightPx, downPx) {
    const [north, east] = this.scale();
    const latitude = Math.max(-90, Math.min(90, this.centre[0] + downPx / north));
    this.centre = [latitude, this.centre[1] - rightPx / east];
    this.isChosen = true;
    this.onMove();
  }

  /** @param {number} factor The point at `x` and `y` stays where it is. */
  zoom(factor, x = this.width / 2, y = this.height / 2) {
    const { least, most } = METRES_PER_PIXEL;
    const before = this.metresPerPixel;
    this.metresPerPixel = Math.min(most, Math.max(least, before / factor));
    const drift = 1 - before / this.metresPerPixel;
    this.pan((x - this.width / 2) * drift, (y - this.height / 2) * drift);
  }
}
