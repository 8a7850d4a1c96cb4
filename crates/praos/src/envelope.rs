//! The checks of a header's sizes and protocol version against the protocol parameters of its epoch.

use crate::Network;
use crate::header::{Forged, Header};
use eras::{CONWAY, DIJKSTRA, Protocol};
use std::ops::RangeInclusive;

/// Each is `None` where it is not known.
#[derive(Debug, Clone, Copy, Default)]
pub struct Parameters {
    pub max_header_size: Option<u32>,
    pub max_body_size: Option<u32>,
    /// The ledger's version, which is not the one that a header states.
    pub major_version: Option<u32>,
}

#[derive(Debug, Clone, Default)]
pub struct Envelope {
    /// Parameters and the epochs that they hold in. For each parameter, the first entry that has it counts.
    pub parameters: Vec<(RangeInclusive<u64>, Parameters)>,
    pub is_mainnet: bool,
}

/// Each is `None` if it cannot be told.
pub(crate) struct Findings {
    /// Consensus's `ObsoleteNode`.
    pub is_version_known: Option<bool>,
    pub header_fits: Option<bool>,
    pub body_fits: Option<bool>,
    /// The ledger's `HeaderProtVerTooHigh`.
    pub is_version_near: Option<bool>,
}

impl Envelope {
    fn parameters_of(&self, epoch: u64) -> Parameters {
        let entries = || self.parameters.iter().filter(|(epochs, _)| epochs.contains(&epoch)).map(|(_, entry)| entry);
        Parameters {
            max_header_size: entries().find_map(|entry| entry.max_header_size),
            max_body_size: entries().find_map(|entry| entry.max_body_size),
            major_version: entries().find_map(|entry| entry.major_version),
        }
    }

    pub(crate) fn check(&self, network: &Network, header: &Header, block: &Forged) -> Findings {
        let position = network.history.slot_to_epoch(header.slot);
        let parameters = position.map(|position| self.parameters_of(position.epoch)).unwrap_or_default();
        let (header_version, _) = block.protocol_version;

        // Without the parameter, the ledger is at one of the versions of the header's era, if that is certain.
        let era = match network.eras_at(header.slot) {
            [only] => Some(only),
            _ => header.era,
        };
        let ledger_versions = match &parameters.major_version {
            Some(version) => std::slice::from_ref(version),
            None => era.map_or(&[][..], |era| era.protocol_versions),
        };

        let is_known = |version: u32| DIJKSTRA.protocol_versions.last().is_some_and(|newest| version <= *newest);
        let (is_version_known, is_version_near) = if block.protocol() == Protocol::TPraos {
            (Some(is_known(header_version)), Some(true))
        } else {
            let is_near =
                |version: u32| !self.limits_header_version(version) || header_version <= version.saturating_add(1);
            (same_for_all(ledger_versions, is_known), same_for_all(ledger_versions, is_near))
        };
        Findings {
            is_version_known,
            header_fits: parameters.max_header_size.map(|most| header.size <= most as usize),
            body_fits: parameters.max_body_size.map(|most| block.body_size <= most),
            is_version_near,
        }
    }

    /// Mainnet has the rule from Conway on, and other networks from Dijkstra on.
    fn limits_header_version(&self, ledger_version: u32) -> bool {
        let first_era = if self.is_mainnet { CONWAY } else { DIJKSTRA };
        ledger_version >= first_era.protocol_versions[0]
    }
}

/// The answer, if it does not depend on which of the versions the ledger is at.
fn same_for_all(versions: &[u32], holds: impl Fn(u32) -> bool) -> Option<bool> {
    let answer = holds(*versions.first()?);
    versions.iter().all(|version| holds(*version) == answer).then_some(answer)
}
