//! Each check of a header fails for its own reason, and is reported as unchecked when its input is missing.

use super::{HEADER, header_with, mainnet, stored_block, unhex};
use crate::Network;
use crate::header::Header;
use crate::leader::Ratio;
use crate::limits::{Limits, Parameters};
use crate::nonce::Nonce;
use crate::sequence::{Counters, Nonces, Sequence, Tip};
use crate::verify::{Claim, LedgerView, Name, Pool, Verdict, Verifier};
use curve::Backend;

const POOL_ID: &str = "2d10d9ee5a86c5cedb75cacd033a2945cfd80315eb978858244cec1c";
const EPOCH_NONCE: &str = "8dad163edf4607452fec9c5955d593fb598ca728bae162138f88da6667bba79b";
const STAKE: u64 = 64_590_523_391_239;
const TOTAL_STAKE: u64 = 25_069_171_797_357_766;
const ISSUE_NUMBER: u64 = 11;

/// All that a verdict depends on. It starts as it was on mainnet.
struct Case {
    bytes: Vec<u8>,
    network: Network,
    nonce: Nonce,
    pool: Pool,
    parameters: Parameters,
}

fn verdict(change: impl FnOnce(&mut Case)) -> Verdict {
    let mut case = Case {
        bytes: unhex(HEADER),
        network: mainnet(),
        nonce: Nonce(unhex(EPOCH_NONCE).try_into().ok()),
        pool: Pool { stake: Ratio::new(STAKE, TOTAL_STAKE).ok(), ..Pool::default() },
        parameters: Parameters::default(),
    };
    change(&mut case);
    let pools = [(unhex(POOL_ID).try_into().unwrap(), case.pool)].into();
    let ledger = LedgerView { pools, decentralisation: Ratio::ZERO };
    let limits = Limits { parameters: vec![(0..=u64::MAX, case.parameters)], is_mainnet: true };
    let verifier = Verifier::new(Backend::PORTABLE, &case.network, Some(&ledger)).with_limits(limits);
    let header = case.network.decode_header(&case.bytes).unwrap();
    verifier.verify(&[Claim::alone(&header, Some(case.nonce))]).remove(0)
}

fn failure(change: impl FnOnce(&mut Case)) -> Option<Name> {
    verdict(change).failure
}

#[test]
fn a_real_header_passes_and_the_checks_that_lack_their_input_are_listed() {
    let Verdict { failure, unchecked, .. } = verdict(|_| ());
    assert_eq!(failure, None);
    assert_eq!(unchecked, ["headerSize", "bodySize", "counter", "vrfKeyHash", "bodyHash"]);
}

#[test]
fn each_signature_and_proof_has_its_own_failure() {
    assert_eq!(failure(|it| it.bytes = header_with("5840c4bb", "5840c4ba")), Some("opcertSignature"));
    assert_eq!(failure(|it| it.bytes = header_with("1a0077dae7", "1a0077dae8")), Some("kesSignature"));
    assert_eq!(failure(|it| it.nonce = Nonce::NEUTRAL), Some("vrfProof"));
    assert_eq!(failure(|it| it.pool.vrf_key_hash = Some([0; 32])), Some("vrfKeyHash"));
    assert_eq!(failure(|it| it.pool.stake = Ratio::new(1_000_000, TOTAL_STAKE).ok()), Some("leaderThreshold"));
}

/// The header is in KES period 568, and its certificate starts at 518.
#[test]
fn a_certificate_lasts_for_the_networks_number_of_evolutions() {
    assert_eq!(failure(|it| it.network.max_kes_evolutions = 51), None);
    assert_eq!(failure(|it| it.network.max_kes_evolutions = 50), Some("kesExpired"));
    assert_eq!(failure(|it| it.bytes = header_with("0b190206", "0b190239")), Some("kesNotYetValid"));
}

#[test]
fn an_issue_number_may_stay_or_rise_by_one() {
    let after = |last| failure(|it| it.pool.counter = Some(last));
    assert_eq!(after(ISSUE_NUMBER + 1), Some("counterTooSmall"));
    assert_eq!(after(ISSUE_NUMBER), None);
    assert_eq!(after(ISSUE_NUMBER - 1), None);
    assert_eq!(after(ISSUE_NUMBER - 2), Some("counterTooFarAhead"));
}

#[test]
fn a_size_may_reach_its_limit() {
    let (header_size, body_size) = (HEADER.len() as u32 / 2, 88_849);
    assert_eq!(failure(|it| it.parameters.max_header_size = Some(header_size)), None);
    assert_eq!(failure(|it| it.parameters.max_header_size = Some(header_size - 1)), Some("headerSize"));
    assert_eq!(failure(|it| it.parameters.max_body_size = Some(body_size)), None);
    assert_eq!(failure(|it| it.parameters.max_body_size = Some(body_size - 1)), Some("bodySize"));
}

#[test]
fn a_wrong_body_fails_only_in_the_ledger() {
    let found = verdict(|it| it.bytes = stored_block());
    assert_eq!(found.failure, Some("bodyHash"));
    assert!(found.is_ledger_failure);
}

#[test]
fn a_tag_cannot_claim_another_era_than_the_slots() {
    assert_eq!(failure(|it| it.bytes = unhex(&format!("82 07 {HEADER}"))), Some("wrongEra"));
}

#[test]
fn a_header_follows_the_block_that_it_names_in_a_later_slot_with_the_next_number() {
    let (bytes, network) = (unhex(HEADER), mainnet());
    let header = network.decode_header(&bytes).unwrap();
    let &Header { slot, block_number, prev_hash: Some(hash), .. } = &header else { panic!("it is not the first") };
    let after = |slot, hash, block_number| {
        let previous = Some(Tip::stated(&network, slot, hash, block_number, false));
        Sequence { previous, nonces: Nonces::default(), counters: Counters::default() }.step(&network, &header).failure
    };
    assert_eq!(after(slot - 1, hash, Some(block_number - 1)), None);
    assert_eq!(after(slot - 1, hash, None), None);
    assert_eq!(after(slot - 1, [0; 32], Some(block_number - 1)), Some("brokenLink"));
    assert_eq!(after(slot, hash, Some(block_number - 1)), Some("slotOrder"));
    assert_eq!(after(slot - 1, hash, Some(block_number)), Some("blockNumber"));
}
