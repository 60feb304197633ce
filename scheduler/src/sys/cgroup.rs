//! The CPU quota of a cgroup, of either version.

use std::fs;
use std::path::{Path, PathBuf};

#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Quota {
    /// The cgroup that it is set on.
    pub group: PathBuf,
    pub cpus: f64,
}

/// The tightest quota on the cgroups that a `/proc/PID/cgroup` names and those above them.
pub(super) fn quota(groups: &str) -> Option<Quota> {
    quota_under(Path::new("/sys/fs/cgroup"), groups)
}

fn quota_under(root: &Path, groups: &str) -> Option<Quota> {
    let quotas = groups.lines().filter_map(|line| {
        let (controllers, group) = line.split_once(':')?.1.split_once(":/")?;
        let files: &[&str] = match controllers {
            "" => &["cpu.max"],
            _ if controllers.split(',').any(|name| name == "cpu") => {
                &["cpu.cfs_quota_us", "cpu.cfs_period_us"]
            }
            _ => return None,
        };
        let quotas = Path::new(group).ancestors().filter_map(|group| {
            let read = |file: &&str| {
                fs::read_to_string(root.join(controllers).join(group).join(file)).ok()
            };
            let text = files.iter().map(read).collect::<Option<Vec<_>>>()?.join(" ");
            let mut figures = text.split_whitespace().map(|figure| figure.parse::<u64>().ok());
            Some(Quota {
                group: group.into(),
                cpus: figures.next()?? as f64 / figures.next()?? as f64,
            })
        });
        quotas.reduce(tighter)
    });
    quotas.reduce(tighter)
}

fn tighter(inner: Quota, outer: Quota) -> Quota {
    if inner.cpus < outer.cpus { inner } else { outer }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tightest_quota_of_either_cgroup_version_counts() {
        let root = tempfile::tempdir().unwrap();
        for (file, text) in [
            ("a/cpu.max", "150000 100000\n"),
            ("a/b/cpu.max", "max 100000\n"),
            ("cpu,cpuacct/cpu.cfs_quota_us", "-1\n"),
            ("cpu,cpuacct/cpu.cfs_period_us", "100000\n"),
            ("cpu,cpuacct/c/cpu.cfs_quota_us", "50000\n"),
            ("cpu,cpuacct/c/cpu.cfs_period_us", "100000\n"),
        ] {
            let path = root.path().join(file);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        assert_eq!(
            quota_under(root.path(), "0::/a/b\n"),
            Some(Quota { group: "a".into(), cpus: 1.5 })
        );
        assert_eq!(quota_under(root.path(), "3:cpuset:/a\n2:cpu,cpuacct:/c\n").unwrap().cpus, 0.5);
        assert_eq!(quota_under(root.path(), "2:cpu,cpuacct:/\n0::/\n"), None);
    }
}
