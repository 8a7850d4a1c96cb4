//! Verifying a stored chain: links in order, then bodies, signatures and proofs across threads.

use crate::Network;
use crate::chunk::{Batch, ChunkReader, Leftover};
use crate::header::{Header, is_tagged_as_byron};
use crate::limits::Limits;
use crate::nonce::NonceState;
use crate::sequence::{Counters, Sequence, Tip};
use crate::verify::{Claim, Name, Verifier};
use batch::{Progress, Workers};
use curve::Backend;
use error::Result;
use std::collections::BTreeMap;
use std::path::PathBuf;

pub const MAX_LISTED_FAILURES: usize = 100;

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
    pub counters: Counters,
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

pub struct ChainVerifier<'a> {
    network: &'a Network,
    verifier: Verifier<'a>,
    sequence: Sequence,
    report: Report,
}

impl<'a> ChainVerifier<'a> {
    pub fn new(backend: Backend, network: &'a Network, sequence: Sequence, limits: Limits) -> Self {
        let verifier = Verifier::new(backend, network, None).with_limits(limits);
        Self { network, verifier, sequence, report: Report::default() }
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
        Ok(Report { nonce_state: self.sequence.nonces.state, counters: self.sequence.counters, ..self.report })
    }

    fn check_batch(&mut self, file: &std::path::Path, batch: &Batch, workers: Workers) -> Result<()> {
        let blocks = Vec::from_iter(batch.blocks.iter().map(|block| &batch.bytes[block.clone()]));
        let headers = self.network.decode_headers(&blocks, workers)?;
        let mut claims = Vec::new();
        let mut chain_failures = Vec::new();
        for (header, block) in headers.iter().zip(&batch.blocks) {
            let Some(header) = header else {
                chain_failures.push(Some(self.why_unreadable(&batch.bytes[block.clone()])));
                continue;
            };
            let step = self.sequence.step(self.network, header);
            if !step.is_number_checked {
                self.report.note_unchecked("blockNumber");
            }
            // A run goes on after a failure, and one bad counter would then fail all of its pool's later blocks. So
            // counters are not checked here.
            claims.push(Claim { last_counter: None, ..step.claim });
            chain_failures.push(step.failure.or_else(|| self.why_not_a_stored_block(header)));
            self.report.tip = self.sequence.previous;
        }
        let mut verdicts = self.verifier.verify_across(&claims, workers)?.into_iter();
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

    /// No Byron block can follow one of a later era. So a block there with Byron's tag is in the wrong era, whether or
    /// not it can be read.
    fn why_unreadable(&self, block: &[u8]) -> Name {
        let is_past_byron = self.sequence.previous.is_some_and(|previous| !previous.is_byron);
        if is_past_byron && is_tagged_as_byron(block) { "wrongEra" } else { "malformed" }
    }

    fn why_not_a_stored_block(&self, header: &Header) -> Option<Name> {
        if header.body_items.is_none() {
            Some("malformed")
        } else {
            (!self.network.is_in_its_era(header)).then_some("wrongEra")
        }
    }
}
