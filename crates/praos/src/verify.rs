//! The node's checks of a header, in its order, with the signatures and proofs of many headers done in lanes.

use crate::certificate::{Certificate, PoolId, pool_id};
use crate::header::{Forged, Header, VrfResult};
use crate::leader::{Lottery, Purpose, Ratio, leader_value, vrf_input};
use crate::limits::Limits;
use crate::nonce::Nonce;
use crate::{Hash, Network, byron, hash};
use batch::Workers;
use curve::{Backend, vrf};
use eras::Protocol;
use error::Result;
use std::collections::{HashMap, HashSet};
use std::sync::{Mutex, OnceLock};

/// A check's name, and the reason given when it fails.
pub type Name = &'static str;

/// Enough for every pool of mainnet several times over.
const MAX_REMEMBERED_CERTIFICATES: usize = 1 << 14;

/// Room for every check that can lack its input, so that a verdict allocates once.
const MOST_UNCHECKED: usize = 10;

const UNCHECKED_IN_BYRON: [Name; 4] = ["protocolVersion", "headerSize", "bodySize", "bodyHash"];
/// Whether the ledger knows the genesis key and its delegate, and PBFT's limit on one key's share of the last k blocks.
const UNCHECKED_OF_DELEGATES: [Name; 2] = ["byronDelegation", "byronIssuerShare"];

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Verdict {
    pub failure: Option<Name>,
    /// Whether the header passed, and only a rule that the ledger applies with the block's body failed.
    pub is_ledger_failure: bool,
    pub unchecked: Vec<Name>,
}

/// A header, with what the chain before it says, where that is known.
#[derive(Clone, Copy)]
pub struct Claim<'a> {
    pub header: &'a Header<'a>,
    pub nonce: Option<Nonce>,
    /// The issue number in its pool's block before. It takes the place of the ledger view's.
    pub last_counter: Option<u64>,
}

impl<'a> Claim<'a> {
    pub fn alone(header: &'a Header<'a>, nonce: Option<Nonce>) -> Self {
        Self { header, nonce, last_counter: None }
    }
}

#[derive(Default)]
pub struct Pool {
    pub vrf_key_hash: Option<Hash>,
    pub stake: Option<Ratio>,
    /// The issue number in the pool's latest block, or 0 if it has made none.
    pub counter: Option<u64>,
}

pub struct LedgerView {
    pub pools: HashMap<PoolId, Pool>,
    pub decentralisation: Ratio,
}

#[derive(Clone, Copy)]
enum Outcome {
    Passed,
    Failed(Name),
    Unchecked,
}

fn outcome(holds: Option<bool>, failure: Name) -> Outcome {
    holds.map_or(Outcome::Unchecked, |holds| if holds { Outcome::Passed } else { Outcome::Failed(failure) })
}

impl Verdict {
    fn record<'a>(&mut self, checks: impl IntoIterator<Item = &'a (Name, Outcome)>) {
        for &(name, outcome) in checks {
            match outcome {
                Outcome::Passed => {}
                Outcome::Failed(reason) => self.failure = self.failure.or(Some(reason)),
                Outcome::Unchecked if self.unchecked.contains(&name) => {}
                Outcome::Unchecked => self.unchecked.push(name),
            }
        }
    }

    /// A boundary block has no signature.
    fn of_byron(signatures_hold: Option<bool>) -> Self {
        let mut unchecked = UNCHECKED_IN_BYRON.to_vec();
        if signatures_hold.is_some() {
            unchecked.extend(UNCHECKED_OF_DELEGATES);
        }
        Self { failure: (signatures_hold == Some(false)).then_some("byronSignature"), unchecked, ..Self::default() }
    }
}

pub struct Verifier<'a> {
    backend: Backend,
    network: &'a Network,
    ledger: Option<&'a LedgerView>,
    limits: Limits,
    lottery: OnceLock<Lottery>,
    /// A pool puts the same certificate in all its headers for months, so each is verified only once.
    valid_certificates: Mutex<HashSet<Certificate>>,
}

impl<'a> Verifier<'a> {
    pub fn new(backend: Backend, network: &'a Network, ledger: Option<&'a LedgerView>) -> Self {
        Self {
            backend,
            network,
            ledger,
            limits: Limits::default(),
            lottery: OnceLock::new(),
            valid_certificates: Mutex::default(),
        }
    }

    pub fn with_limits(self, limits: Limits) -> Self {
        Self { limits, ..self }
    }

    /// `verify`, spread over threads.
    pub(crate) fn verify_across(&self, claims: &[Claim], workers: Workers) -> Result<Vec<Verdict>> {
        let mut verdicts = vec![Verdict::default(); claims.len()];
        workers.fill(&mut verdicts, 1, workers.even_share(claims.len(), 16..4096), |range, verdicts| {
            verdicts.swap_with_slice(&mut self.verify(&claims[range]));
            Ok(())
        })?;
        Ok(verdicts)
    }

    pub fn verify(&self, headers: &[Claim]) -> Vec<Verdict> {
        let forged: Vec<_> = headers.iter().filter_map(|claim| Some((claim, claim.header.forged.as_ref()?))).collect();
        let certificates = self.check_certificates(&Vec::from_iter(forged.iter().map(|(_, block)| &block.certificate)));
        let claims = forged.iter().map(|&(claim, block)| kes::Claim {
            key: &block.certificate.kes_key,
            evolution: self.evolution_to_verify(claim.header.slot, &block.certificate),
            message: &block.signed_bytes,
            signature: &block.kes_signature,
        });
        let signatures = kes::verify_all(self.backend, kes::Scheme::CARDANO, &Vec::from_iter(claims));
        let proofs = self.check_proofs(&forged);
        let mut verdicts = forged
            .iter()
            .enumerate()
            .map(|(at, &(claim, block))| self.judge(claim, block, certificates[at], signatures[at], proofs[at]));
        let delegated = Vec::from_iter(headers.iter().filter_map(|claim| claim.header.delegated.as_deref()));
        let mut byron_signatures = byron::verify_all(self.backend, self.network.magic, &delegated).into_iter();
        let verdict_of = |Claim { header, .. }: &Claim| {
            let byron = || Verdict::of_byron(header.delegated.as_ref().and_then(|_| byron_signatures.next()));
            let verdict = header.forged.as_ref().and_then(|_| verdicts.next()).unwrap_or_else(byron);
            // The ledger's rules differ by era, and a header must not get to pick the milder ones.
            let is_misplaced = self.ledger.is_some() && !self.network.is_in_its_era(header);
            if is_misplaced {
                Verdict { failure: Some("wrongEra"), is_ledger_failure: false, ..verdict }
            } else {
                verdict
            }
        };
        headers.iter().map(verdict_of).collect()
    }

    /// The node's verifier takes the right-hand branch for any evolution in or past a tree's second half. So where a
    /// network allows more evolutions than a key has, the key's last one stands for all that follow.
    fn evolution_to_verify(&self, slot: u64, certificate: &Certificate) -> u64 {
        let evolution = self.network.kes_schedule.period_of_slot(slot).saturating_sub(certificate.start_period);
        evolution.min(kes::Scheme::CARDANO.last_evolution())
    }

    fn check_certificates(&self, certificates: &[&Certificate]) -> Vec<bool> {
        let remembered = || self.valid_certificates.lock().expect("no holder of the lock panics");
        let new: HashSet<&Certificate> = {
            let remembered = remembered();
            certificates.iter().copied().filter(|certificate| !remembered.contains(certificate)).collect()
        };
        let new: Vec<_> = new.into_iter().map(|certificate| (certificate, certificate.signable())).collect();
        let claims =
            new.iter().map(|(it, message)| curve::Claim { key: &it.cold_key, message, signature: &it.signature });
        let verdicts = curve::verify_all(self.backend, &Vec::from_iter(claims));
        let mut remembered = remembered();
        let mut invalid = HashSet::new();
        for ((certificate, _), is_valid) in new.iter().zip(verdicts) {
            if remembered.len() == MAX_REMEMBERED_CERTIFICATES {
                remembered.clear();
            }
            if is_valid {
                remembered.insert(**certificate);
            } else {
                invalid.insert(*certificate);
            }
        }
        certificates.iter().map(|certificate| !invalid.contains(certificate)).collect()
    }

    fn check_proofs(&self, forged: &[(&Claim, &Forged)]) -> Vec<Option<bool>> {
        let mut results: Vec<(usize, Hash, &VrfResult)> = Vec::new();
        for (at, &(&Claim { header, nonce, .. }, block)) in forged.iter().enumerate() {
            // The input of a proof has the epoch's nonce in it, so without that the proof stays unchecked.
            let Some(nonce) = nonce else { continue };
            let input = |purpose| vrf_input(block.protocol(), purpose, header.slot, nonce);
            if let Some(result) = &block.nonce_vrf {
                results.push((at, input(Purpose::Nonce), result));
            }
            results.push((at, input(Purpose::Leader), &block.leader_vrf));
        }
        let claims = results.iter().map(|(at, input, result)| vrf::Claim {
            key: &forged[*at].1.vrf_key,
            input,
            proof: &result.proof,
        });
        let mut verdicts = vec![None; forged.len()];
        for ((at, _, result), output) in results.iter().zip(vrf::verify_all(self.backend, &Vec::from_iter(claims))) {
            let holds = output.is_some_and(|output| output == *result.output);
            // A TPraos header has two proofs, and both must hold.
            verdicts[*at] = Some(holds && verdicts[*at] != Some(false));
        }
        verdicts
    }

    fn judge(
        &self,
        &Claim { header, last_counter, .. }: &Claim,
        block: &Forged,
        certificate_holds: bool,
        signature_holds: bool,
        proofs_hold: Option<bool>,
    ) -> Verdict {
        let slot = header.slot;
        let protocol = block.protocol();
        let certificate = &block.certificate;
        let window = match self.network.kes_schedule.period_of_slot(slot).checked_sub(certificate.start_period) {
            None => Outcome::Failed("kesNotYetValid"),
            Some(evolution) => outcome(Some(evolution < self.network.max_kes_evolutions), "kesExpired"),
        };
        // Overlay slots belong to the genesis delegates, and a ledger view does not say whose turn each is. So the
        // checks of the pool are not made for them.
        let is_overlay = |ledger: &LedgerView| {
            let position = self.network.history.slot_to_epoch(slot);
            protocol == Protocol::TPraos
                && position.is_ok_and(|it| ledger.decentralisation.is_overlay_slot(it.slot_in_epoch))
        };
        let known = self
            .ledger
            .filter(|ledger| !is_overlay(ledger))
            .map(|ledger| ledger.pools.get(&pool_id(&certificate.cold_key)));
        let pool = known.flatten();
        let counter = last_counter.or(pool.and_then(|pool| pool.counter)).map_or(Outcome::Unchecked, |last| {
            match certificate.issue_number.checked_sub(last) {
                None => Outcome::Failed("counterTooSmall"),
                Some(step) => outcome(Some(step <= 1 || protocol == Protocol::TPraos), "counterTooFarAhead"),
            }
        });
        let output = &block.leader_vrf.output;
        let wins = |stake| {
            let lottery = self.lottery.get_or_init(|| Lottery::new(self.network.active_slots_coefficient));
            output.len() == 64 && lottery.wins(&leader_value(protocol, output), stake)
        };
        let key_checks = [
            ("kesWindow", window),
            ("opcertSignature", outcome(Some(certificate_holds), "opcertSignature")),
            ("kesSignature", outcome(Some(signature_holds), "kesSignature")),
            ("counter", counter),
        ];
        let vrf_checks = [
            ("poolRegistered", outcome(known.map(|pool| pool.is_some()), "poolUnknown")),
            (
                "vrfKeyHash",
                outcome(pool.and_then(|pool| pool.vrf_key_hash).map(|it| it == hash(&[&block.vrf_key])), "vrfKeyHash"),
            ),
            ("vrfProof", outcome(proofs_hold, "vrfProof")),
            ("leaderThreshold", outcome(pool.and_then(|pool| pool.stake).map(wins), "leaderThreshold")),
        ];
        let checks = if protocol == Protocol::TPraos { [vrf_checks, key_checks] } else { [key_checks, vrf_checks] };
        let findings = self.limits.check(self.network, header, block);
        let limit_checks = [
            ("protocolVersion", outcome(findings.is_version_known, "protocolVersion")),
            ("headerSize", outcome(findings.header_fits, "headerSize")),
            ("bodySize", outcome(findings.body_fits, "bodySize")),
        ];
        let ledger_checks = [
            ("bodyHash", outcome(block.body_matches(), "bodyHash")),
            ("protocolVersion", outcome(findings.is_version_allowed, "protocolVersion")),
        ];
        let mut verdict = Verdict { unchecked: Vec::with_capacity(MOST_UNCHECKED), ..Verdict::default() };
        verdict.record(limit_checks.iter().chain(checks.as_flattened()));
        let has_header_passed = verdict.failure.is_none();
        verdict.record(&ledger_checks);
        verdict.is_ledger_failure = has_header_passed && verdict.failure.is_some();
        verdict
    }
}
