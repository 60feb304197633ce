//! Our figures beside the paper's.

use acms_play::Role;
use acms_play::stats::report::{
    Mark, PALETTE, Page, Series, by_type, completion_plot, each_second, plot,
};
use acms_play::stats::{Outcome, Tally};
use acms_scheduler::Policy;
use anyhow::Result;

use super::{AVERAGES, BASELINE_MISSES, RIVALS, Results, Run, TABLE_2};
use crate::simulate::{self, Sweep};

/// The mean over repeats, and the least and the most.
fn spread(values: impl Iterator<Item = f64> + Clone) -> String {
    let (count, sum) = (values.clone().count(), values.clone().sum::<f64>());
    let (least, most) = (values.clone().fold(f64::MAX, f64::min), values.fold(f64::MIN, f64::max));
    if count > 1 {
        format!("{:.1} ({least:.1} to {most:.1})", sum / count as f64)
    } else {
        format!("{sum:.1}")
    }
}

fn percent(runs: &[Run], share: impl Fn(&Run) -> f64 + Copy) -> String {
    spread(runs.iter().map(move |run| 100.0 * share(run)))
}

fn row(name: &str, cells: impl IntoIterator<Item = String>) -> Vec<String> {
    [name.into()].into_iter().chain(cells).collect()
}

pub fn report(results: &Results) -> Result<String> {
    let mut page = Page::new("Ko and Yoo's experiments, run again");
    page.paragraph(&format!(
        "The paper ran Linux 2.0.30 on a 100 MHz Pentium. These ran on one CPU under Linux {}, with real decoding slowed \
         to the paper's average costs. Our figures are the mean of {} repeat(s), with the least and the most. Plots show the first.",
        results.kernel,
        results.time_sharing.len()
    ));
    decoding_times(&mut page, results)?;
    lone_player(&mut page, results)?;
    three_players(&mut page, results)?;
    misses(&mut page, results)?;
    Ok(page.finish())
}

fn decoding_times(page: &mut Page, results: &Results) -> Result<()> {
    page.heading("Decoding time by picture type (Fig. 1, Tables 2 and 3)");
    page.paragraph("Only each clip's overall average is set. How it divides between the types is our decoder's, on our clips. In the \
         other experiments the types are slowed to the paper's ratios, so that variation time has as much to tell.");
    let mut rows = Vec::new();
    for (clip, name) in ["a", "b", "c"].into_iter().enumerate() {
        let ours = || results.decoding_times.iter().map(move |clips| &clips[clip]);
        for (kind, theirs) in Role::ALL.into_iter().zip(TABLE_2[clip]) {
            let average = spread(ours().map(|stats| stats.types[&kind].average_ms));
            let variation =
                spread(ours().map(|stats| stats.types[&kind].variation_ms.unwrap_or(0.0)));
            rows.push(row(
                &format!("clip {name}, {}", kind.name()),
                [
                    format!("{theirs:.1}"),
                    average,
                    format!("{:.1}", theirs - AVERAGES[clip]),
                    variation,
                ],
            ));
        }
        let worst = spread(ours().map(|stats| stats.total.worst_ms));
        rows.push(row(
            &format!("clip {name}, worst"),
            [format!("{:.1}", TABLE_2[clip][3]), worst, String::new(), String::new()],
        ));
    }
    page.table(&["", "paper: time (ms)", "ours", "paper: variation (ms)", "ours"], rows);
    let series = by_type(&results.first_clip, |record| Some((record.index as f64, record.cpu_ms?)));
    page.figure(
        "Fig. 1: clip a",
        &plot(["picture (display order)", "decoding time (ms)"], &series)?,
    );
    Ok(())
}

fn lone_player(page: &mut Page, results: &Results) -> Result<()> {
    page.heading("One player and two batch tasks (Figs. 2 to 5)")
        .paragraph("The player costs 20 ms in each 40.");
    let rows = [
        ("time-sharing", &results.time_sharing, "equal shares; most pictures miss"),
        (
            "plain SCHED_FIFO, unpaced",
            &results.plain_fifo,
            "the player takes all, and runs ever earlier",
        ),
    ];
    let rows = rows.map(|(name, runs, theirs)| {
        let late = |run: &Run| {
            run.records.iter().filter(|record| record.finish_ms > Some(record.deadline_ms)).count()
                as f64
                / run.records.len() as f64
        };
        row(
            name,
            (0..3)
                .map(|task| percent(runs, |run| run.cpu_shares[task]))
                .chain([percent(runs, late), theirs.into()]),
        )
    });
    page.table(&["", "player (% CPU)", "batch 1", "batch 2", "missed (%)", "paper"], rows);
    page.figure("Fig. 3: time-sharing", &completion_plot(&results.time_sharing[0].records)?);
    page.figure(
        "Fig. 5: plain SCHED_FIFO (finishing times from CPU times and the measured share)",
        &completion_plot(&results.plain_fifo[0].records)?,
    );
    Ok(())
}

fn three_players(page: &mut Page, results: &Results) -> Result<()> {
    page.heading("Three players and a batch task (Figs. 7 and 8, Table 4)");
    page.paragraph(
        "Each player is a process under acmsd and costs 16 ms, with periods of 200, 67 and 40 ms.",
    );
    let text = |cells: &[&str]| cells.iter().map(|&cell| cell.to_owned()).collect::<Vec<_>>();
    let mut shares = vec![text(&["the paper", "8", "24", "40", "28"])];
    let mut losses = vec![text(&["the paper", "4", "2", "9.2", "6.2", "not given"])];
    let mut series = Vec::new();
    for ((&policy, runs), colour) in results.three_players.iter().zip(PALETTE) {
        shares.push(row(policy, (0..4).map(|task| percent(runs, |run| run.cpu_shares[task]))));
        let totals =
            [percent(runs, |run| run.total.drop_ratio), percent(runs, |run| run.total.miss_ratio)];
        losses.push(row(
            policy,
            (0..3).map(|task| percent(runs, |run| run.players[task].drop_ratio)).chain(totals),
        ));
        series.push(Series::new(
            policy,
            colour,
            Mark::Line,
            each_second(&runs[0].records, |record| record.outcome == Outcome::Dropped),
        ));
    }
    page.table(&["CPU share (%)", "task 1", "task 2", "task 3", "batch"], shares);
    page.table(&["dropped (%)", "task 1", "task 2", "task 3", "all", "missed, all"], losses);
    page.figure(
        "Fig. 8: drops in each second",
        &plot(["deadline (s)", "pictures dropped a second"], &series)?,
    );
    Ok(())
}

fn misses(page: &mut Page, results: &Results) -> Result<()> {
    page.heading("Misses without and with variation time (Figs. 9 and 10)");
    page.paragraph(&format!(
        "The paper gives no load for this. Three clips at 25 pictures a second were tried at these loads, and at {:.2} \
         lsf came nearest to its {:.1}%.",
        results.miss_load,
        100.0 * BASELINE_MISSES
    ));
    let shares: [fn(&Tally) -> f64; 3] =
        [|tally| tally.miss_ratio, |tally| tally.drop_ratio, Tally::on_time_ratio];
    let tried = results.load_search.iter().map(|(load, tally)| {
        row(&format!("{load:.2}"), shares.map(|share| format!("{:.1}", 100.0 * share(tally))))
    });
    page.table(&["load", "lsf missed (%)", "dropped (%)", "on time (%)"], tried);
    let rows = RIVALS.into_iter().zip(["38.3", "15.6", "", "", ""]).map(|(policy, theirs)| {
        let ours =
            shares.map(|share| percent(&results.misses[policy.name()], |run| share(&run.total)));
        row(policy.name(), [theirs.into()].into_iter().chain(ours))
    });
    page.table(
        &["policy", "paper: missed (%)", "ours: missed (%)", "dropped (%)", "on time (%)"],
        rows,
    );
    for (caption, policy) in [
        ("Fig. 9: lsf", "lsf"),
        ("Fig. 10: paper", "paper"),
        ("The same under lookahead", "lookahead"),
    ] {
        page.figure(caption, &completion_plot(&results.misses[policy][0].records)?);
    }

    page.heading("What variation time does").paragraph(
        "Variation time changes which task goes first, and when a notice comes. It does not change how much work is due: \
         with one picture a period, pictures that together cost more than the period cannot all be on time in any order. \
         Decoding ahead moves that work into periods with room, and a forecast sheds B pictures before the references are late.",
    );
    let mut records = results.misses["lookahead"][0].records.clone();
    records.sort_by(|a, b| a.deadline_ms.total_cmp(&b.deadline_ms));
    let clips = simulate::clips(&records)?;
    let periods = clips.iter().map(Vec::len).min().unwrap_or(0);
    let is_overfull =
        |&n: &usize| clips.iter().map(|clip| clip[n].1.ratio(clip[n].0.period)).sum::<f64>() > 1.0;
    page.paragraph(&format!(
        "In this run, {} of {periods} periods held more work than time.",
        (0..periods).filter(is_overfull).count()
    ));
    let sweep = Sweep::run(&clips, Policy::ALL, &crate::default_loads(), 1);
    page.figure("The same costs in simulation, at other loads", &sweep.on_time_plot()?);
    Ok(())
}
