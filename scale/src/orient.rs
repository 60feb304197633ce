//! Turning and mirroring, as phones ask for.

/// How a coded picture is to be put upright: it is transposed first, and then mirrored.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub struct Orientation {
    transposes: bool,
    mirrors_x: bool,
    mirrors_y: bool,
}

impl Orientation {
    /// The orientation nearest to ISO/IEC 14496-12's matrix, which takes `(x, y)` to `(ax + cy, bx + dy)`.
    pub fn from_matrix([a, b, c, d]: [i32; 4]) -> Self {
        let transposes = b.unsigned_abs() > a.unsigned_abs();
        let (x, y) = if transposes { (c, b) } else { (a, d) };
        Self { transposes, mirrors_x: x < 0, mirrors_y: y < 0 }
    }

    /// This orientation, followed by a quarter turn clockwise.
    pub fn turned(self) -> Self {
        Self { transposes: !self.transposes, mirrors_x: !self.mirrors_y, mirrors_y: self.mirrors_x }
    }

    /// Converts a width and a height from coded to upright, or back.
    pub fn turn<T>(self, (width, height): (T, T)) -> (T, T) {
        if self.transposes { (height, width) } else { (width, height) }
    }

    /// Puts `from`, whose rows are `width` long, upright in `to`, which is as large.
    pub fn apply<T: Copy>(self, from: &[T], width: usize, to: &mut [T]) {
        let (across, down) = self.turn((width, from.len() / width.max(1)));
        let (x_step, y_step) = self.turn((1, width));
        for (y, row) in to.chunks_exact_mut(across.max(1)).enumerate() {
            let start = y_step * if self.mirrors_y { down - 1 - y } else { y };
            row.iter_mut()
                .zip(from[start..].iter().step_by(x_step))
                .for_each(|(to, from)| *to = *from);
            if self.mirrors_x {
                row.reverse();
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quarter_turns_go_clockwise_and_mirrors_keep_the_size() {
        let upright = |matrix| {
            let mut to = [0; 6];
            Orientation::from_matrix(matrix).apply(b"abcdef", 3, &mut to);
            String::from_utf8(to.into()).unwrap()
        };
        let matrices = [[1, 0, 0, 1], [0, 1, -1, 0], [-1, 0, 0, -1], [0, -1, 1, 0], [-1, 0, 0, 1]];
        assert_eq!(matrices.map(upright), ["abcdef", "daebfc", "fedcba", "cfbead", "cbafed"]);
        let [none, one, two, three, _] = matrices.map(Orientation::from_matrix);
        assert_eq!([none, one, two, three].map(Orientation::turned), [one, two, three, none]);
    }
}
