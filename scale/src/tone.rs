//! High dynamic range (ITU-R BT.2100) on an ordinary screen.

use crate::Transfer;

/// In cd/m²: diffuse white (BT.2408), and the brightest that is told apart.
const WHITE: f32 = 203.0;
const PEAK: f32 = 1000.0;
/// Up to this share of white, light is left as it is.
const KNEE: f32 = 0.5;
/// From BT.2020's primaries to BT.709's (BT.2407).
const GAMUT: [[f32; 3]; 3] =
    [[1.6605, -0.5876, -0.0728], [-0.1246, 1.1329, -0.0083], [-0.0182, -0.1006, 1.1187]];
/// The steps of light, from black to the screen's white.
const STEPS: usize = 1 << 14;
const GAMMA: f32 = 2.2;

/// It maps each colour on its own, so highlights fade to white. A stream's own metadata is not used.
pub(crate) struct ToneMap {
    pub transfer: Transfer,
    /// For each coded colour and value, what that adds to red, green and blue, in steps.
    light: Box<[[[i32; 4]; 256]; 3]>,
    codes: Vec<u8>,
}

/// In cd/m², for a signal from 0 to 1.
fn luminance(transfer: Transfer, signal: f32) -> f32 {
    if transfer == Transfer::Pq {
        let root = signal.powf(1.0 / 78.84375);
        let ratio = (root - 0.835_937_5).max(0.0) / (18.851_563 - 18.6875 * root);
        return 10_000.0 * ratio.powf(1.0 / 0.159_301_76);
    }
    let scene = match signal {
        ..=0.5 => signal * signal / 3.0,
        _ => (((signal - 0.559_910_7) / 0.178_832_77).exp() + 0.284_668_92) / 12.0,
    };
    PEAK * scene.powf(1.2)
}

/// Above the knee, an extended Reinhard curve that reaches the screen's white at the peak.
fn compress(light: f32) -> f32 {
    let [over, most] = [light, PEAK / WHITE].map(|light| (light - KNEE).max(0.0) / (1.0 - KNEE));
    light.min(KNEE) + (1.0 - KNEE) * (over * (1.0 + over / (most * most)) / (1.0 + over)).min(1.0)
}

impl ToneMap {
    pub fn new(transfer: Transfer) -> Self {
        let light = std::array::from_fn(|colour| {
            std::array::from_fn(|value| {
                let light = compress(luminance(transfer, value as f32 / 255.0) / WHITE);
                let [red, green, blue] =
                    GAMUT.map(|row| (row[colour] * light * STEPS as f32) as i32);
                [red, green, blue, 0]
            })
        });
        let code = |step: usize| (255.0 * (step as f32 / STEPS as f32).powf(GAMMA.recip())).round();
        Self {
            transfer,
            light: Box::new(light),
            codes: (0..=STEPS).map(|step| code(step) as u8).collect(),
        }
    }

    pub fn apply(&self, pixels: &mut [u32]) {
        for pixel in pixels {
            let [_, red, green, blue] = pixel.to_be_bytes().map(usize::from);
            let [a, b, c] = [self.light[0][red], self.light[1][green], self.light[2][blue]];
            let code =
                |at: usize| self.codes[(a[at] + b[at] + c[at]).clamp(0, STEPS as i32) as usize];
            *pixel = u32::from_be_bytes([0, code(0), code(1), code(2)]);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn black_stays_black_and_diffuse_white_leaves_room_for_highlights() {
        // Diffuse white is 58% in PQ and 75% in HLG, and 18% grey is 38% in both.
        for (transfer, white) in [(Transfer::Pq, 148), (Transfer::Hlg, 191)] {
            let mut greys = [0, 97, white, 255].map(|value| value * 0x01_0101);
            ToneMap::new(transfer).apply(&mut greys);
            let [black, grey, white, peak] = greys.map(|pixel| pixel & 0xff);
            assert!(black == 0 && (95..110).contains(&grey), "{black} {grey}");
            assert!((215..235).contains(&white) && peak == 255, "{white} {peak}");
        }
    }
}
