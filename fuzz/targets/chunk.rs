#![no_main]

use eras::{EraHistory, KesSchedule, Params};
use praos::nonce::{Nonce, NonceState};
use praos::{
    Network,
    chunk::ChunkReader,
    leader::Ratio,
    verify::{Claim, Verifier},
};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let params = Params { epoch_length: 100, slot_ms: 1000, safe_zone: None, genesis_window: 0 };
    let network = Network {
        magic: 764_824_073,
        history: EraHistory::from_forks(0, &[(1, 0, params)]).unwrap(),
        kes_schedule: KesSchedule::new(129_600).unwrap(),
        max_kes_evolutions: 62,
        security_param: 2,
        active_slots_coefficient: Ratio::new(1, 20).unwrap(),
    };
    let (mut reader, mut state) = (ChunkReader::new(bytes), NonceState::initial(0, [0; 32]));
    let mut is_accounted_for = false;
    while let Some(batch) = reader.next_batch().unwrap() {
        is_accounted_for = batch.leftover.is_some() || batch.offset as usize + batch.used() == bytes.len();
        for header in batch.blocks.iter().filter_map(|block| network.decode_header(&batch.bytes[block.clone()]).ok()) {
            let nonce =
                header.forged.as_ref().and_then(|block| state.apply(&network, &header, block, |_| Nonce::NEUTRAL).ok());
            network.is_in_its_era(&header);
            Verifier::new(curve::Backend::PORTABLE, &network, None).verify(&[Claim::alone(&header, nonce)]);
        }
    }
    assert!(is_accounted_for, "bytes were dropped without a word");
});
