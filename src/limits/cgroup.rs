//! The memory that Linux's control groups leave to this process. Containers, Slurm and systemd all set limits there.

use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use super::number_after;

/// Version 1 writes "no limit" as a number just under 2^63.
const UNLIMITED: f64 = (1u64 << 62) as f64;

static LIMITS: LazyLock<Vec<Limit>> = LazyLock::new(|| {
    let read = |file| String::from_utf8_lossy(&std::fs::read(file).unwrap_or_default()).into_owned();
    limits(&read("/proc/self/cgroup"), &read("/proc/self/mountinfo"))
});

#[derive(Clone, Copy, PartialEq)]
enum Version {
    One,
    Two,
}

struct Limit {
    bytes: f64,
    version: Version,
    /// The group's `memory.stat`.
    statistics: PathBuf,
}

/// The least that any group above this process has left, given the bytes that the process itself holds.
pub(super) fn room(resident: f64) -> Option<f64> {
    least_room(&LIMITS, resident)
}

fn least_room(limits: &[Limit], resident: f64) -> Option<f64> {
    let room = |limit: &Limit| {
        // Other processes share the limit. Cached files do not count, since the kernel drops them at need.
        let field = if limit.version == Version::One { "total_rss " } else { "anon " };
        limit.bytes - number_after(&limit.statistics, field).unwrap_or(0.0).max(resident)
    };
    limits.iter().map(room).reduce(f64::min)
}

/// The limits of the process's own groups and of their parents, from the texts of `cgroup` and `mountinfo` in `/proc`.
fn limits(memberships: &str, mounts: &str) -> Vec<Limit> {
    let mut limits = Vec::new();
    for (version, root, point) in mounts.lines().filter_map(mount) {
        // A container may have only its own part of the tree mounted.
        let own = own_group(memberships, version).and_then(|group| group.strip_prefix(&root).ok());
        let Some(own) = own.filter(|own| !own.starts_with("..")) else { continue };
        limits.extend(own.ancestors().filter_map(|group| limit(version, &point.join(group), group == own)));
    }
    limits
}

fn limit(version: Version, folder: &Path, is_own: bool) -> Option<Limit> {
    let (value, statistics) = (|file| number_after(folder.join(file), ""), folder.join("memory.stat"));
    let bytes = match version {
        Version::Two => value("memory.max"),
        Version::One if !is_own && value("memory.use_hierarchy") == Some(0.0) => None,
        // The first also covers parents that are not mounted.
        Version::One => {
            number_after(&statistics, "hierarchical_memory_limit ").or_else(|| value("memory.limit_in_bytes"))
        }
    };
    Some(Limit { bytes: bytes.filter(|&bytes| bytes < UNLIMITED)?, version, statistics })
}

/// Each line is `id:controllers:path`, and version 2 lists no controllers.
fn own_group(memberships: &str, version: Version) -> Option<&Path> {
    memberships.lines().find_map(|line| {
        let (controllers, path) = line.split_once(':')?.1.split_once(':')?;
        let fits = if version == Version::One { lists_memory(controllers) } else { controllers.is_empty() };
        fits.then_some(Path::new(path))
    })
}

/// For a line that mounts groups with a memory controller: the group at its top, and the folder that shows it.
fn mount(line: &str) -> Option<(Version, PathBuf, PathBuf)> {
    let (places, system) = line.split_once(" - ")?;
    let version = match system.split(' ').collect::<Vec<_>>()[..] {
        ["cgroup2", ..] => Version::Two,
        ["cgroup", _, options, ..] if lists_memory(options) => Version::One,
        _ => return None,
    };
    let mut paths = places.split(' ').skip(3).map(|path| path.replace(r"\040", " ").replace(r"\134", r"\").into());
    Some((version, paths.next()?, paths.next()?))
}

fn lists_memory(list: &str) -> bool {
    list.split(',').any(|name| name == "memory")
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    const ONE: &str = "cgroup cgroup rw,cpu,memory";
    const TWO: &str = "cgroup2 cgroup2 rw";

    /// The room of a process that holds 10 bytes, where `files` are mounted from the group `root` down.
    fn room(memberships: &str, root: &str, system: &str, files: &[(&str, &str)]) -> Option<f64> {
        let folder = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = folder.path().join("c g").join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        let point = format!(r"{}/c\040g", folder.path().display());
        let mounts = format!("1 0 8:1 / / rw - ext4 /dev/sda1 rw\n7 1 0:9 {root} {point} rw shared:4 - {system}\n");
        least_room(&limits(memberships, &mounts), 10.0)
    }

    #[test]
    fn the_tightest_parent_counts_with_what_its_other_members_hold() {
        let files = [
            ("job/step/task/memory.max", "max\n"),
            ("job/step/memory.max", "800\n"),
            ("job/memory.max", "1000\n"),
            ("job/memory.stat", "anon_thp 5\nanon 700\nfile 250\n"),
            ("other/memory.max", "50\n"),
        ];
        assert_eq!(room("0::/job/step/task\n", "/", TWO, &files), Some(300.0));
        assert_eq!(room("0::/job/step/task\n", "/", TWO, &files[..3]), Some(790.0));
        assert_eq!(room("0::/job/step/task\n", "/", TWO, &files[..1]), None);
    }

    #[test]
    fn version_1_is_read() {
        let memberships = "5:pids:/other\n4:cpu,memory:/job/task\n0::/\n";
        let files = [
            ("job/task/memory.limit_in_bytes", "9223372036854771712\n"),
            ("job/memory.limit_in_bytes", "1000\n"),
            ("job/memory.stat", "rss 0\ntotal_rss_huge 0\ntotal_rss 400\n"),
            ("job/memory.use_hierarchy", "0\n"),
        ];
        assert_eq!(room(memberships, "/", ONE, &files[..3]), Some(600.0));
        assert_eq!(room(memberships, "/", ONE, &files), None);
    }

    #[test]
    fn a_container_sees_only_its_own_group() {
        assert_eq!(room("0::/\n", "/", TWO, &[("memory.max", "500\n")]), Some(490.0));
        assert_eq!(room("0::/../other\n", "/", TWO, &[("memory.max", "500\n")]), None);
        let files = [("memory.limit_in_bytes", "900\n"), ("memory.stat", "hierarchical_memory_limit 200\n")];
        assert_eq!(room("4:memory:/pods/a\n", "/pods/a", ONE, &files), Some(190.0));
        assert_eq!(room("4:memory:/pods/ab\n", "/pods/a", ONE, &files), None);
    }
}
