//! The eras, in hard-fork order. An era's position here is its hard-fork index.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Protocol {
    Pbft,
    TPraos,
    Praos,
}

impl Protocol {
    pub fn name(self) -> &'static str {
        match self {
            Self::Pbft => "pbft",
            Self::TPraos => "tpraos",
            Self::Praos => "praos",
        }
    }
}

#[derive(Debug, PartialEq, Eq)]
pub struct EraInfo {
    pub name: &'static str,
    pub protocol_versions: &'static [u32],
    /// The tag of its stored blocks. Byron's boundary blocks have 0.
    pub block_tag: u32,
    pub protocol: Protocol,
    /// The next epoch's nonce is fixed this many times k/f slots before the epoch ends.
    pub nonce_window_factor: u32,
    /// How many items follow the header in a block.
    pub body_items: usize,
}

const fn era(
    name: &'static str,
    protocol_versions: &'static [u32],
    block_tag: u32,
    protocol: Protocol,
    nonce_window_factor: u32,
    body_items: usize,
) -> EraInfo {
    EraInfo { name, protocol_versions, block_tag, protocol, nonce_window_factor, body_items }
}

pub static BYRON: &EraInfo = &ERAS[0];
pub static BABBAGE: &EraInfo = &ERAS[5];
pub static CONWAY: &EraInfo = &ERAS[6];
pub static DIJKSTRA: &EraInfo = &ERAS[7];

pub static ERAS: [EraInfo; 8] = [
    era("byron", &[0, 1], 1, Protocol::Pbft, 0, 2),
    era("shelley", &[2], 2, Protocol::TPraos, 3, 3),
    era("allegra", &[3], 3, Protocol::TPraos, 3, 3),
    era("mary", &[4], 4, Protocol::TPraos, 3, 3),
    era("alonzo", &[5, 6], 5, Protocol::TPraos, 3, 4),
    era("babbage", &[7, 8], 6, Protocol::Praos, 3, 4),
    era("conway", &[9, 10, 11], 7, Protocol::Praos, 4, 4),
    era("dijkstra", &[12], 8, Protocol::Praos, 4, 1),
];
