//! The limit on a command's memory.

use std::fs;

use crate::analysis::numerals::bytes;

/// The usual limit is this for each thread, and at least four times this.
const GIB: u64 = 1 << 30;
/// The share of what the system allows at which a command stops, to leave room for a growing buffer.
const HEADROOM: f64 = 0.8;

#[derive(Clone, Copy)]
pub(super) struct Limit {
    resident: u64,
    addresses: u64,
}

impl Limit {
    pub(super) const NONE: Self = Self { resident: u64::MAX, addresses: u64::MAX };

    /// The limit that was `asked` for or the usual one, but within what Linux would allow.
    pub(super) fn new(asked: Option<u64>, threads: usize) -> Self {
        let allowed = |path: &str, label: &str| {
            let text = fs::read_to_string(path).ok()?;
            let number = text.split_once(label)?.1.split_whitespace().next()?;
            Some((number.parse::<f64>().ok()? * HEADROOM) as u64)
        };
        let container = allowed("/sys/fs/cgroup/memory.max", "").unwrap_or(u64::MAX);
        Self {
            resident: asked.unwrap_or((GIB * threads.max(4) as u64).min(container)),
            addresses: allowed("/proc/self/limits", "Max address space").unwrap_or(u64::MAX),
        }
    }

    /// What is wrong, if the process has passed it.
    pub(super) fn breach(self) -> Option<String> {
        let used = memory_stats::memory_stats()?;
        let all = [
            (used.physical_mem, self.resident, "`--max-memory`"),
            (used.virtual_mem, self.addresses, "`ulimit -v`"),
        ];
        let (_, limit, remedy) = all.into_iter().find(|(used, limit, _)| *used as u64 > *limit)?;
        Some(format!(
            "this needs over {} of memory, which is the limit; raise that with {remedy}, or use \
             fewer threads, fewer steps or a smaller shock",
            bytes(limit)
        ))
    }
}

pub(super) fn read_size(text: &str) -> Result<u64, String> {
    let text: String = text.trim().to_lowercase();
    let (amount, unit) = text.split_at(text.find(char::is_alphabetic).unwrap_or(text.len()));
    let power = ["k", "m", "g", "t"].iter().zip(1..).find_map(|(prefix, power)| {
        match unit.strip_prefix(prefix)? {
            "b" => Some(1000_f64.powi(power)),
            "" | "ib" => Some(1024_f64.powi(power)),
            _ => None,
        }
    });
    let bytes: Option<f64> = amount.trim().parse::<f64>().ok().zip(power).map(|(a, b)| a * b);
    let bytes: Option<u64> = bytes.filter(|bytes| *bytes >= 1.0).map(|bytes| bytes as u64);
    bytes.ok_or_else(|| "write a size above zero with its unit, such as 500MB or 8GiB".to_owned())
}
