//! Which lanes the CPU has, and the way into code that is generic over them.

use crate::lanes::Lanes;
use error::{Result, error};
use std::sync::OnceLock;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Kind {
    #[cfg(target_arch = "x86_64")]
    Ifma,
    #[cfg(target_arch = "x86_64")]
    Avx2,
    #[cfg(target_arch = "aarch64")]
    Neon,
    Portable,
}

/// A back end that this CPU can run. Only detection makes one, and the vector lane types are named
/// only in [`dispatch!`], so no instruction runs on a CPU that lacks it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Backend(Kind);

const OVERRIDE: &str = "CARDANO_KES_BACKEND";

/// Calls a function that is generic over [`Lanes`](crate::lanes::Lanes) with the lanes of a back end.
macro_rules! dispatch {
    ($backend:expr, $function:ident $(, $other_type:tt)? ($($argument:expr),*)) => {
        match $backend.kind() {
            #[cfg(target_arch = "x86_64")]
            $crate::backend::Kind::Ifma => $function::<$crate::lanes::ifma::Ifma $(, $other_type)?>($($argument),*),
            #[cfg(target_arch = "x86_64")]
            $crate::backend::Kind::Avx2 => $function::<$crate::lanes::avx2::Avx2 $(, $other_type)?>($($argument),*),
            #[cfg(target_arch = "aarch64")]
            $crate::backend::Kind::Neon => $function::<$crate::lanes::neon::Neon $(, $other_type)?>($($argument),*),
            $crate::backend::Kind::Portable =>
                $function::<$crate::lanes::portable::Portable $(, $other_type)?>($($argument),*),
        }
    };
}

pub(crate) use dispatch;

impl Backend {
    /// Widest first.
    pub const NAMES: [&str; 4] = ["avx512ifma", "avx2", "neon", "portable"];
    pub const PORTABLE: Self = Self(Kind::Portable);

    /// `None` for an unknown name, and for a back end that the CPU lacks.
    pub fn named(name: &str) -> Option<Self> {
        match name {
            #[cfg(target_arch = "x86_64")]
            "avx512ifma" if crate::lanes::ifma::is_available() => Some(Self(Kind::Ifma)),
            #[cfg(target_arch = "x86_64")]
            "avx2" if crate::lanes::avx2::is_available() => Some(Self(Kind::Avx2)),
            #[cfg(target_arch = "aarch64")]
            "neon" => Some(Self(Kind::Neon)),
            "portable" => Some(Self::PORTABLE),
            _ => None,
        }
    }

    /// Widest first.
    pub fn available() -> impl Iterator<Item = Self> {
        Self::NAMES.into_iter().filter_map(Self::named)
    }

    /// The widest back end, or the one that `CARDANO_KES_BACKEND` names when first asked.
    pub fn chosen() -> Result<Self> {
        static CHOSEN: OnceLock<Result<Backend>> = OnceLock::new();
        CHOSEN.get_or_init(|| Self::choose(&std::env::var_os(OVERRIDE).unwrap_or_default().to_string_lossy())).clone()
    }

    fn choose(wanted: &str) -> Result<Self> {
        Self::available().find(|backend| wanted.is_empty() || wanted == backend.name()).ok_or_else(|| {
            let names: Vec<_> = Self::available().map(Self::name).collect();
            error!(BackendUnavailable, "{OVERRIDE} is {wanted:?}, but this CPU has only: {}", names.join(", "))
        })
    }

    pub fn name(self) -> &'static str {
        match self.0 {
            #[cfg(target_arch = "x86_64")]
            Kind::Ifma => "avx512ifma",
            #[cfg(target_arch = "x86_64")]
            Kind::Avx2 => "avx2",
            #[cfg(target_arch = "aarch64")]
            Kind::Neon => "neon",
            Kind::Portable => "portable",
        }
    }

    /// Runs plain code that is inlined into `work` with this back end's CPU features, so that its loops get its
    /// vectors.
    #[inline(always)]
    pub fn vectorised<R>(self, work: impl FnOnce() -> R) -> R {
        #[inline(always)]
        fn with_features_of<L: Lanes, R>(work: impl FnOnce() -> R) -> R {
            L::function(work)
        }
        dispatch!(self, with_features_of, _(work))
    }

    /// A lone item would leave the other lanes idle, and one plain lane is then as fast or faster.
    pub(crate) fn for_count(self, count: usize) -> Self {
        if count == 1 { Self::PORTABLE } else { self }
    }

    /// Blake2b is mostly rotations, which take NEON two instructions and a scalar unit one.
    pub fn for_hash_trees(self) -> Self {
        if self.name() == "neon" { Self::PORTABLE } else { self }
    }

    pub(crate) fn kind(self) -> Kind {
        self.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_override_picks_a_back_end_or_is_refused() {
        assert_eq!(Backend::choose("").ok(), Backend::available().next());
        assert_eq!(Backend::choose("portable").unwrap(), Backend::PORTABLE);
        assert_eq!(Backend::choose("sve").unwrap_err().code, error::Code::BackendUnavailable);
    }
}
