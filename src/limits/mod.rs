//! The largest inputs accepted, and the check that an allocation will fit before it is made.

mod cgroup;

pub(crate) const MAX_AGENTS: usize = 100_000_000;
pub(crate) const MAX_EDGES: usize = 1_000_000_000;
/// Entries in one vector, and rows or columns of one matrix.
pub(crate) const MAX_LENGTH: usize = 10_000_000;
/// Entries of all shared and linked variables together.
pub(crate) const MAX_COLUMNS: usize = 1_000_000_000;
/// Copies of them that all agents hold, where some are linked.
pub(crate) const MAX_COPIES: usize = 1_000_000_000;
/// Variables in one `quad_form` or operator, whose eigenvalues must be found.
pub(crate) const MAX_DENSE_ORDER: usize = 3000;
/// Rounds by which a message is late, and exchanges in one iteration.
pub(crate) const MAX_DELAY: usize = 10_000;
pub(crate) const MAX_GOSSIP: u64 = 1_000_000;
/// Brackets, calls and operators inside one another, in a formula or a graph file.
pub(crate) const MAX_NESTING: usize = 200;
/// Of each thread: as large as the main thread's, which the limit on a formula's nesting assumes.
pub(crate) const STACK: usize = 8 << 20;

/// Below this size an allocation is not worth asking the system about.
const ALWAYS_FITS: f64 = (4 << 20) as f64;

/// Refuses `bytes` that this process could not get. `what` starts the sentence that says so.
pub(crate) fn ensure_memory(bytes: f64, what: impl std::fmt::Display) -> Result<(), String> {
    if bytes < ALWAYS_FITS {
        return Ok(());
    }
    match available_memory() {
        Some(available) if bytes > available => {
            Err(format!("{what} would need about {} of memory, and only {} is available", size(bytes), size(available)))
        }
        _ => Ok(()),
    }
}

/// The tightest of free memory, the control groups' limits and `ulimit -v`.
fn available_memory() -> Option<f64> {
    let free = kilobytes("/proc/meminfo", "MemAvailable:");
    let resident = kilobytes("/proc/self/status", "VmRSS:").unwrap_or(0.0);
    let mapped = kilobytes("/proc/self/status", "VmSize:").unwrap_or(0.0);
    [free.or_else(installed_memory), cgroup::room(resident), address_space_limit().map(|limit| limit - mapped)]
        .into_iter()
        .flatten()
        .reduce(f64::min)
        .map(|bytes| bytes.max(0.0))
}

fn kilobytes(file: &str, field: &str) -> Option<f64> {
    number_after(file, field).map(|kilobytes| 1024.0 * kilobytes)
}

/// The number on the first line of a file that starts with `field`.
fn number_after(file: impl AsRef<std::path::Path>, field: &str) -> Option<f64> {
    let text = std::fs::read_to_string(file).ok()?;
    text.lines().find_map(|line| line.strip_prefix(field))?.split_whitespace().next()?.parse().ok()
}

#[cfg(unix)]
fn installed_memory() -> Option<f64> {
    // SAFETY: sysconf only reads system constants.
    let (pages, page) = unsafe { (libc::sysconf(libc::_SC_PHYS_PAGES), libc::sysconf(libc::_SC_PAGESIZE)) };
    (pages > 0 && page > 0).then_some(pages as f64 * page as f64)
}

#[cfg(unix)]
pub(crate) fn address_space_limit() -> Option<f64> {
    let mut limit = libc::rlimit { rlim_cur: 0, rlim_max: 0 };
    // SAFETY: the pointer is to a live rlimit.
    let known = unsafe { libc::getrlimit(libc::RLIMIT_AS, &mut limit) } == 0;
    (known && limit.rlim_cur != libc::RLIM_INFINITY).then_some(limit.rlim_cur as f64)
}

#[cfg(not(unix))]
fn installed_memory() -> Option<f64> {
    None
}

#[cfg(not(unix))]
pub(crate) fn address_space_limit() -> Option<f64> {
    None
}

fn size(bytes: f64) -> String {
    match bytes {
        _ if bytes >= 1e12 => format!("{:.1} TB", bytes / 1e12),
        _ if bytes >= 1e9 => format!("{:.1} GB", bytes / 1e9),
        _ => format!("{:.0} MB", bytes / 1e6),
    }
}
