//! Verifying the headers that a relay sends. Unlike a run over files, this stops at the first that fails.

use crate::certificate::PoolId;
use crate::header::Header;
use crate::nonce::NonceState;
use crate::sequence::{Sequence, Step};
use crate::verify::{Name, Verdict, Verifier};
use crate::{Hash, Network};
use batch::Workers;
use error::Result;

/// A caller may hold slots and other numbers as doubles, which are exact up to here. No real chain gets this far, so a
/// header with a larger number is refused.
const MAX_NUMBER: u64 = (1 << 53) - 1;

/// A header that passed, and the state after it.
pub struct Link {
    pub slot: u64,
    pub block_number: u64,
    pub hash: Hash,
    pub is_boundary: bool,
    /// Its pool, and its certificate's issue number. Byron has neither.
    pub issuer: Option<(PoolId, u64)>,
    pub nonces: Option<NonceState>,
    pub unchecked: Vec<Name>,
}

pub struct Refusal {
    pub reason: Name,
    /// A relay announces a header before it applies the ledger's rules, so it may honestly send one that breaks them.
    pub is_ledger_failure: bool,
}

impl Refusal {
    /// A node makes these checks before it passes a header or a block on, so a failure is the sender's fault.
    fn of_sender(reason: Name) -> Self {
        Self { reason, is_ledger_failure: false }
    }
}

pub struct Extension {
    pub links: Vec<Link>,
    /// Why the header after the last link failed.
    pub failure: Option<Refusal>,
}

fn has_possible_numbers(header: &Header) -> bool {
    let issue_number = header.forged.as_ref().map_or(0, |block| block.certificate.issue_number);
    header.slot.max(header.block_number).max(issue_number) <= MAX_NUMBER
}

fn link_of(
    network: &Network,
    step: Step,
    nonces: Option<NonceState>,
    verdict: Verdict,
) -> std::result::Result<Link, Refusal> {
    let header = step.claim.header;
    let misplaced = (!network.is_in_its_era(header)).then_some("wrongEra");
    if let Some(reason) = step.failure.or(misplaced) {
        return Err(Refusal::of_sender(reason));
    }
    if let Some(reason) = verdict.failure {
        return Err(Refusal { reason, is_ledger_failure: verdict.is_ledger_failure });
    }
    let mut unchecked = verdict.unchecked;
    unchecked.extend((!step.is_number_checked).then_some("blockNumber"));
    Ok(Link {
        slot: header.slot,
        block_number: header.block_number,
        hash: header.hash,
        is_boundary: header.is_boundary,
        issuer: step.pool.zip(header.forged.as_ref().map(|block| block.certificate.issue_number)),
        nonces,
        unchecked,
    })
}

/// Takes `inputs` as the next headers of `sequence`. With no block before, the first must start the chain.
pub fn extend(
    network: &Network,
    verifier: &Verifier,
    mut sequence: Sequence,
    inputs: &[&[u8]],
    workers: Workers,
) -> Result<Extension> {
    let decoded = network.decode_headers(inputs, workers)?;
    let is_bare_header = |header: &&Header| header.body_items.is_none() && has_possible_numbers(header);
    let headers = Vec::from_iter(decoded.iter().map_while(|header| header.as_ref().filter(is_bare_header)));
    if sequence.previous.is_none() && headers.first().is_some_and(|header| !header.is_first) {
        return Ok(Extension { links: Vec::new(), failure: Some(Refusal::of_sender("brokenLink")) });
    }
    let steps = Vec::from_iter(headers.iter().map(|header| (sequence.step(network, header), sequence.nonces.state)));
    let verdicts = verifier.verify_across(&Vec::from_iter(steps.iter().map(|(step, _)| step.claim)), workers)?;

    let mut links = Vec::with_capacity(steps.len());
    for ((step, nonces), verdict) in steps.into_iter().zip(verdicts) {
        match link_of(network, step, nonces, verdict) {
            Ok(link) => links.push(link),
            Err(failure) => return Ok(Extension { links, failure: Some(failure) }),
        }
    }
    Ok(Extension { failure: (links.len() < inputs.len()).then_some(Refusal::of_sender("malformed")), links })
}

/// Why `input` is not the block of the header with this hash. Byron's bodies are not checked.
pub fn why_not_block_of(network: &Network, header_hash: &Hash, input: &[u8]) -> Option<Refusal> {
    let Some(block) = network.decode_header(input).ok().filter(|block| block.body_items.is_some()) else {
        return Some(Refusal::of_sender("malformed"));
    };
    if block.hash != *header_hash {
        return Some(Refusal::of_sender("brokenLink"));
    }
    if !network.is_in_its_era(&block) {
        return Some(Refusal::of_sender("wrongEra"));
    }
    let forged = block.forged?;
    if forged.body_hash_matches() != Some(true) {
        return Some(Refusal::of_sender("bodyHash"));
    }
    // A node that fetches a block compares only the hash, and leaves the size to its ledger.
    (forged.body_size_matches() != Some(true)).then_some(Refusal { reason: "bodySize", is_ledger_failure: true })
}
