use error::{Result, ensure};
use std::fmt;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Scheme {
    depth: usize,
    compact: bool,
}

impl Scheme {
    /// Sum6, which block headers use.
    pub const CARDANO: Self = Self { depth: 6, compact: false };

    pub fn new(depth: usize, compact: bool) -> Result<Self> {
        ensure!((1..=7).contains(&depth), InvalidArgument, "depth must be from 1 to 7, but is {depth}");
        Ok(Self { depth, compact })
    }

    pub fn depth(self) -> usize {
        self.depth
    }

    pub fn is_compact(self) -> bool {
        self.compact
    }

    pub fn last_evolution(self) -> u64 {
        (1 << self.depth) - 1
    }

    pub fn key_size(self) -> usize {
        crate::tree::size(self.depth)
    }

    pub fn signature_size(self) -> usize {
        64 + if self.compact { 32 + 32 * self.depth } else { 64 * self.depth }
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Sum{}{}", self.depth, if self.compact { "Compact" } else { "" })
    }
}
