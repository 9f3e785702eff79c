// The band as it is now, above a waterfall of the last half minute.

/** @import { Spectrum } from "./types.js" */

import { address } from "./api.js";
import { find, isVisible, keepDrawn, part, setText, startDrawing } from "./dom.js";
import { level, number } from "./format.js";
import { t } from "./language.js";
import { feed } from "./live.js";

const INTERVAL_MS = 250;
const WATERFALL_ROWS = 120;
/** The levels shown, around the noise. */
const RANGE_DB = { below: 10, above: 50 };
/** The peaks of noise alone reach about this far above its mean. */
const NOISE_PEAKS_DB = 3;
const AXIS_PX = { left: 34, bottom: 22 };

const canvas = find("spectrum-canvas", HTMLCanvasElement);
/** @type {Spectrum[]} The latest first. */
let history = [];

/**
 * The lower quartile, which bursts do not raise and a radio's dark edges do not lower.
 * @param {Spectrum} spectrum
 */
function noiseOf({ mean_dbfs }) {
  return [...mean_dbfs].sort((a, b) => a - b)[mean_dbfs.length >> 2];
}

function draw() {
  const [latest] = history;
  if (!latest || !isVisible(canvas)) return;
  const { pen, width, height, colour } = startDrawing(canvas);
  // Its axes have no room for larger text.
  pen.font = pen.font.replace(/[\d.]+px/, "13px");
  const [left, plotWidth, plotHeight] = [AXIS_PX.left, width - AXIS_PX.left, 0.55 * height];
  const noiseDbfs = Math.min(...history.map(noiseOf));
  const floorDbfs = 5 * Math.round(noiseDbfs / 5) - RANGE_DB.below;
  const spanDb = Math.max(20, Math.min(RANGE_DB.below + RANGE_DB.above, 5 - floorDbfs));
  const yOf = (/** @type {number} */ dbfs) =>
    plotHeight * (1 - Math.min(1, Math.max(0, (dbfs - floorDbfs) / spanDb)));

  [pen.textAlign, pen.textBaseline] = ["right", "middle"];
  for (let dbfs = 10 * Math.ceil((floorDbfs + 3) / 10); dbfs < floorDbfs + spanDb - 3; dbfs += 10) {
    pen.fillStyle = colour("line");
    pen.fillRect(left, yOf(dbfs), plotWidth, 1);
    pen.fillStyle = colour("muted");
    pen.fillText(level(dbfs), left - 4, yOf(dbfs));
  }

  /** @param {number[]} levels */
  const trace = (levels) => {
    pen.beginPath();
    // The band's two ends are one frequency.
    [...levels, levels[0]].forEach((dbfs, bin) => {
      pen.lineTo(left + (bin / levels.length) * plotWidth, yOf(dbfs));
    });
  };
  trace(latest.mean_dbfs);
  pen.lineTo(width, plotHeight);
  pen.lineTo(left, plotHeight);
  pen.fillStyle = colour("track");
  pen.fill();
  trace(latest.peak_dbfs);
  [pen.strokeStyle, pen.lineWidth] = [colour("accent"), 1.5];
  pen.stroke();

  [pen.textAlign, pen.fillStyle] = ["center", colour("ink")];
  for (const hz of latest.channels_hz) {
    const x = left + (0.5 + (hz - latest.center_hz) / latest.sample_rate_hz) * plotWidth;
    pen.fillRect(x - 0.5, 0, 1, plotHeight + 3);
    pen.fillText(
      `${number(hz / 1e6)} MHz`,
      Math.min(width - 40, x),
      plotHeight + AXIS_PX.bottom / 2 + 2,
    );
  }

  const top = plotHeight + AXIS_PX.bottom;
  pen.fillStyle = colour("surface");
  pen.fillRect(left, top, plotWidth, height - top);
  pen.imageSmoothingEnabled = false;
  const picture = waterfall(noiseDbfs, colour("accent"));
  // A bin's frequency is that of its middle, so half of the first lies outside the band.
  const [bins, binPx] = [picture.width - 0.5, plotWidth / picture.width];
  pen.drawImage(picture, 0.5, 0, bins, WATERFALL_ROWS, left, top, bins * binPx, height - top);
}

/**
 * One pixel for each bin and moment, the more opaque the stronger.
 * @param {number} noiseDbfs
 * @param {string} colour
 */
function waterfall(noiseDbfs, colour) {
  const picture = document.createElement("canvas");
  const bins = history[0].peak_dbfs.length;
  [picture.width, picture.height] = [bins, WATERFALL_ROWS];
  const pen = /** @type {CanvasRenderingContext2D} */ (picture.getContext("2d"));
  const image = pen.createImageData(bins, WATERFALL_ROWS);
  history.forEach(({ peak_dbfs }, row) => {
    peak_dbfs.forEach((dbfs, bin) => {
      image.data[4 * (row * bins + bin) + 3] = 10 * (dbfs - noiseDbfs - NOISE_PEAKS_DB);
    });
  });
  pen.putImageData(image, 0, 0);
  [pen.globalCompositeOperation, pen.fillStyle] = ["source-in", colour];
  pen.fillRect(0, 0, bins, WATERFALL_ROWS);
  return picture;
}

keepDrawn(canvas, draw);
feed({
  url: () =>
    find("radio-details", HTMLDetailsElement).open && isVisible(canvas) && address("spectrum"),
  version: () => Math.floor(performance.now() / INTERVAL_MS),
  show(/** @type {Spectrum} */ spectrum) {
    if (spectrum.sequence === history[0]?.sequence) return;
    const isSameBand = (/** @type {Spectrum} */ old) =>
      old.center_hz === spectrum.center_hz && old.sample_rate_hz === spectrum.sample_rate_hz;
    history = [spectrum, ...history.filter(isSameBand)].slice(0, WATERFALL_ROWS);
    const [low, high] = [-0.5, 0.5].map((side) => {
      return Number(((spectrum.center_hz + side * spectrum.sample_rate_hz) / 1e6).toFixed(3));
    });
    setText(part("spectrum-band"), t("radio.band", { low, high }));
    draw();
  },
});
