//! Loads the BPF scheduler of `bpf/acms.bpf.c`, and tells it each thread's place.
//!
//! It runs tasks by latest start time, with preemption, and all other threads by weighted virtual time.
//! Whenever those wait they are owed their reserve, which is paid first.

use std::collections::HashMap;
use std::io;
use std::sync::Arc;

use libbpf_rs::{Link, MapCore, MapFlags, MapHandle, ObjectBuilder};

use super::{Enforcer, sched_ext_missing};
use crate::order::{Discipline, Order, Priority, TaskId};
use crate::sys::Thread;
use crate::{Backend, Time};

const OBJECT: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/acms.bpf.o"));
const ONLY_ENTRY: [u8; 4] = [0; 4];

/// A number from the header that the two sides share.
fn shared(name: &str) -> Result<u64, String> {
    let lines = include_str!("../../bpf/interface.h").lines();
    let mut values = lines
        .filter_map(|line| line.strip_prefix("#define ")?.strip_prefix(name)?.trim().parse().ok());
    values.next().ok_or(format!("interface.h lacks {name}"))
}

/// The loaded BPF scheduler. The kernel takes it out when the link closes, however this process ends.
pub(super) struct SchedExt {
    orders: MapHandle,
    exit_reason: MapHandle,
    output: u64,
    input: u64,
    places: HashMap<TaskId, u64>,
    _link: Link,
}

impl SchedExt {
    pub fn start(cpu_share: f64) -> Result<Self, String> {
        sched_ext_missing().map_or(Ok(()), Err)?;
        let refused = |error: libbpf_rs::Error| {
            format!(
                "the kernel refused the BPF scheduler ({error:#}). It needs root, or CAP_BPF and \
                 CAP_PERFMON, and no other sched_ext scheduler running"
            )
        };
        let mut object = ObjectBuilder::default()
            .open_memory(OBJECT)
            .and_then(|open| open.load())
            .map_err(refused)?;
        let absent = |name: &str| format!("the BPF object lacks {name}");
        let map = |name: &str| {
            MapHandle::try_from(&object.maps().find(|map| map.name() == name).ok_or(absent(name))?)
                .map_err(refused)
        };
        let (orders, exit_reason) = (map("orders")?, map("exit_reason")?);
        let parts = (cpu_share * shared("SHARE_PARTS")? as f64) as u64;
        map("share")?.update(&ONLY_ENTRY, &parts.to_ne_bytes(), MapFlags::ANY).map_err(refused)?;
        let mut ops = object.maps_mut().find(|map| map.name() == "acms").ok_or(absent("acms"))?;
        let (output, input) = (shared("ORDER_OUTPUT")?, shared("ORDER_INPUT")?);
        let _link = ops.attach_struct_ops().map_err(refused)?;
        Ok(Self { orders, exit_reason, output, input, places: HashMap::new(), _link })
    }
}

impl Enforcer for SchedExt {
    fn backend(&self) -> Backend {
        Backend::SchedExt
    }

    fn discipline(&self) -> Discipline {
        Discipline::Ordered
    }

    fn order(&mut self, task: TaskId, thread: &Arc<Thread>, order: Order) -> io::Result<()> {
        let place = match order.priority {
            Priority::Output => self.output,
            Priority::Input => self.input,
            Priority::StartBy(time) => {
                ((time - Time::ZERO).as_nanos().max(0) as u64).max(self.input + 1)
            }
            // The BPF side keeps the reserve, in finer slices than the machine can.
            Priority::Background => return Ok(()),
            Priority::Normal => {
                self.forget(task, thread);
                return Ok(());
            }
        };
        if self.places.insert(task, place) != Some(place) {
            let (key, place) = (thread.id.0.to_ne_bytes(), place.to_ne_bytes());
            self.orders.update(&key, &place, MapFlags::ANY).map_err(io::Error::other)?;
        }
        Ok(())
    }

    fn forget(&mut self, task: TaskId, thread: &Thread) {
        if self.places.remove(&task).is_some() {
            let _ = self.orders.delete(&thread.id.0.to_ne_bytes());
        }
    }

    fn failure(&self) -> Option<String> {
        let bytes = self.exit_reason.lookup(&ONLY_ENTRY, MapFlags::ANY).ok()??;
        let text = bytes.split(|&byte| byte == 0).next().filter(|text| !text.is_empty())?;
        Some(format!("the kernel ejected the BPF scheduler: {}", String::from_utf8_lossy(text)))
    }
}
