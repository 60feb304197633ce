//! A periodic program that has nothing to do with video: it zooms into the Mandelbrot set at 50
//! steps a second, and under overload leaves steps out, evenly, instead of falling behind.
//!
//! `cargo run --release --example mandelbrot [DETAIL]`. Raise DETAIL, or start a few, to overload it.

use acms_scheduler::{
    Config, Error, Forecast, Job, Rank, Scheduler, Span, TaskSpec, ThreadId, Time,
};

const PERIOD: Span = Span::from_millis(20);
const STEPS: u32 = 250;

/// The share of a `side` by `side` grid that lies in the set.
fn area(step: u32, side: u32) -> f64 {
    let coordinate = |n: u32| (f64::from(n) / f64::from(side) - 0.5) * 0.99f64.powi(step as i32);
    let inside = (0..side * side).filter(|n| {
        let (a, b) = (coordinate(n % side) - 0.745, coordinate(n / side) + 0.186);
        let orbit = std::iter::successors(Some((a, b)), |(x, y)| {
            Some((x * x - y * y + a, 2.0 * x * y + b))
        });
        orbit.take(100).all(|(x, y)| x * x + y * y < 4.0)
    });
    inside.count() as f64 / f64::from(side * side)
}

fn timed(step: u32, side: u32) -> (f64, Span) {
    let before = Span::thread_cpu_time();
    (std::hint::black_box(area(step, side)), Span::thread_cpu_time() - before)
}

fn main() -> Result<(), Error> {
    let side = std::env::args().nth(1).and_then(|text| text.parse().ok()).unwrap_or(100);
    let (mut latest, mut average) = timed(0, side);

    let scheduler = Scheduler::start(Config::default())?;
    let task = scheduler.admit(TaskSpec::periodic("mandelbrot", PERIOD, average))?;
    task.attach(ThreadId::current())?;

    let start = Time::now();
    // Steps of the golden ratio spread any share of the ranks evenly in time.
    let job = |step: u32| {
        let release = start + PERIOD * f64::from(step);
        Job::new(
            release,
            release + PERIOD * 10.0,
            Span::ZERO,
            Rank::new(0, (f64::from(step) * 0.618).fract()),
        )
    };
    let mut shed = 0;
    for step in 0..STEPS {
        task.report(&Forecast::new(average, (step..STEPS).map(job)));
        job(step).release.sleep_until();
        if task.notice().sheds(job(step).rank) {
            shed += 1;
        } else {
            let (share, cost) = timed(step, side);
            (latest, average) = (share, average * 0.8 + cost * 0.2);
        }
    }
    println!(
        "{}: {shed} of {STEPS} steps shed; the last view is {:.0}% inside",
        scheduler.backend(),
        100.0 * latest
    );
    Ok(())
}
