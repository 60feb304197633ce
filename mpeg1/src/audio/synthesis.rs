//! The synthesis filter bank of Layers I and II (figure A.2): 32 subband samples to 32 in time.

use std::array::from_fn;
use std::sync::LazyLock;

/// The first half of table B.3, in 65536ths. The second half mirrors it.
#[rustfmt::skip]
const WINDOW: [i32; 257] = [
    0, -1, -1, -1, -1, -1, -1, -2, -2, -2, -2, -3,
    -3, -4, -4, -5, -5, -6, -7, -7, -8, -9, -10, -11,
    -13, -14, -16, -17, -19, -21, -24, -26, -29, -31, -35, -38,
    -41, -45, -49, -53, -58, -63, -68, -73, -79, -85, -91, -97,
    -104, -111, -117, -125, -132, -139, -147, -154, -161, -169, -176, -183,
    -190, -196, -202, -208, 213, 218, 222, 225, 227, 228, 228, 227,
    224, 221, 215, 208, 200, 189, 177, 163, 146, 127, 106, 83,
    57, 29, -2, -36, -72, -111, -153, -197, -244, -294, -347, -401,
    -459, -519, -581, -645, -711, -779, -848, -919, -991, -1064, -1137, -1210,
    -1283, -1356, -1428, -1498, -1567, -1634, -1698, -1759, -1817, -1870, -1919, -1962,
    -2001, -2032, -2057, -2075, -2085, -2087, -2080, -2063, 2037, 2000, 1952, 1893,
    1822, 1739, 1644, 1535, 1414, 1280, 1131, 970, 794, 605, 402, 185,
    -45, -288, -545, -814, -1095, -1388, -1692, -2006, -2330, -2663, -3004, -3351,
    -3705, -4063, -4425, -4788, -5153, -5517, -5879, -6237, -6589, -6935, -7271, -7597,
    -7910, -8209, -8491, -8755, -8998, -9219, -9416, -9585, -9727, -9838, -9916, -9959,
    -9966, -9935, -9863, -9750, -9592, -9389, -9139, -8840, -8492, -8092, -7640, -7134,
    6574, 5959, 5288, 4561, 3776, 2935, 2037, 1082, 70, -998, -2122, -3300,
    -4533, -5818, -7154, -8540, -9975, -11455, -12980, -14548, -16155, -17799, -19478, -21189,
    -22929, -24694, -26482, -28289, -30112, -31947, -33791, -35640, -37489, -39336, -41176, -43006,
    -44821, -46617, -48390, -50137, -51853, -53534, -55178, -56778, -58333, -59838, -61289, -62684,
    -64019, -65290, -66494, -67629, -68692, -69679, -70590, -71420, -72169, -72835, -73415, -73908,
    -74313, -74630, -74856, -74992, 75038,
];

struct Tables {
    window: [[f32; 32]; 16],
    /// For subbands `k` and `31 - k`: the weights of their sum in the even outputs of the cosine
    /// transform, and of their difference in the odd.
    cosines: [[[f32; 16]; 2]; 16],
}

static TABLES: LazyLock<Tables> = LazyLock::new(|| {
    let tap = |at: usize| match at {
        0..=256 => WINDOW[at],
        _ if at.is_multiple_of(64) => WINDOW[512 - at],
        _ => -WINDOW[512 - at],
    };
    let cosine = |k: usize, output: usize| {
        ((output * (2 * k + 1)) as f64 * std::f64::consts::PI / 64.0).cos() as f32
    };
    Tables {
        window: from_fn(|row| from_fn(|at| tap(32 * row + at) as f32 / 65536.0)),
        cosines: from_fn(|k| from_fn(|odd| from_fn(|half| cosine(k, 2 * half + odd)))),
    }
});

/// One channel's filter.
#[derive(Default)]
pub(super) struct Synthesis {
    /// The last 16 vectors V, each in two halves.
    history: [[[f32; 32]; 2]; 16],
    newest: usize,
}

impl Synthesis {
    pub fn filter(&mut self, subbands: &[f32; 32]) -> [f32; 32] {
        let tables = &*TABLES;
        let mut sums = [[0.0; 16]; 2];
        for (k, weights) in tables.cosines.iter().enumerate() {
            let inputs = [subbands[k] + subbands[31 - k], subbands[k] - subbands[31 - k]];
            for odd in 0..2 {
                sums[odd]
                    .iter_mut()
                    .zip(weights[odd])
                    .for_each(|(sum, weight)| *sum += weight * inputs[odd]);
            }
        }
        let output = |at: usize| sums[at % 2][at / 2];
        self.newest = (self.newest + 15) % 16;
        let [first, second] = &mut self.history[self.newest];
        for at in 0..16 {
            (first[at], second[at], second[16 + at]) =
                (output(16 + at), -output(16 - at), -output(at));
            first[16 + at] = if at == 0 { 0.0 } else { -output(32 - at) };
        }

        let mut samples = [0.0; 32];
        for (age, taps) in tables.window.iter().enumerate() {
            let values = &self.history[(self.newest + age) % 16][age % 2];
            for at in 0..32 {
                samples[at] += taps[at] * values[at];
            }
        }
        samples
    }
}
