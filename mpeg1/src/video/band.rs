//! Some whole rows of a picture's macroblocks, which one thread can write while others write the rest.

use super::frame::Geometry;

/// Its samples in the luma plane and in the chroma plane.
#[derive(Default)]
pub(super) struct Band<'a> {
    planes: [&'a mut [u8]; 2],
    /// Where in the picture's samples each starts.
    starts: [usize; 2],
}

impl<'a> Band<'a> {
    /// All the rows of a frame or a field.
    pub fn whole(samples: &'a mut [u8], geometry: Geometry) -> Self {
        let planes = samples.split_at_mut(geometry.chroma).into();
        Self { planes, starts: [0, geometry.chroma] }
    }

    /// Takes away the rows above `row`.
    pub fn split_off(&mut self, row: usize, geometry: Geometry) -> Self {
        let ends: [usize; 2] = geometry.offsets(0, row).into();
        let planes = [0, 1].map(|plane| {
            let taken = self.planes[plane].split_off_mut(..ends[plane] - self.starts[plane]);
            taken.expect("the row is in the band")
        });
        Self { planes, starts: std::mem::replace(&mut self.starts, ends) }
    }

    /// The luma (0) or the chroma (1) from an offset in the picture's samples.
    #[inline(always)]
    pub fn at(&mut self, plane: usize, offset: usize) -> &mut [u8] {
        &mut self.planes[plane][offset - self.starts[plane]..]
    }

    /// The offset may be below the band.
    #[inline(always)]
    pub fn prefetch(&self, plane: usize, offset: usize) {
        acms_simd::prefetch(self.planes[plane], offset - self.starts[plane]);
    }
}
