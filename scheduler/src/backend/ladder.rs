//! Maps any number of tasks, in order, onto a few priority levels with few changes.
//!
//! Only the first few tasks need levels of their own, and only once their slack runs short. All
//! others share level 0, and move up as their turn nears.

use crate::Time;
use crate::order::TaskId;

pub(super) struct Ladder {
    /// Every task, the most urgent last, since that is the one that moves.
    queue: Vec<(Time, TaskId)>,
    /// The tasks above level 0, with their levels.
    raised: Vec<(TaskId, u32)>,
    next: Vec<(TaskId, u32)>,
    rungs: usize,
    top: u32,
}

impl Ladder {
    /// Up to `rungs` tasks get levels from 1 to `top`.
    pub fn new(rungs: usize, top: u32) -> Self {
        let rungs = rungs.min(top as usize);
        Self {
            queue: Vec::new(),
            raised: Vec::with_capacity(rungs),
            next: Vec::with_capacity(rungs),
            rungs,
            top,
        }
    }

    pub fn len(&self) -> usize {
        self.queue.len()
    }

    /// Moves a task from one place in the order to another. `None` is off the ladder.
    pub fn place(&mut self, task: TaskId, from: Option<Time>, to: Option<Time>) {
        let find = |queue: &[_], time| queue.partition_point(|&entry| entry > (time, task));
        if let Some(from) = from {
            self.queue.remove(find(&self.queue, from));
        }
        match to {
            Some(to) => self.queue.insert(find(&self.queue, to), (to, task)),
            None => self.raised.retain(|&(raised, _)| raised != task),
        }
    }

    /// Calls `set` for each task whose level must change. Tasks that need not start by `horizon`
    /// stay at level 0.
    pub fn settle(&mut self, horizon: Time, mut set: impl FnMut(TaskId, u32)) {
        let level_in = |list: &[(TaskId, u32)], task| {
            list.iter().find(|entry| entry.0 == task).map_or(0, |entry| entry.1)
        };
        let pressing =
            self.queue.iter().rev().take(self.rungs).take_while(|(time, _)| *time < horizon);
        self.next.clear();
        let mut above = self.top + 1;
        for &(_, task) in pressing {
            let level = level_in(&self.raised, task);
            above = if (1..above).contains(&level) { level } else { above.saturating_sub(1) };
            self.next.push((task, above));
        }
        if above == 0 {
            self.next
                .iter_mut()
                .zip((1..=self.top).rev())
                .for_each(|(entry, level)| entry.1 = level);
        }
        // Raising first: the caller may be one of those lowered, and lose the CPU there and then.
        for &(task, level) in
            self.next.iter().filter(|entry| entry.1 != level_in(&self.raised, entry.0))
        {
            set(task, level);
        }
        for &(task, _) in self.raised.iter().filter(|entry| level_in(&self.next, entry.0) == 0) {
            set(task, 0);
        }
        std::mem::swap(&mut self.raised, &mut self.next);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Span;

    const RELAXED: Span = Span::from_millis(150);

    /// Runs the most urgent of 200 tasks 2000 times, and returns how many levels were set.
    fn rotate(slack: Span) -> usize {
        let (mut ladder, mut levels, mut changes) = (Ladder::new(4, 16), [0; 200], 0);
        let at = |job: usize| Time::ZERO + Span::from_nanos(job as i64 * 100_000);
        (0..200).for_each(|task| ladder.place(TaskId(task), None, Some(at(task))));
        for job in 0..2000 {
            ladder.settle(at(job) - slack + RELAXED, |task, level| {
                (levels[task.0], changes) = (level, changes + 1)
            });
            let in_order: Vec<u32> = (job..job + 200).map(|later| levels[later % 200]).collect();
            assert!(in_order.is_sorted_by(|a, b| a > b || *b == 0), "{in_order:?}");
            assert_eq!(in_order[3] > 0, slack < RELAXED);
            ladder.place(TaskId(job % 200), Some(at(job)), Some(at(job + 200)));
        }
        changes
    }

    #[test]
    fn more_tasks_than_levels_keep_their_order_at_a_constant_cost() {
        assert!(rotate(Span::ZERO) < 2000 * 5 / 2);
    }

    #[test]
    fn tasks_with_slack_to_spare_cost_nothing() {
        assert_eq!(rotate(Span::from_millis(200)), 0);
    }
}
