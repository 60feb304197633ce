//! Which threads to raise, within what rtkit gives a user.

/// rtkit's defaults are 25 threads, and 25 requests in 20 s. The rest are for the sound server.
const MOST_THREADS: usize = 18;
const MOST_REQUESTS: usize = 18;
/// Kept for output threads, which come late when a sound device opens.
const LATE_REQUESTS: usize = 2;

/// The threads of one role. They are raised all or none, so that tasks are treated alike.
#[derive(Debug, Clone, Copy, Default)]
pub(super) struct Class {
    pub size: usize,
    pub raised: usize,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(super) enum Allocation {
    Raise,
    /// Until earlier requests are forgotten.
    Wait,
    /// There are too many of them.
    Lower,
}

/// What to do with the output, job and input threads. The user has `other_threads` raised besides
/// them, and has lately made `requests`.
pub(super) fn allocate(
    classes: [Class; 3],
    other_threads: usize,
    requests: usize,
) -> [Allocation; 3] {
    let (mut threads, mut requests, mut allocation) = (other_threads, requests, Allocation::Raise);
    let mut most_requests = MOST_REQUESTS;
    classes.map(|class| {
        let missing = class.size.saturating_sub(class.raised);
        (threads, requests) = (threads + class.size, requests + missing);
        // Threads that others raise later come out of the room that was left for them.
        let lacks_threads = missing > 0 && threads > MOST_THREADS;
        if lacks_threads || allocation == Allocation::Lower {
            allocation = Allocation::Lower;
        } else if missing > 0 && requests > most_requests {
            allocation = Allocation::Wait;
        }
        most_requests = MOST_REQUESTS - LATE_REQUESTS;
        allocation
    })
}

#[cfg(test)]
mod tests {
    use super::Allocation::*;
    use super::*;

    fn wall(clips: usize, raised: [usize; 3]) -> [Class; 3] {
        let sizes = [3, clips, clips];
        std::array::from_fn(|role| Class { size: sizes[role], raised: raised[role] })
    }

    #[test]
    fn a_role_is_raised_whole_or_not_at_all() {
        assert_eq!(allocate(wall(6, [0; 3]), 0, 0), [Raise; 3]);
        assert_eq!(allocate(wall(13, [0; 3]), 0, 0), [Raise, Raise, Lower]);
        assert_eq!(allocate(wall(30, [0; 3]), 0, 0), [Raise, Lower, Lower]);
        assert_eq!(allocate(wall(6, [0; 3]), 12, 0), [Raise, Lower, Lower]);
        assert_eq!(allocate(wall(16, [3, 15, 0]), 0, 0), [Raise, Lower, Lower]);
    }

    #[test]
    fn requests_are_spread_over_time_and_what_is_granted_is_kept() {
        assert_eq!(allocate(wall(4, [0; 3]), 0, 8), [Raise, Raise, Wait]);
        assert_eq!(allocate(wall(4, [0; 3]), 0, 17), [Wait; 3]);
        assert_eq!(allocate(wall(4, [2, 4, 4]), 0, 17), [Raise; 3]);
        assert_eq!(allocate(wall(4, [3, 4, 4]), 14, 18), [Raise; 3]);
    }

    #[test]
    fn every_role_that_fits_is_raised_in_the_end() {
        for (clips, others) in (1..20).flat_map(|clips| (0..20).map(move |others| (clips, others)))
        {
            let mut classes = wall(clips, [0; 3]);
            let mut last = [Wait; 3];
            for _window in 0..3 {
                last = allocate(classes, others, 0);
                let raised =
                    classes.iter_mut().zip(last).filter(|(_, allocation)| *allocation == Raise);
                let asked: usize = raised
                    .map(|(class, _)| class.size - std::mem::replace(&mut class.raised, class.size))
                    .sum();
                assert!(asked <= MOST_REQUESTS);
            }
            assert!(!last.contains(&Wait), "{clips} clips beside {others}");
        }
    }
}
