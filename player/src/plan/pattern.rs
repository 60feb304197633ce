//! Predicts a feed's pictures that have not arrived yet, from its last group.

use acms_scheduler::Span;

use crate::source::Role;

/// At most this many pictures of a group are remembered.
const LONGEST: usize = 600;

/// A picture's role and size.
pub type Shape = (Role, usize);

#[derive(Debug, Default)]
pub struct Pattern {
    /// The last whole group, and this one so far.
    last: Vec<Shape>,
    this: Vec<Shape>,
    /// The deadline of the newest picture.
    pub deadline: Option<Span>,
    pub period: Span,
    /// The time from the newest picture's arrival to its deadline.
    pub delay: Span,
}

impl Pattern {
    pub fn add(&mut self, shape: Shape, deadline: Span, period: Span) {
        if shape.0 == Role::Key {
            std::mem::swap(&mut self.last, &mut self.this);
            self.this.clear();
        }
        if self.this.len() < LONGEST {
            self.this.push(shape);
        }
        (self.deadline, self.period) = (Some(deadline), period);
    }

    /// The pictures expected next: the last group again or, once this group is longer, its latest pictures.
    pub fn next(&self) -> impl Iterator<Item = Shape> {
        let is_longer = self.this.len() > self.last.len();
        let latest = &self.this[self.this.len().saturating_sub(12).max(1).min(self.this.len())..];
        let (model, start) =
            if is_longer { (latest, 0) } else { (&self.last[..], self.this.len()) };
        model.iter().copied().cycle().skip(start)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_last_group_is_expected_again_and_no_key_in_a_longer_one() {
        let expected_after = |letters: &str| -> String {
            let mut pattern = Pattern::default();
            for letter in letters.chars() {
                pattern.add((Role::ALL["IPB".find(letter).unwrap()], 1), Span::ZERO, Span::ZERO);
            }
            pattern.next().take(6).map(|(role, _)| role.name()).collect()
        };
        assert_eq!(
            ["", "IPB", "IPBBIP", "IPIPBB"].map(expected_after),
            ["", "PBPBPB", "BBIPBB", "PBBPBB"]
        );
    }
}
