//! A turn's figures.

/// Each figure by its name, in the order in which they are printed.
pub(super) type Score = Vec<(&'static str, f64)>;

pub(super) fn median(values: impl IntoIterator<Item = f64>) -> Option<f64> {
    let mut values = Vec::from_iter(values);
    values.sort_by(f64::total_cmp);
    Some(values.get(values.len() / 2)?.midpoint(values[(values.len() - 1) / 2]))
}

/// One line of JSON, with the median of each figure.
pub(super) fn summary(player: &str, turns: &[Score]) -> String {
    let figure = |(at, (name, _)): (usize, &(&str, f64))| {
        let value = median(turns.iter().map(|turn| turn[at].1)).unwrap_or_default();
        format!("\"{name}\":{},", serde_json::json!((value * 1e3).round() / 1e3))
    };
    let figures: String = turns.iter().take(1).flatten().enumerate().map(figure).collect();
    format!("{{{figures}\"player\":\"{player}\"}}\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_figure_is_the_median_of_its_turns() {
        let turns = [[0.1, 9.0], [0.8, 7.0], [0.25, 8.0]].map(|[a, b]| vec![("a", a), ("b", b)]);
        assert_eq!(summary("mpv", &turns), "{\"a\":0.25,\"b\":8.0,\"player\":\"mpv\"}\n");
    }
}
