//! What is fixed about each era.

use eras::ERAS;
use napi_derive::napi;

#[napi(object, object_from_js = false)]
pub struct EraRow {
    pub name: &'static str,
    pub protocol_versions: Vec<u32>,
    pub block_tag: u32,
    pub protocol: &'static str,
    pub nonce_window_factor: u32,
}

#[napi]
pub fn era_table() -> Vec<EraRow> {
    let row = |era: &eras::EraInfo| EraRow {
        name: era.name,
        protocol_versions: era.protocol_versions.to_vec(),
        block_tag: era.block_tag,
        protocol: era.protocol.name(),
        nonce_window_factor: era.nonce_window_factor,
    };
    ERAS.iter().map(row).collect()
}
