//! Verifying a stored chain: links in order, then bodies, signatures and proofs across threads.

use crate::chunk::{Batch, ChunkReader, Leftover};
use crate::envelope::Envelope;
use crate::header::{Header, is_tagged_as_byron};
use crate::nonce::{Nonce, NonceState};
use crate::verify::{Name, Verdict, Verifier};
use crate::{Hash, Network};
use batch::{Progress, Workers};
use curve::Backend;
use eras::BYRON;
use error::Result;
use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;

pub const MAX_LISTED_FAILURES: usize = 100;
const FIRST_BLOCK_NUMBER: u64 = 0;

/// Where epoch nonces come from. A stated nonce wins over an evolved one.
#[derive(Default)]
pub struct Nonces {
    pub by_epoch: HashMap<u64, Hash>,
    /// For whichever epoch the first block is in.
    pub of_first_epoch: Option<Hash>,
    /// The state before the first block.
    pub state: Option<NonceState>,
    pub genesis_hash: Option<Hash>,
    pub extra_entropy: HashMap<u64, Hash>,
    /// For the epochs that `extra_entropy` does not list.
    pub genesis_extra_entropy: Option<Hash>,
}

#[derive(Debug, Clone, Copy)]
pub struct Tip {
    pub slot: u64,
    pub hash: Hash,
    pub block_number: u64,
    pub is_boundary: bool,
    is_byron: bool,
}

#[derive(Debug)]
pub struct Place {
    pub file: PathBuf,
    pub offset: u64,
}

#[derive(Debug)]
pub struct Failure {
    pub place: Place,
    pub block: Option<Tip>,
    pub reason: Name,
}

#[derive(Debug, Default)]
pub struct Report {
    pub blocks: u64,
    pub invalid: u64,
    pub failures: Vec<Failure>,
    /// For how many blocks each check could not be made.
    pub unchecked: BTreeMap<Name, u64>,
    pub tip: Option<Tip>,
    /// Where the last file ends inside a block.
    pub truncated: Option<Place>,
    pub nonce_state: Option<NonceState>,
}

impl Report {
    fn note_unchecked(&mut self, check: Name) {
        *self.unchecked.entry(check).or_default() += 1;
    }

    fn fail(&mut self, failure: Failure) {
        self.invalid += 1;
        if self.failures.len() < MAX_LISTED_FAILURES {
            self.failures.push(failure);
        }
    }
}

impl Tip {
    /// A block that is known only from an earlier report.
    pub fn stated(network: &Network, slot: u64, hash: Hash, block_number: u64, is_boundary: bool) -> Self {
        Self { slot, hash, block_number, is_boundary, is_byron: network.eras_at(slot).first() == Some(BYRON) }
    }

    fn of(header: &Header) -> Self {
        let &Header { slot, hash, block_number, is_boundary, .. } = header;
        Self { slot, hash, block_number, is_boundary, is_byron: header.forged.is_none() }
    }

    /// A boundary block shares its slot with the next block, and its number with the one before.
    fn why_not_followed_by(&self, next: &Header) -> Option<Name> {
        let may_share_slot = self.is_boundary && !next.is_boundary;
        let shares_number = !self.is_boundary && next.is_boundary;
        if next.is_first || next.prev_hash != Some(self.hash) {
            Some("brokenLink")
        } else if next.slot < self.slot || next.slot == self.slot && !may_share_slot {
            Some("slotOrder")
        } else {
            (next.block_number.checked_sub(self.block_number) != Some(u64::from(!shares_number)))
                .then_some("blockNumber")
        }
    }
}

pub struct ChainVerifier<'a> {
    network: &'a Network,
    verifier: Verifier<'a>,
    nonces: Nonces,
    /// The block before the next one, which may be from before this run.
    previous: Option<Tip>,
    report: Report,
}

impl<'a> ChainVerifier<'a> {
    pub fn new(
        backend: Backend,
        network: &'a Network,
        nonces: Nonces,
        envelope: Envelope,
        previous: Option<Tip>,
    ) -> Self {
        let verifier = Verifier::new(backend, network, None).with_envelope(envelope);
        Self { network, verifier, nonces, previous, report: Report::default() }
    }

    /// `progress` counts bytes.
    pub fn run(mut self, files: &[PathBuf], threads: Option<usize>, progress: &Progress) -> Result<Report> {
        for (index, file) in files.iter().enumerate() {
            let mut reader = ChunkReader::open(file)?;
            while let Some(batch) = reader.next_batch()? {
                progress.check_cancelled()?;
                self.check_batch(file, batch, Workers::new(threads, None))?;
                progress.advance(batch.used());
                let place = Place { file: file.clone(), offset: batch.offset + batch.used() as u64 };
                match batch.leftover {
                    None => {}
                    Some(Leftover::Truncated) if index == files.len() - 1 => self.report.truncated = Some(place),
                    Some(Leftover::Truncated) => self.report.fail(Failure { place, block: None, reason: "truncated" }),
                    Some(Leftover::Malformed) => self.report.fail(Failure { place, block: None, reason: "malformed" }),
                }
            }
        }
        Ok(Report { nonce_state: self.nonces.state, ..self.report })
    }

    fn check_batch(&mut self, file: &std::path::Path, batch: &Batch, workers: Workers) -> Result<()> {
        let mut headers = vec![None; batch.blocks.len()];
        workers.fill(&mut headers, 1, workers.even_share(batch.blocks.len(), 64..4096), |range, headers| {
            let decode = |at: usize| self.network.decode_header(&batch.bytes[batch.blocks[at].clone()]).ok();
            headers.iter_mut().zip(range).for_each(|(header, at)| *header = decode(at));
            Ok(())
        })?;
        let mut decoded = Vec::new();
        let mut chain_failures = Vec::new();
        for (header, block) in headers.iter().zip(&batch.blocks) {
            let Some(header) = header else {
                chain_failures.push(Some(self.why_unreadable(&batch.bytes[block.clone()])));
                continue;
            };
            let link = self.check_link(header);
            decoded.push((header, self.nonce_for(header, link.is_none())));
            chain_failures.push(link.or_else(|| self.why_not_stored_so(header)));
            self.previous = Some(Tip::of(header));
            self.report.tip = self.previous;
        }
        let mut verdicts = vec![Verdict::default(); decoded.len()];
        workers.fill(&mut verdicts, 1, workers.even_share(decoded.len(), 16..4096), |range, verdicts| {
            verdicts.swap_with_slice(&mut self.verifier.verify(&decoded[range]));
            Ok(())
        })?;
        let mut verdicts = verdicts.into_iter();
        for ((header, block), chain_failure) in headers.iter().zip(&batch.blocks).zip(chain_failures) {
            let verdict = header.as_ref().and_then(|_| verdicts.next()).unwrap_or_default();
            self.report.blocks += 1;
            verdict.unchecked.iter().for_each(|name| self.report.note_unchecked(name));
            if let Some(reason) = chain_failure.or(verdict.failure) {
                let place = Place { file: file.to_owned(), offset: batch.offset + block.start as u64 };
                self.report.fail(Failure { place, block: header.as_ref().map(Tip::of), reason });
            }
        }
        Ok(())
    }

    /// Byron does not come back, whatever such a block holds.
    fn why_unreadable(&self, block: &[u8]) -> Name {
        let is_past_byron = self.previous.is_some_and(|previous| !previous.is_byron);
        if is_past_byron && is_tagged_as_byron(block) { "wrongEra" } else { "malformed" }
    }

    fn check_link(&mut self, header: &Header) -> Option<Name> {
        match self.previous {
            Some(previous) => previous.why_not_followed_by(header),
            None if header.is_first => (header.block_number != FIRST_BLOCK_NUMBER).then_some("blockNumber"),
            None => {
                self.report.note_unchecked("blockNumber");
                None
            }
        }
    }

    fn why_not_stored_so(&self, header: &Header) -> Option<Name> {
        if header.body_items.is_none() {
            Some("malformed")
        } else {
            (!self.network.is_in_its_era(header)).then_some("wrongEra")
        }
    }

    fn nonce_for(&mut self, header: &Header, is_linked: bool) -> Option<Nonce> {
        let nonces = &mut self.nonces;
        let epoch = self.network.history.slot_to_epoch(header.slot).ok()?.epoch;
        let initial = nonces.genesis_hash.map(|hash| NonceState::initial(0, hash));
        let Some(block) = &header.forged else {
            // Byron adds nothing to the nonces, but a run that ends in it must hand them on.
            if self.network.is_in_its_era(header) {
                nonces.state = nonces.state.or(initial).map(|state| NonceState { epoch, ..state });
            }
            return None;
        };
        nonces.by_epoch.extend(nonces.of_first_epoch.take().map(|nonce| (epoch, nonce)));
        if !is_linked {
            nonces.state = None;
        } else if self.previous.map_or(header.is_first, |previous| previous.is_byron) {
            nonces.state = nonces.state.or(initial);
        }
        let extra_entropy = |epoch| Nonce(nonces.extra_entropy.get(&epoch).copied().or(nonces.genesis_extra_entropy));
        let evolved =
            nonces.state.as_mut().and_then(|state| state.apply(self.network, header, block, extra_entropy).ok());
        nonces.by_epoch.get(&epoch).map(|nonce| Nonce(Some(*nonce))).or(evolved)
    }
}
