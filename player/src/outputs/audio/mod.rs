//! Sound on its way out: to the device through a resampler and a mixer, to a file, or nowhere.
//!
//! The picture follows the device's clock. Each clip's sound is resampled to the device's rate, and a little
//! more or less to keep it at its timestamps. While there is no device the picture plays on.

mod callback;
mod device;
mod device_sink;
mod device_thread;
mod messages;
mod mixer;
mod remix;
mod resample;
mod sink;
mod stretch;
mod timing;
mod track;
mod wav;

pub use callback::DeviceStatus;
pub use device::list_devices;
pub use device_thread::{AudioDevice, DeviceSpec};
pub use mixer::{Mix, MixerInputs};
pub use sink::{AudioOutput, Sink};
pub use wav::Wav;
