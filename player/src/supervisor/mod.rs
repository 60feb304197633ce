//! Opens, probes, admits and retries each stream's input, and joins its pipeline's threads. All that is
//! done on a thread of the stream's own, so the presenting thread waits for none of it.

mod admission;
mod calibrate;
mod handle;
mod opener;
mod split;
mod stream;
mod supervise;

pub use admission::{Admission, start_scheduler};
pub use handle::{Listing, News, StreamHandle};
pub use opener::Opener;
pub use split::Parts;
pub use supervise::{Prepared, Supervisor};
