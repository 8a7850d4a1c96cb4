//! The checks of a header's sizes and protocol version against the protocol parameters of its epoch. The node calls
//! these its envelope checks, but here an envelope is always one of cardano-cli's files.

use crate::Network;
use crate::header::{Forged, Header};
use eras::{CONWAY, DIJKSTRA, EraInfo, Protocol};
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
pub struct Limits {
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
    /// The ledger's `HeaderProtVerTooHigh`, and from Dijkstra on its `HeaderProtVerTooLow`.
    pub is_version_allowed: Option<bool>,
}

impl Limits {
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

        let ledger_versions = ledger_versions(network, header, block, &parameters);
        let (is_version_known, is_version_allowed) = if block.protocol() == Protocol::TPraos {
            (Some(is_known(header_version)), Some(true))
        } else {
            // If the ledger is at a version that we do not know, it is we who are out of date, and the header may be
            // right. So that check is left unmade, and not failed.
            let is_ledger_known = same_for_all(ledger_versions, is_known).filter(|is_known| *is_known);
            (is_ledger_known, same_for_all(ledger_versions, |ledger| self.allows(ledger, header_version)))
        };
        Findings {
            is_version_known,
            header_fits: parameters.max_header_size.map(|most| header.size <= most as usize),
            body_fits: parameters.max_body_size.map(|most| block.body_size <= most),
            is_version_allowed,
        }
    }

    fn allows(&self, ledger_version: u32, header_version: u32) -> bool {
        if ledger_version >= DIJKSTRA.protocol_versions[0] {
            header_version >= ledger_version
        } else if self.is_mainnet && ledger_version >= CONWAY.protocol_versions[0] {
            header_version <= ledger_version + 1
        } else {
            true
        }
    }
}

fn is_known(version: u32) -> bool {
    DIJKSTRA.protocol_versions.last().is_some_and(|newest| version <= *newest)
}

/// Dijkstra is the newest era, so it stands for the versions that are yet to come.
fn may_be_at(era: &EraInfo, version: u32) -> bool {
    era.protocol_versions.contains(&version) || era == DIJKSTRA && !is_known(version)
}

/// The versions that the ledger may be at. There are none if that cannot be told.
fn ledger_versions<'a>(network: &Network, header: &Header, block: &Forged, parameters: &'a Parameters) -> &'a [u32] {
    let era_of_slot = match network.eras_at(header.slot) {
        [only] => Some(only),
        _ => None,
    };
    let era = era_of_slot.or(header.era).or(block.is_prototype.then_some(DIJKSTRA));
    let versions_of = |era: Option<&EraInfo>| era.map_or(&[][..], |era| era.protocol_versions);
    match &parameters.major_version {
        Some(version) if era.is_none_or(|era| may_be_at(era, *version)) => std::slice::from_ref(version),
        // The stated version is not one of this era's, so either it or the era is wrong. A header's tag is not signed,
        // so only an era that comes from the history can overrule the version.
        Some(_) => versions_of(era_of_slot),
        None => versions_of(era),
    }
}

/// The answer, if it does not depend on which of the versions the ledger is at.
fn same_for_all(versions: &[u32], holds: impl Fn(u32) -> bool) -> Option<bool> {
    let answer = holds(*versions.first()?);
    versions.iter().all(|version| holds(*version) == answer).then_some(answer)
}
