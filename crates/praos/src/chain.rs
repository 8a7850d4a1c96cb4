//! Verifying a stored chain: links in order, then bodies, signatures and proofs across threads.

use crate::chunk::{Batch, ChunkReader, Leftover};
use crate::header::Header;
use crate::nonce::{Nonce, NonceState};
use crate::verify::{Name, Verdict, Verifier};
use crate::{Hash, Network};
use batch::{Progress, Workers};
use curve::Backend;
use error::Result;
use std::collections::{BTreeMap, HashMap};
use std::path::PathBuf;

pub const MAX_LISTED_FAILURES: usize = 100;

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
}

#[derive(Debug, Clone, Copy)]
pub struct Tip {
    pub slot: u64,
    pub hash: Hash,
    pub block_number: u64,
    is_boundary: bool,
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
    fn fail(&mut self, failure: Failure) {
        self.invalid += 1;
        if self.failures.len() < MAX_LISTED_FAILURES {
            self.failures.push(failure);
        }
    }
}

impl Tip {
    fn of(header: &Header) -> Self {
        let &Header { slot, hash, block_number, is_boundary, .. } = header;
        Self { slot, hash, block_number, is_boundary, is_byron: header.forged.is_none() }
    }

    /// A boundary block shares its slot with the next block, and its number with the one before.
    fn why_not_followed_by(&self, next: &Header) -> Option<Name> {
        if next.prev_hash != Some(&self.hash) {
            Some("brokenLink")
        } else if next.slot < self.slot || next.slot == self.slot && !self.is_boundary {
            Some("slotOrder")
        } else {
            (next.block_number.checked_sub(self.block_number) != Some(u64::from(!next.is_boundary)))
                .then_some("blockNumber")
        }
    }
}

pub struct ChainVerifier<'a> {
    network: &'a Network,
    verifier: Verifier<'a>,
    nonces: Nonces,
    report: Report,
}

impl<'a> ChainVerifier<'a> {
    pub fn new(backend: Backend, network: &'a Network, nonces: Nonces) -> Self {
        Self { network, verifier: Verifier::new(backend, network, None), nonces, report: Report::default() }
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
        let epoch_length = self.network.byron_epoch_length();
        let mut headers = vec![None; batch.blocks.len()];
        workers.fill(&mut headers, 1, workers.even_share(batch.blocks.len(), 64..4096), |range, headers| {
            let decode = |at: usize| Header::decode(&batch.bytes[batch.blocks[at].clone()], epoch_length).ok();
            headers.iter_mut().zip(range).for_each(|(header, at)| *header = decode(at));
            Ok(())
        })?;
        let mut decoded = Vec::new();
        let mut links = Vec::new();
        for header in headers.iter().flatten() {
            let link = self.report.tip.and_then(|tip| tip.why_not_followed_by(header));
            decoded.push((header, self.nonce_for(header, link.is_none())));
            let lacks_body =
                header.forged.as_ref().is_some_and(|block| block.block_body.is_none() && !block.is_prototype);
            links.push(
                link.or(lacks_body.then_some("malformed"))
                    .or((!self.network.is_in_its_era(header)).then_some("wrongEra")),
            );
            self.report.tip = Some(Tip::of(header));
        }
        let mut verdicts = vec![Verdict::default(); decoded.len()];
        workers.fill(&mut verdicts, 1, workers.even_share(decoded.len(), 16..4096), |range, verdicts| {
            verdicts.swap_with_slice(&mut self.verifier.verify(&decoded[range]));
            Ok(())
        })?;
        let mut results = links.into_iter().zip(verdicts);
        for (header, block) in headers.iter().zip(&batch.blocks) {
            let (link, verdict) =
                header.as_ref().and_then(|_| results.next()).unwrap_or((Some("malformed"), Verdict::default()));
            self.report.blocks += 1;
            verdict.unchecked.iter().for_each(|name| *self.report.unchecked.entry(name).or_default() += 1);
            if let Some(reason) = link.or(verdict.failure) {
                let place = Place { file: file.to_owned(), offset: batch.offset + block.start as u64 };
                self.report.fail(Failure { place, block: header.as_ref().map(Tip::of), reason });
            }
        }
        Ok(())
    }

    fn nonce_for(&mut self, header: &Header, is_linked: bool) -> Option<Nonce> {
        let block = header.forged.as_ref()?;
        let nonces = &mut self.nonces;
        let epoch = self.network.history.slot_to_epoch(header.slot).ok()?.epoch;
        nonces.by_epoch.extend(nonces.of_first_epoch.take().map(|nonce| (epoch, nonce)));
        if !is_linked {
            nonces.state = None;
        } else if self.report.tip.map_or(header.prev_hash.is_none(), |tip| tip.is_byron) {
            nonces.state = nonces.state.or(nonces.genesis_hash.map(|hash| NonceState::initial(epoch, hash)));
        }
        let extra_entropy = |epoch| Nonce(nonces.extra_entropy.get(&epoch).copied());
        let evolved =
            nonces.state.as_mut().and_then(|state| state.apply(self.network, header, block, extra_entropy).ok());
        nonces.by_epoch.get(&epoch).map(|nonce| Nonce(Some(*nonce))).or(evolved)
    }
}
