//! SHA-512's compression function on ARM, one lane after the other. Many of these CPUs have instructions for it, and on
//! the rest a scalar rotation is free, so two lanes of NEON gain nothing.

use crate::lanes::{Lanes, MAX_LANES};

#[inline(always)]
pub fn compress<L: Lanes>(state: &mut [L; 8], block: [L; 16]) {
    let mut states = [[0; 8]; MAX_LANES];
    for (lane, words) in states.iter_mut().enumerate().take(L::LANES) {
        *words = state.map(|word| word.to_array()[lane]);
        let mut bytes = [0; 128];
        for (chunk, word) in bytes.as_chunks_mut().0.iter_mut().zip(&block) {
            *chunk = word.to_array()[lane].to_be_bytes();
        }
        sha2_arm::block_api::compress512(words, &[bytes]);
    }
    for (index, word) in state.iter_mut().enumerate() {
        *word = L::from_array(std::array::from_fn(|lane| states[lane][index]));
    }
}
