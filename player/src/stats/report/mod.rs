//! A run as pictures, in one HTML page.

mod marks;
mod page;
mod plot;
mod runs;
mod schedule;
mod series;
mod timeline;

pub use marks::colour;
pub use page::{FILE, Page};
pub use plot::{Mark, Series, plot};
pub use runs::of_runs;
pub use series::{GREY, PALETTE, by_type, completion_plot, each_second};
