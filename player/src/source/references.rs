//! Which pictures have the references that they are predicted from.

use super::packet::Role;

/// What has become of some references.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Presence {
    Whole,
    /// A reference was dropped to save time.
    Dropped,
    /// A reference never came: it was before the start, or was lost on the way.
    Missing,
}

/// Follows a stream's pictures in coded order.
#[derive(Debug, Clone, Copy)]
pub struct References {
    group: Presence,
    /// The further references that leading pictures need.
    leading: Presence,
}

impl References {
    pub const WHOLE: Self = Self { group: Presence::Whole, leading: Presence::Whole };
    /// The state at a start or after a gap.
    pub const MISSING: Self = Self { group: Presence::Missing, leading: Presence::Missing };

    /// The state of the next picture's references.
    pub fn of(self, role: Role, is_leading: bool) -> Presence {
        match role {
            Role::Key => Presence::Whole,
            _ if is_leading => self.group.max(self.leading),
            _ => self.group,
        }
    }

    /// Moves past a picture. `fate` is what has become of it.
    pub fn pass(&mut self, role: Role, is_leading: bool, fate: Presence) {
        match role {
            Role::Key => *self = Self { group: fate, leading: self.group },
            Role::Reference if is_leading => self.leading = fate,
            Role::Reference => self.group = fate,
            Role::Disposable => {}
        }
    }

    /// Moves past a picture that is decoded if it can be, and returns whether it can.
    #[cfg(any(feature = "ffmpeg", test))]
    pub fn admit(&mut self, role: Role, is_leading: bool) -> bool {
        let presence = self.of(role, is_leading);
        self.pass(role, is_leading, presence);
        presence == Presence::Whole
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn after_a_gap_nothing_has_its_references_before_a_key_nor_that_keys_leading_pictures() {
        let mut references = References::MISSING;
        let admit = |letter| {
            let role = if letter == 'I' { Role::Key } else { Role::Reference };
            if references.admit(role, letter == 'L') { letter } else { '.' }
        };
        assert_eq!(String::from_iter("PPILLPILP".chars().map(admit)), "..I..PILP");
    }
}
