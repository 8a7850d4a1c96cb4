//! Only `fixtures` needs files. The rest start from one real header, and change it.

mod chunks;
mod fixtures;
mod headers;
mod leaders;
mod verdicts;

use crate::Network;
use crate::leader::Ratio;
use eras::{EraHistory, KesSchedule, Params};

/// Of mainnet's block 7,854,823, in Babbage.
const HEADER: &str = "\
    828a1a0077dae71a046344c15820991e0770751806103894d8fffaf86fcc90f238c6ac00bdc7cb0a953e4a59fd93582041ec779d32f5ca1f\
    c81a8cb4152e6bc1f0ab569abe1c0de8b66d76242d23a70f5820b5b6a6b790e6926f6ba856255aaf3eb5192cc80c03eeec7469cd3f64344b\
    afb78258403f42ef44b8525ee45ca45a094191f00b359e9205a400b0607c87fe488f3b44442afc9e7c3e28ded9080c71d84eb7840ecb2e72\
    40721ee243b45a761048ad6c53585054ac3b2bc94b54705b951146a83cba92041fdf537644628c64e9549365e74c10502fb7c23f34d7daa8\
    327843f728513b225044a9390f86fb2a83951c4a39a13c17472c71cf50d74f1ce12d04dc85e9021a00015b1158202c1657b98fabe337cff8\
    811a0b198dd36dfa61a415fdc5e5759f43cfa1103c48845820249caec7a56b2ede7dfdb956178fc6d7d5c96b5f35e63ddc7987e9261ac277\
    c70b1902065840c4bbbda856bebac009d32c276080a54bb6322ab3252d09ad4c7c4a3e3f9b8931dd81b1795dbd165d8d3ca493d77966eb68\
    2bfff0edc1d151ef0ad42efb91ba0d8207005901c03824c9afe0176e3abf9e9bcf6972fb8c408d218fe0eab8026780a9995c7cc8fbf2a6f7\
    d54fcb138bcff109b578d020baf5dbae751dad81980d52146afc615905ea103db0ff10d488fc9d0dbfa410066768d93c566fc346ff4b81bd\
    41137df20c446771dd0d24399d61a9caeddce7abb55e6647247158ac252cf87e56871f4535857f6dbbf90b99d9b4bd6ca20705f7deff4e7d\
    3220c002c4e7e5d96927751d96e08c92886ac223a4f7141625da97819a3b574dbf80ca50418f33ce2858b41f2fe63290bda8fcfe8382defc\
    7ce721ed6d96466efe69a0bcb31a3951447b3e73c07e167240a99b492a71b0f9a6af321620d16b944b7b7ce89353ce0b65fc19f374435760\
    3fca23f2b0056c607f817b24ee15b51008ab43e470016e46c0a1589bf184b46b79e808750f7a96fa747387414b9e691b95e7003e825308e4\
    cd4fcf67d87233cb90282e3a5e65ce5cd3448e2a5d5ee6b232a431a45c252ed9a04dbee9cf89c5d5f975481b3be2623bf4a517205b69516d\
    59e0a1877643e25485846911252315499cc705061ee74bd8a6ca2a9ffe46f2905839372b008074d775b6f6f7bb3f245263d306f0194133f9\
    47909ff4af9f9815800f1173ef7ea602886f55e1fd";
const HEADER_HASH: &str = "4884996cff870563ffddab5d1255a82a58482ba9351536f5b72c882f883c8947";

fn unhex(digits: &str) -> Vec<u8> {
    hex::decode(digits.replace(' ', "")).unwrap()
}

/// The header, with the one place that has these digits changed.
fn header_with(old: &str, new: &str) -> Vec<u8> {
    assert_eq!(HEADER.matches(old).count(), 1, "{old}");
    unhex(&HEADER.replace(old, new))
}

/// The header in a block as the node stores it, with Babbage's tag. The body is empty, and so not the header's own.
fn stored_block() -> Vec<u8> {
    unhex(&format!("82 06 85 {HEADER} 80 80 a0 80"))
}

/// With only the eras that these tests need: Byron, Shelley, Babbage and Conway.
fn mainnet() -> Network {
    let params = |epoch_length, slot_ms| Params { epoch_length, slot_ms, safe_zone: None, genesis_window: 0 };
    let (byron, later) = (params(21_600, 20_000), params(432_000, 1000));
    let forks = [(0, 0, byron), (1, 208, later), (5, 365, later), (6, 507, later)];
    Network {
        magic: 764_824_073,
        history: EraHistory::from_forks(0, &forks).unwrap(),
        kes_schedule: KesSchedule::new(129_600).unwrap(),
        max_kes_evolutions: 62,
        security_param: 2160,
        active_slots_coefficient: Ratio::new(1, 20).unwrap(),
    }
}
