//! Plots as SVG text.

use std::collections::HashSet;
use std::io;
use std::ops::Range;

use plotters::coord::types::RangedCoordf64;
use plotters::prelude::*;

pub const WIDTH: u32 = 920;
const HEIGHT: u32 = 330;
const FONT: &str = "sans-serif";
/// Of the dots that fall within so many pixels of each other, one is drawn. Outliers stay, and the
/// size of a plot does not grow with the length of a run.
const DOT_PIXELS: f64 = 3.0;

pub(super) type Chart<'a, 'b> =
    ChartContext<'a, SVGBackend<'b>, Cartesian2d<RangedCoordf64, RangedCoordf64>>;
pub(super) type Drawn = Result<(), DrawingAreaErrorKind<io::Error>>;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Mark {
    Dots,
    Line,
    /// A thin line to compare with.
    Rule,
}

#[derive(Debug, Clone)]
pub struct Series {
    pub name: String,
    /// `0xRRGGBB`.
    pub colour: u32,
    pub mark: Mark,
    pub points: Vec<(f64, f64)>,
}

impl Series {
    pub fn new(
        name: impl Into<String>,
        colour: u32,
        mark: Mark,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> Self {
        // plotters looks for ticks without end in an infinite range.
        let points = points.into_iter().filter(|(x, y)| x.is_finite() && y.is_finite()).collect();
        Self { name: name.into(), colour, mark, points }
    }
}

pub(super) fn rgb(colour: u32) -> RGBColor {
    RGBColor((colour >> 16) as u8, (colour >> 8) as u8, colour as u8)
}

/// The range of some values, with a little room and never empty.
fn range(values: impl Iterator<Item = f64>) -> Range<f64> {
    let (low, high) =
        values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
    // plotters looks for ticks without end in a range that only rounding has opened.
    let size = low.abs().max(high.abs());
    let is_wide = high - low > (size * 1e-9).max(1e-9);
    let room = if is_wide { (high - low) * 0.03 } else { (size * 1e-3).max(1.0) };
    if low <= high { low - room..high + room } else { 0.0..1.0 }
}

/// A tick's label, without the noise of binary fractions.
pub(super) fn tick(value: &f64) -> String {
    ((value * 1e6).round() / 1e6 + 0.0).to_string()
}

/// Draws labelled axes and what `draw` adds. A `legend` goes to the right, where it hides nothing.
pub(super) fn frame(
    height: u32,
    labels: [&str; 2],
    (x, y): (Range<f64>, Range<f64>),
    y_tick: Option<&dyn Fn(&f64) -> String>,
    legend: &[(&str, u32)],
    draw: impl FnOnce(&mut Chart<'_, '_>) -> Drawn,
) -> io::Result<String> {
    let (mut svg, rows) = (String::new(), (y.end - y.start) as usize + 1);
    let drawn = (|| {
        let area = SVGBackend::with_string(&mut svg, (WIDTH, height)).into_drawing_area();
        area.fill(&WHITE)?;
        let (left, right) = area.split_horizontally(WIDTH - 140);
        for (row, &(name, colour)) in (0..).zip(legend) {
            right.draw(&Rectangle::new(
                [(2, 12 + 18 * row), (14, 24 + 18 * row)],
                rgb(colour).filled(),
            ))?;
            right.draw(&Text::new(name, (20, 13 + 18 * row), (FONT, 15)))?;
        }
        let mut chart = ChartBuilder::on(&left)
            .margin(10)
            .x_label_area_size(40)
            .y_label_area_size(62)
            .build_cartesian_2d(x, y)?;
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0)
            .bold_line_style(RGBColor(230, 230, 230))
            .label_style((FONT, 15))
            .axis_desc_style((FONT, 16));
        if y_tick.is_some() {
            mesh.disable_y_mesh().y_labels(rows);
        }
        mesh.x_desc(labels[0])
            .y_desc(labels[1])
            .x_label_formatter(&tick)
            .y_label_formatter(y_tick.unwrap_or(&tick))
            .draw()?;
        draw(&mut chart)?;
        area.present()
    })();
    drawn.map_err(io::Error::other).map(|()| svg)
}

/// `labels` are those of the two axes, with their units.
pub fn plot(labels: [&str; 2], series: &[Series]) -> io::Result<String> {
    let series = || series.iter().filter(|series| !series.points.is_empty());
    let points = || series().flat_map(|series| &series.points);
    let (x, y) =
        (range(points().map(|point| point.0)), range(points().map(|point| point.1).chain([0.0])));
    let legend: Vec<_> = series()
        .filter(|series| !series.name.is_empty())
        .map(|series| (&*series.name, series.colour))
        .collect();
    let cell = |value: f64, range: &Range<f64>, pixels: u32| {
        ((value - range.start) / (range.end - range.start) * f64::from(pixels) / DOT_PIXELS) as u32
    };
    frame(HEIGHT, labels, (x.clone(), y.clone()), None, &legend, |chart| {
        for Series { colour, mark, points, .. } in series() {
            let (colour, mut taken) = (rgb(*colour), HashSet::new());
            let dots = points.iter().filter(|point| {
                taken.insert((cell(point.0, &x, WIDTH), cell(point.1, &y, HEIGHT)))
            });
            match mark {
                Mark::Dots => {
                    chart.draw_series(dots.map(|&point| Circle::new(point, 2, colour.filled())))?
                }
                Mark::Line => chart
                    .draw_series(LineSeries::new(points.iter().copied(), colour.stroke_width(2)))?,
                Mark::Rule => chart.draw_series(LineSeries::new(points.iter().copied(), colour))?,
            };
        }
        Ok(())
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn points_that_are_not_finite_are_left_out() {
        let points = [(0.0, f64::INFINITY), (f64::NAN, 1.0), (f64::NEG_INFINITY, 0.0), (1.0, 2.0)];
        let svg = plot(["x", "y"], &[Series::new("", 0, Mark::Dots, points)]).unwrap();
        assert_eq!(svg.matches("<circle").count(), 1);
    }

    #[test]
    fn values_that_differ_only_by_rounding_are_plotted() {
        for value in [0.0, 0.3, -40.0, 239.99, 1e15] {
            let values = [value, f64::next_up(value)];
            assert!(range(values.into_iter()).end - value >= 1.0);
            let series = Series::new("", 0, Mark::Dots, values.map(|value| (value, value)));
            assert!(plot(["x", "y"], &[series]).unwrap().contains("<circle"));
        }
    }
}
