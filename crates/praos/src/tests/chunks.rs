//! Splitting a chunk file into blocks, and telling a file that is cut short from one that is damaged.

use super::{stored_block, unhex};
use crate::chunk::{ChunkReader, Leftover};

/// How many blocks there are, and what follows them.
fn read(file: &[u8]) -> (usize, Option<Leftover>) {
    let mut reader = ChunkReader::new(file);
    let (mut blocks, mut leftover) = (0, None);
    while let Some(batch) = reader.next_batch().unwrap() {
        blocks += batch.blocks.len();
        leftover = batch.leftover;
    }
    (blocks, leftover)
}

#[test]
fn a_file_that_ends_inside_a_block_is_truncated() {
    let length = stored_block().len();
    let file = stored_block().repeat(2);
    assert_eq!(read(&[]), (0, None));
    assert_eq!(read(&file), (2, None));
    for kept in [1, 2, 3, 100, length - 1] {
        assert_eq!(read(&file[..length + kept]), (1, Some(Leftover::Truncated)), "{kept} bytes");
    }
}

#[test]
fn other_cbor_after_a_block_is_malformed() {
    for digits in ["00", "820600", "83", "ff"] {
        assert_eq!(read(&[stored_block(), unhex(digits)].concat()), (1, Some(Leftover::Malformed)), "{digits}");
    }
}

#[test]
fn a_length_that_runs_over_a_whole_block_is_damage() {
    let overlong = unhex("82 06 81 59ffff");
    assert_eq!(read(&overlong), (0, Some(Leftover::Truncated)));
    assert_eq!(read(&[overlong, stored_block()].concat()), (0, Some(Leftover::Malformed)));
}

#[test]
fn no_block_is_lost_between_batches() {
    assert_eq!(read(&unhex("820680").repeat(8193)), (8193, None));
    let large = [unhex("82 06 81 5a00180000"), vec![0; 0x18_0000]].concat();
    assert_eq!(read(&large.repeat(4)), (4, None));
}
