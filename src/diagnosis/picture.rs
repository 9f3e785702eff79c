//! A waterfall as a PNG picture, with axes, a colour scale and the bursts marked.

use std::convert::Infallible;
use std::io::Write;
use std::ops::Range;

use embedded_graphics::mono_font::MonoTextStyle;
use embedded_graphics::mono_font::iso_8859_1::FONT_7X13;
use embedded_graphics::pixelcolor::Gray8;
use embedded_graphics::prelude::*;
use embedded_graphics::primitives::{Line, PrimitiveStyle, Rectangle};
use embedded_graphics::text::{Alignment, Baseline, Text, TextStyleBuilder};
use wmbus_dsp::Config;

use super::Waterfall;
use super::waterfall::BINS;

const WIDTH: i32 = 1340;
const HEIGHT: i32 = 940;
const LEFT: i32 = 76;
const TOP: i32 = 76;
const PLOT_WIDTH: i32 = 2 * BINS as i32;
const PLOT_HEIGHT: i32 = 800;
const RIGHT: i32 = LEFT + PLOT_WIDTH;
const BOTTOM: i32 = TOP + PLOT_HEIGHT;
const LINE_HEIGHT: i32 = 14;

/// How far a burst's box reaches to each side of its carrier.
const BOX_HALF_WIDTH_HZ: f64 = 125e3;

/// An index into the palette: first the fixed colours, then the shades of the scale.
type Colour = Gray8;

const BACKGROUND: Colour = Colour::new(0);
const INK: Colour = Colour::new(1);
const NOT_RECORDED: Colour = Colour::new(2);
const DECODED: Colour = Colour::new(3);
const FAILED: Colour = Colour::new(4);
const FIXED_COLOURS: [[u8; 3]; 5] =
    [[18, 18, 22], [225, 225, 225], [48, 48, 48], [80, 255, 140], [255, 90, 90]];
const SHADES: u8 = 32;

/// From noise to the strongest signal. Its brightness rises all the way, and it has neither mark's hue.
const SCALE: [[f32; 3]; 5] =
    [[2., 4., 20.], [20., 36., 110.], [50., 110., 200.], [170., 200., 240.], [255., 250., 200.]];

/// A burst to be marked.
pub(crate) struct Burst {
    pub samples: Range<u64>,
    /// Where it appears in the samples, which is mirrored if I and Q are swapped.
    pub frequency_hz: f64,
    pub is_decoded: bool,
    pub label: String,
}

/// Draws the picture, with time running downwards.
pub(crate) fn write_picture(
    out: impl Write,
    title: &str,
    config: Config,
    waterfall: &Waterfall,
    bursts: &[Burst],
) -> Result<(), png::EncodingError> {
    let mut canvas = Canvas {
        pixels: vec![BACKGROUND.luma(); (WIDTH * HEIGHT) as usize],
        config,
        samples: waterfall.samples().max(1),
    };
    canvas.text(title, Point::new(LEFT, 18), Alignment::Left, INK);
    let levels_db = canvas.draw_power(waterfall);
    canvas.draw_legend(levels_db);
    canvas.draw_axes();
    canvas.draw_bursts(bursts);

    let mut encoder = png::Encoder::new(out, WIDTH as u32, HEIGHT as u32);
    encoder.set_color(png::ColorType::Indexed);
    encoder.set_palette(palette());
    encoder.set_filter(png::Filter::NoFilter);
    let mut writer = encoder.write_header()?;
    writer.write_image_data(&canvas.pixels)?;
    writer.finish()
}

struct Canvas {
    pixels: Vec<u8>,
    config: Config,
    samples: u64,
}

impl Canvas {
    /// Returns the levels at the two ends of the colour scale.
    fn draw_power(&mut self, waterfall: &Waterfall) -> Range<f32> {
        let lines = waterfall.resample(PLOT_HEIGHT as usize);
        let mut levels: Vec<f32> =
            lines.iter().flatten().copied().filter(|db| db.is_finite()).collect();
        let mut quantile = |share: f32| {
            let rank = (share * levels.len() as f32) as usize;
            (rank < levels.len()).then(|| *levels.select_nth_unstable_by(rank, f32::total_cmp).1)
        };
        let lowest = (quantile(0.5).unwrap_or(-100.0) - 5.0).round();
        let highest = quantile(0.9998).unwrap_or(0.0).max(lowest + 25.0).round();
        for (y, line) in (TOP..).zip(&lines) {
            for (x, db) in (LEFT..RIGHT).zip(line.iter().flat_map(|db| [db, db])) {
                let share = (db - lowest) / (highest - lowest);
                self.set(
                    Point::new(x, y),
                    if db.is_finite() { shade(share) } else { NOT_RECORDED },
                );
            }
        }
        lowest..highest
    }

    fn draw_legend(&mut self, levels_db: Range<f32>) {
        let (left, width, y) = (RIGHT - 300, 150, 42);
        for x in 0..width {
            let colour = shade(x as f32 / width as f32);
            self.line(Point::new(left + x, y - 5), Point::new(left + x, y + 5), colour);
        }
        let (lowest, highest) = (levels_db.start, levels_db.end);
        self.text(&format!("{lowest}"), Point::new(left - 6, y), Alignment::Right, INK);
        let unit =
            format!("{highest} dBFS in {:.1} kHz", self.config.sample_rate_hz / 1e3 / BINS as f64);
        self.text(&unit, Point::new(left + width + 6, y), Alignment::Left, INK);
        for (x, name, colour) in [(LEFT, "decoded", DECODED), (LEFT + 100, "failed", FAILED)] {
            self.outline(Point::new(x, y - 5), Point::new(x + 18, y + 5), colour);
            self.text(name, Point::new(x + 26, y), Alignment::Left, colour);
        }
    }

    fn draw_axes(&mut self) {
        let Config { center_hz, sample_rate_hz, .. } = self.config;
        self.outline(Point::new(LEFT - 1, TOP - 1), Point::new(RIGHT, BOTTOM), INK);
        let band_mhz =
            (center_hz - sample_rate_hz / 2.0) / 1e6..(center_hz + sample_rate_hz / 2.0) / 1e6;
        for (mhz, label) in ticks(band_mhz) {
            let x = self.x_of(mhz * 1e6);
            self.line(Point::new(x, BOTTOM), Point::new(x, BOTTOM + 5), INK);
            self.text(&label, Point::new(x, BOTTOM + 16), Alignment::Center, INK);
        }
        let middle = Point::new(LEFT + PLOT_WIDTH / 2, BOTTOM + 40);
        self.text("frequency, MHz", middle, Alignment::Center, INK);
        for (seconds, label) in ticks(0.0..self.samples as f64 / sample_rate_hz) {
            let y = self.y_of((seconds * sample_rate_hz) as u64);
            self.line(Point::new(LEFT - 6, y), Point::new(LEFT - 1, y), INK);
            self.text(&label, Point::new(LEFT - 10, y), Alignment::Right, INK);
        }
        self.text("time, s", Point::new(LEFT - 10, TOP - 16), Alignment::Right, INK);
        for channel_hz in self.config.channels_hz().unwrap_or_default() {
            let x = self.x_of(channel_hz);
            self.line(Point::new(x, TOP - 7), Point::new(x, TOP - 1), INK);
            let label = format!("channel {}", channel_hz / 1e6);
            self.text(&label, Point::new(x, TOP - 14), Alignment::Center, INK);
        }
    }

    /// Labels go beside their bursts as long as there is room, to decoded ones first.
    fn draw_bursts(&mut self, bursts: &[Burst]) {
        let mut label_rows = Vec::new();
        let (decoded, failed): (Vec<_>, Vec<_>) = bursts.iter().partition(|burst| burst.is_decoded);
        for burst in decoded.into_iter().chain(failed) {
            let colour = if burst.is_decoded { DECODED } else { FAILED };
            let left = self.x_of(burst.frequency_hz - BOX_HALF_WIDTH_HZ);
            let right = self.x_of(burst.frequency_hz + BOX_HALF_WIDTH_HZ);
            let (top, bottom) = (self.y_of(burst.samples.start), self.y_of(burst.samples.end));
            self.outline(Point::new(left, top - 2), Point::new(right, bottom + 2), colour);
            let y = top.midpoint(bottom);
            if label_rows.iter().all(|taken: &i32| (taken - y).abs() >= LINE_HEIGHT) {
                label_rows.push(y);
                self.line(Point::new(RIGHT + 1, y), Point::new(RIGHT + 8, y), colour);
                self.text(&burst.label, Point::new(RIGHT + 12, y), Alignment::Left, colour);
            }
        }
    }

    fn x_of(&self, frequency_hz: f64) -> i32 {
        let share = (frequency_hz - self.config.center_hz) / self.config.sample_rate_hz + 0.5;
        LEFT + (share.clamp(0.0, 1.0) * f64::from(PLOT_WIDTH)) as i32
    }

    fn y_of(&self, sample: u64) -> i32 {
        TOP + ((sample as f64 / self.samples as f64).min(1.0) * f64::from(PLOT_HEIGHT)) as i32
    }

    fn set(&mut self, Point { x, y }: Point, colour: Colour) {
        if (0..WIDTH).contains(&x) && (0..HEIGHT).contains(&y) {
            self.pixels[(y * WIDTH + x) as usize] = colour.luma();
        }
    }

    fn line(&mut self, from: Point, to: Point, colour: Colour) {
        let Ok(()) =
            Line::new(from, to).into_styled(PrimitiveStyle::with_stroke(colour, 1)).draw(self);
    }

    fn outline(&mut self, corner: Point, opposite: Point, colour: Colour) {
        let style = PrimitiveStyle::with_stroke(colour, 1);
        let Ok(()) = Rectangle::with_corners(corner, opposite).into_styled(style).draw(self);
    }

    fn text(&mut self, text: &str, at: Point, alignment: Alignment, colour: Colour) {
        let layout =
            TextStyleBuilder::new().alignment(alignment).baseline(Baseline::Middle).build();
        let font = MonoTextStyle::new(&FONT_7X13, colour);
        let Ok(_) = Text::with_text_style(text, at, font, layout).draw(self);
    }
}

impl OriginDimensions for Canvas {
    fn size(&self) -> Size {
        Size::new(WIDTH as u32, HEIGHT as u32)
    }
}

impl DrawTarget for Canvas {
    type Color = Colour;
    type Error = Infallible;

    fn draw_iter<I: IntoIterator<Item = Pixel<Colour>>>(
        &mut self,
        pixels: I,
    ) -> Result<(), Infallible> {
        pixels.into_iter().for_each(|Pixel(point, colour)| self.set(point, colour));
        Ok(())
    }
}

/// The colour for a share of the scale.
fn shade(share: f32) -> Colour {
    let step = ((share * f32::from(SHADES)) as u8).min(SHADES - 1);
    Colour::new(FIXED_COLOURS.len() as u8 + step)
}

fn palette() -> Vec<u8> {
    let shades = (0..SHADES).map(|step| {
        let place = (f32::from(step) + 0.5) / f32::from(SHADES) * (SCALE.len() - 1) as f32;
        let (from, to) = (SCALE[place as usize], SCALE[place as usize + 1]);
        std::array::from_fn(|i| (from[i] + place.fract() * (to[i] - from[i])) as u8)
    });
    FIXED_COLOURS.into_iter().chain(shades).flatten().collect()
}

/// Round values within `span`, about ten of them, with their labels.
fn ticks(span: Range<f64>) -> impl Iterator<Item = (f64, String)> {
    let rough = (span.end - span.start) / 14.0;
    let decade = 10_f64.powf(rough.log10().floor());
    let steps = [1.0, 2.0, 5.0].map(|digit| digit * decade);
    let step = steps.into_iter().find(|step| *step >= rough).unwrap_or(10.0 * decade);
    let decimals = (-step.log10() - 1e-6).ceil().max(0.0) as usize;
    let multiples = (span.start / step).ceil() as i64..=(span.end / step).floor() as i64;
    multiples.map(move |n| n as f64 * step).map(move |value| (value, format!("{value:.decimals$}")))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(span: Range<f64>) -> String {
        ticks(span).map(|(_, label)| label).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn ticks_are_round_and_as_precise_as_their_step() {
        assert_eq!(
            labels(868.175..868.425),
            "868.18 868.20 868.22 868.24 868.26 868.28 868.30 868.32 868.34 868.36 868.38 868.40 868.42"
        );
        assert_eq!(labels(0.0..33.0), "0 5 10 15 20 25 30");
    }
}
